"""`doctor` away from Slurm."""

import json
import os
from importlib.metadata import version

import pytest
from support import launcher_command, printed_json


@pytest.fixture
def empty_path(tmp_path):
    return {"PATH": str(tmp_path)}


def test_missing_pieces_are_notes_with_a_fix(frblf, empty_path):
    bare = {"MPI4PY_LIBMPI": "/no/such/library.so", "OPENBLAS_NUM_THREADS": "1"}
    report = printed_json(frblf("doctor", "--json", env=empty_path | bare))

    for topic in ("mpi", "mpiexec", "slurm"):
        assert report[topic]["status"] == "note"
        assert report[topic]["fix"]
    assert report["ranks"]["found"].startswith("1 rank(s) on 1 host(s)")
    assert report["table_store"]["found"] == os.environ["FRBLF_TABLE_STORE"]


def test_numba_is_tried_and_its_cache_is_checked(frblf, empty_path, tmp_path):
    (tmp_path / "file").touch()
    nowhere = {"NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache")}
    report = printed_json(frblf("doctor", "--json", env=empty_path | nowhere))

    assert report["numba"]["status"] == "ok"
    assert f"numba {version('numba')}" in report["numba"]["found"]
    assert report["code_cache"]["status"] == "note"
    assert "NUMBA_CACHE_DIR" in report["code_cache"]["fix"]


@pytest.mark.parametrize("cause", ["libLLVM is missing", "NUMBA_DISABLE_JIT is set"])
def test_a_numba_that_cannot_compile_is_a_problem(cause, frblf, empty_path, tmp_path):
    (tmp_path / "numba.py").write_text(f"raise OSError({cause!r})")
    hidden = {"PYTHONPATH": os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])}
    broken = {"NUMBA_DISABLE_JIT": "1"} if "JIT" in cause else hidden
    failed = frblf("doctor", "--json", env=empty_path | broken)

    assert failed.returncode == 2
    report = json.loads(failed.stdout)
    assert (report["numba"]["status"], report["code_cache"]["status"]) == ("problem", "ok")
    assert cause in report["numba"]["found"]


def test_copies_of_rank_zero_are_explained(frblf, empty_path):
    launcher_command(2)  # Only where there is an MPI library.
    launched = {"SLURM_STEP_NUM_TASKS": "4", "OMPI_MCA_ess_singleton_isolated": "1"}
    failed = frblf("doctor", "--json", env=empty_path | launched)

    assert failed.returncode == 2
    ranks = json.loads(failed.stdout)["ranks"]
    assert ranks["status"] == "problem"
    assert "started 4 tasks" in ranks["found"]
    assert "srun --mpi=pmi" in ranks["fix"]


def test_broken_site_file_is_a_problem(frblf, empty_path, tmp_path):
    (tmp_path / "site.toml").write_text("[slurm]\nnodes = 0")
    failed = frblf("doctor", env=empty_path | {"FRBLF_SITE_FILE": str(tmp_path / "site.toml")})

    assert failed.returncode == 2
    assert "problem site_file" in failed.stdout
    assert "slurm.nodes" in failed.stdout
