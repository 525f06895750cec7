"""Starting up and failing, alone and under a launcher."""

import subprocess
import sys

import pytest
from support import JOBS, assert_refused, launcher_command, printed_json, settings

COMMANDS = {
    "init": ["init", "here"],
    "fit": ["fit", JOBS / "default.toml"],
    "campaign": ["campaign", JOBS / "sweep.toml"],
}
FAIL_ON_RANK_ONE = """
import sys
from frblf_hpc.parallel.failure import failing_together
from frblf_hpc.parallel.team import world
with failing_together(world()):
    if world().rank == 1:
        sys.exit(0)
    world().comm.Barrier()
"""


@pytest.mark.parametrize("command", COMMANDS)
def test_copies_of_rank_zero_stop_before_writing(command, frblf, tmp_path):
    launcher_command(2)
    done = frblf(*COMMANDS[command], cwd=tmp_path, env={"SLURM_STEP_NUM_TASKS": "4"})
    assert_refused(done, "does not match the MPI library", "srun --mpi=")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("arguments", [["--version"], ["--help"], ["fit", "--help"]])
def test_help_and_the_version_need_no_working_launcher(arguments, frblf):
    environment = {"MPI4PY_LIBMPI": "/nonexistent", "SLURM_STEP_NUM_TASKS": "4"}
    first, second = (frblf(*arguments, env=environment | {"SLURM_PROCID": n}) for n in "01")
    assert (first.returncode, second.returncode, second.stdout) == (0, 0, "")
    assert "frblf" in first.stdout


@pytest.mark.slow
def test_a_serial_fit_loads_no_mpi_even_in_a_batch_script(frblf):
    environment = {"MPI4PY_LIBMPI": "/nonexistent", "SLURM_NTASKS": "8", "LD_LIBRARY_PATH": ""}
    fixed = settings(sampler__live_points=64, priors__mu_w=0.1, priors__sigma_w=0.3)
    summary = printed_json(frblf(*COMMANDS["fit"], *fixed, "--json", env=environment))
    assert summary["parameters"]["alpha"]["median"] == pytest.approx(-1.5, abs=0.15)


def test_ranks_without_an_mpi_library_are_told_so(frblf):
    environment = {"MPI4PY_LIBMPI": "/nonexistent", "PMI_SIZE": "2"}
    assert_refused(frblf(*COMMANDS["fit"], env=environment), "no MPI library loads")


@pytest.mark.slow
def test_bad_input_is_told_once(frblf):
    done = frblf(*COMMANDS["fit"], *settings(priors__alfa=1), ranks=2)
    assert_refused(done, "did you mean 'alpha'")
    assert done.stderr.count("did you mean") == 1


@pytest.mark.slow
def test_one_rank_leaving_ends_all_with_a_failure():
    command = [*launcher_command(2), sys.executable, "-c", FAIL_ON_RANK_ONE]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 1
    assert "on rank 1" in done.stderr


def test_help_imports_nothing_heavy():
    code = "import sys, frblf_hpc.cli.main, frblf_hpc.cli.app; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "pydantic", "mpi4py", "matplotlib"}.intersection(loaded)


def test_init_copies_once_and_keeps_edits(frblf, tmp_path):
    assert frblf("init", tmp_path, ranks=2).stdout.count("luo2020.toml") == 1
    assert (tmp_path / "data" / "luo2020_bursts.csv").is_file()
    (tmp_path / "default.toml").write_text("edited")
    assert_refused(frblf("init", tmp_path), "default.toml", "--overwrite")
    assert (tmp_path / "default.toml").read_text() == "edited"
