import pytest

from frblf_hpc.inputs.job import DataSettings
from frblf_hpc.inputs.read_catalogue import read_catalogue

SURVEYS = """name,fov_deg2,time_hr,gain_k_jy,tsys_k,bandwidth_mhz,snr_min,npol
Nançay wide,30.5,1900.5,0.5,50,200,10,2
deep,0.5,,10,20,500,8,2
"""


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Read a burst table, given as text, bytes or a path, with two surveys."""
    folder = tmp_path_factory.mktemp("catalogue")

    def saved(name, content):
        if not isinstance(content, str | bytes):
            return content
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return folder / name

    def read(bursts, surveys=SURVEYS, **settings):
        paths = {"bursts": saved("bursts.csv", bursts), "surveys": saved("surveys.csv", surveys)}
        return read_catalogue(DataSettings(**paths, **settings))

    return read
