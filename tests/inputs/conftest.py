import csv
from dataclasses import fields

import pytest

from frblf_hpc.inputs.importers.read_options import ReadOptions
from frblf_hpc.inputs.jobs.job import DataSettings
from frblf_hpc.inputs.jobs.job_file import load_job
from frblf_hpc.inputs.read_catalogue import read_catalogue
from frblf_hpc.workflows.importing.catalogues import Choices, import_catalogues
from frblf_hpc.workflows.setup import set_up

SURVEYS = """name,fov_deg2,time_hr,gain_k_jy,tsys_k,bandwidth_mhz,snr_min,npol
Nançay wide,30.5,1900.5,0.5,50,200,10,2
deep,0.5,,10,20,500,8,2
"""
NAMES = ("source.txt", "more.txt", "third.txt")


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


class Imported:
    def __init__(self, folder, account):
        self.folder, self.account = folder, account

    def column(self, table, name):
        with (self.folder / f"{table}.csv").open(encoding="utf-8") as stream:
            return [row.get(name) for row in csv.DictReader(stream)]

    def job(self):
        return load_job(self.folder / "job.toml")

    def catalogue(self):
        job = self.job()
        return read_catalogue(job.data, job.model.switched_on)

    def fitted(self):
        """The parameters that a fit would sample, once it has accepted the job and its bursts."""
        priors = set_up(self.job(), self.catalogue()).resolved_job().as_written()["priors"]
        return {name for name, prior in priors.items() if isinstance(prior, dict)}

    def has_note(self, phrase):
        return any(phrase in note for note in self.account["notes"])


@pytest.fixture
def run(tmp_path):
    """Import files, each given as its text or its path."""

    def run(*files, names=NAMES, headings=(), units=(), tables=(), **choices):
        paths = []
        for file, name in zip(files, names, strict=False):
            paths.append(tmp_path / name if isinstance(file, str) else file)
            if isinstance(file, str):
                paths[-1].write_text(file, encoding="utf-8")
        options = {f.name: choices.pop(f.name) for f in fields(ReadOptions) if f.name in choices}
        reading = ReadOptions(dict(headings), dict(units), tables=tables, **options)
        account = import_catalogues(paths, tmp_path / "out", reading, Choices(**choices), True)
        return Imported(tmp_path / "out", account)

    return run
