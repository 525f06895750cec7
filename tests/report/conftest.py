"""Small fits of the paper's bursts, and a way to read a report."""

import csv

import pytest
from support import JOBS

from frblf_hpc.inputs.jobs.job_file import load_job
from frblf_hpc.parallel.team import SOLO
from frblf_hpc.workflows.fit import run_fit

QUICK = ("sampler.name=importance", "sampler.effective_samples=300")


@pytest.fixture(scope="session")
def fit_file(tmp_path_factory):
    """Fit the two largest surveys, after `edit` has changed the text of both tables."""

    def fit(*overrides, edit=lambda text: text, files=None):
        folder = tmp_path_factory.mktemp("fit")
        for table in ("bursts", "surveys"):
            heading, *rows = (JOBS / f"data/luo2020_{table}.csv").read_text().splitlines(True)
            kept = [row for row in rows if "CRAFT" in row or "HTRU" in row]
            (folder / f"{table}.csv").write_text(edit("".join([heading, *kept])))
        files = {"job.toml": '[data]\nbursts = "bursts.csv"\nsurveys = "surveys.csv"\n'} | (
            files or {}
        )
        for name, text in files.items():
            (folder / name).write_text(text)
        run_fit(load_job(folder / "job.toml", (*QUICK, *overrides)), folder / "fit.h5", False, SOLO)
        # A result must need no other file.
        for name in (*files, "bursts.csv", "surveys.csv"):
            (folder / name).unlink(missing_ok=True)
        return folder / "fit.h5"

    return fit


@pytest.fixture(scope="session")
def plain_fit(fit_file):
    return fit_file()


@pytest.fixture(scope="session")
def table_of():
    def read(folder, name):
        with (folder / "tables" / f"{name}.csv").open(newline="") as file:
            return list(csv.DictReader(file))

    return read
