"""The paper's bursts as tables in memory, and one fit of them."""

import pytest
from astropy.table import Table
from support import JOBS

import frblf_hpc


def read(name):
    return Table.read(JOBS / f"data/{name}.csv", converters={"name": str})


@pytest.fixture
def bursts():
    return read("luo2020_bursts")


@pytest.fixture
def surveys():
    return read("luo2020_surveys")


@pytest.fixture(scope="session")
def saved_fit(tmp_path_factory):
    settings = {"sampler": {"name": "importance"}, "priors": {"sigma_w": 0.33}}
    path = tmp_path_factory.mktemp("python") / "fit.h5"
    job = frblf_hpc.make_job(settings, read("luo2020_bursts"), read("luo2020_surveys"))
    frblf_hpc.fit(job, path)
    return path


@pytest.fixture(scope="session")
def fitted(saved_fit):
    return frblf_hpc.read_result(saved_fit)
