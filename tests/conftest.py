"""Fixtures that run the real command, under real launchers, with a table store of their own."""

import os
import subprocess
from pathlib import Path

import pytest
from support import FRBLF, launcher_command, skip_or_fail

from frblf_hpc.parallel.threads import single_threaded_blas

IS_WORKER = "PYTEST_XDIST_WORKER" in os.environ

os.environ.update(
    OMPI_ALLOW_RUN_AS_ROOT="1",
    OMPI_ALLOW_RUN_AS_ROOT_CONFIRM="1",
    OMPI_MCA_rmaps_base_oversubscribe="1",
    PRTE_MCA_rmaps_default_mapping_policy=":oversubscribe",
    OMPI_MCA_oob_tcp_if_include="lo",
    OMPI_MCA_btl_tcp_if_include="lo",
)


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    with single_threaded_blas():
        yield


@pytest.fixture(scope="session", autouse=True)
def table_store(tmp_path_factory):
    """One for all of a run's workers, which may build a grid at once as any jobs may."""
    own = tmp_path_factory.getbasetemp()
    store = (own.parent if IS_WORKER else own) / "tables"
    store.mkdir(exist_ok=True)
    os.environ["FRBLF_TABLE_STORE"] = str(store)
    return store


@pytest.fixture(scope="session", autouse=True)
def own_launcher_folder(tmp_path_factory):
    """An Open MPI launcher that ends removes the folder that another may be about to use."""
    if IS_WORKER:
        os.environ.update(OMPI_MCA_orte_tmpdir_base=str(tmp_path_factory.mktemp("mpi")))


@pytest.fixture(scope="session")
def frblf(tmp_path_factory):
    """Run the command, on `ranks` MPI ranks if more than one."""

    def run(*arguments, cwd=None, ranks=1, env=None, timeout=300):
        return subprocess.run(
            [*launcher_command(ranks), *FRBLF, *map(str, arguments)],
            cwd=cwd or tmp_path_factory.mktemp("run"),
            env=os.environ | (env or {}),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=timeout,
        )

    return run


@pytest.fixture(scope="session")
def public_data():
    """Other people's catalogues, which the project cannot ship."""
    folder = os.environ.get("FRBLF_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        skip_or_fail("FRBLF_TEST_DATA does not name the folder of public catalogues")
    return Path(folder).resolve()
