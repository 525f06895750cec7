"""A job file saved in any usual way gives the same settings as a clean one."""

import pytest

from frblf_hpc.errors import InputError
from frblf_hpc.inputs.jobs.job_file import load_job, read_toml

CLEAN = '# It\'s – fine\n[data]\nsurveys = "Nançay–1.csv"\n[priors]\nalpha = -1.5\n'


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace("-1.5", "\u22121.5").encode(),
        CLEAN.replace("-1.5", "–1.5").encode("cp1252"),
        CLEAN.replace(" = ", "\xa0=\xa0").encode(),
        CLEAN.replace('"N', "“N").replace('v"', "v”").encode(),
    ],
    ids=range(9),
)
def test_each_way_of_saving_gives_the_same_settings(tmp_path, content):
    (tmp_path / "job.toml").write_bytes(content)
    expected = {"data": {"surveys": "Nançay–1.csv"}, "priors": {"alpha": -1.5}}
    assert read_toml(tmp_path / "job.toml") == expected


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("halo_dm = 30,5", "decimal point"),
        (r'bursts = "C:\Users\frb.csv"', "write / instead"),
        (r'bursts = "data\bursts.csv"', "write / instead"),
        ("galactic_model = ne2001", "text needs quotes"),
        ('encoding = "klingon"', "'klingon' is not a text encoding"),
        ("x = " + "[" * 5000, "too deep"),
        ("#" * 1_000_000, "limit of 1 MB"),
    ],
    ids=range(7),
)
def test_a_slip_is_refused_with_its_cause(tmp_path, line, cause):
    (tmp_path / "job.toml").write_text(f'[data]\nsurveys = "s.csv"\n{line}\n')
    with pytest.raises(InputError, match=cause):
        load_job(tmp_path / "job.toml")
