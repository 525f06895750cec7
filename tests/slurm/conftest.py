"""A real two-node Slurm, and a clean configuration for it."""

import shutil
from pathlib import Path

import pytest
from clusters import two_nodes_on_loopback
from support import JOBS


@pytest.fixture(scope="package")
def running_cluster():
    with two_nodes_on_loopback() as cluster:
        yield cluster


@pytest.fixture
def cluster(running_cluster):
    yield running_cluster
    running_cluster.cancel_all()


@pytest.fixture(autouse=True)
def configuration_folder(monkeypatch, tmp_path_factory):
    """An empty one, so that no site file is found."""
    monkeypatch.delenv("FRBLF_SITE_FILE", raising=False)
    folder = tmp_path_factory.mktemp("configuration")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(folder))
    return folder


@pytest.fixture
def examples(tmp_path):
    return Path(shutil.copytree(JOBS, tmp_path / "jobs"))
