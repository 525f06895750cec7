"""Which launcher a job gets, and which shells are not a launch at all."""

import os
import pty
import shlex
import subprocess
import sys
from contextlib import suppress

import pytest
from support import FRBLF, ROOT, kill_tree, launcher_command, wait_for

from frblf_hpc.workflows.doctor import scheduler
from frblf_hpc.workflows.slurm.flavours import Flavours

INTEL = "Intel(R) MPI Library 2021.19 for Linux* OS"
# Like Intel MPI's: a script that waits for the real launcher, and traps nothing.
WRAPPER = '#!/bin/sh\n"${0%/*}/mpiexec.hydra" "$@"\nexit $?\n'
RANK = """
import os, pathlib, signal, sys, time
signal.signal(signal.SIGUSR1, lambda *_: sys.exit(0))
pathlib.Path(f"ready-{os.getpid()}").touch()
time.sleep(60)
sys.exit(1)
"""
SHOW_LAUNCH = """
from frblf_hpc.parallel.launcher import detect_launch
print("tasks:", getattr(detect_launch(), "size", None))
"""


@pytest.mark.parametrize(
    ("library", "offered", "pmi_library", "launcher"),
    [
        (INTEL, ["pmi2"], "", "mpiexec"),
        (INTEL, ["pmi2"], "/usr/lib/libpmi2.so", "srun --mpi=pmi2"),
        (INTEL, ["pmix"], "/usr/lib/libpmi2.so", "mpiexec"),
        ("MPICH Version: 4.3", ["pmix"], "", "mpiexec"),
        ("Open MPI v4.1.4", ["pmi2"], "", "mpirun"),
    ],
)
def test_the_default_launcher(library, offered, pmi_library, launcher, monkeypatch):
    monkeypatch.setenv("I_MPI_PMI_LIBRARY", pmi_library)
    assert Flavours("22.05", offered, "none").launcher_for(library) == launcher


@pytest.mark.parametrize(("chosen", "phrase"), [("mpirun", "USR1"), ("srun", "I_MPI_PMI_LIBRARY")])
def test_doctor_notes_a_launcher_that_does_not_suit_intel_mpi(chosen, phrase, monkeypatch):
    monkeypatch.delenv("I_MPI_PMI_LIBRARY", raising=False)
    finding = scheduler._launcher(chosen, INTEL, Flavours("22.05", ["pmi2"], "pmi2"))
    assert finding.status == "note"
    assert phrase in finding.found
    assert "mpiexec" in finding.fix


def test_the_warning_reaches_the_ranks_behind_a_wrapping_mpirun(tmp_path):
    real = shlex.quote(launcher_command(2)[0])
    programs = dict.fromkeys(["mpiexec", "mpiexec.hydra"], f'#!/bin/sh\nexec {real} "$@"\n')
    for name, text in (programs | {"mpirun": WRAPPER}).items():
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)
    run = shlex.join(["mpirun", "-n", "2", sys.executable, "-c", RANK])
    template = (ROOT / "slurm" / "job.sbatch").read_text()
    script = template.replace("# <<< End", f"run=({run})\n# <<< End")
    path = {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    command = ["bash", "-c", script, "-", "fit", "job.toml", "out.h5"]
    batch = subprocess.Popen(command, cwd=tmp_path, env=os.environ | path)
    try:
        wait_for(lambda: len(list(tmp_path.glob("ready-*"))) == 2, 60)
        batch.terminate()
        assert batch.wait(60) == 0
    finally:
        kill_tree(batch)


def on_a_terminal(cluster, folder, *command, typed=""):
    """All that is shown."""
    ours, theirs = pty.openpty()
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), theirs)
    shown = b""
    with subprocess.Popen(
        [*cluster.inside, "timeout", "--foreground", "60", *map(str, command)],
        cwd=folder,
        env=cluster.environment(),
        **streams,
    ):
        os.close(theirs)
        with suppress(OSError):  # How the terminal says that it has closed.
            while block := os.read(ours, 4096):
                shown += block
                if typed and b"ready>" in shown:
                    os.write(ours, typed.encode())
                    typed = ""
    os.close(ours)
    return shown.decode()


@pytest.mark.slow
@pytest.mark.parametrize("flavour", ["none", "pmi2", "pmix"])
def test_a_command_typed_into_an_interactive_shell_runs_alone(flavour, cluster, tmp_path):
    (tmp_path / "show.py").write_text(SHOW_LAUNCH)
    show = f"{sys.executable} show.py"
    lines = [
        shlex.join([*FRBLF, "init", "here"]),
        f"{show} | cat > typed",
        f"srun --overlap --mpi=none -n 2 sh -c 'timeout 60 {show}; true' > srun",
        # On this node, and not through a second step, which would wait for the shell's cores.
        "export OMPI_MCA_ras=^slurm OMPI_MCA_plm=^slurm PRTE_MCA_ras=^slurm HYDRA_LAUNCHER=fork",
        f"{launcher_command(2)[0]} -n 2 {show} > mpiexec",
    ]
    shell = ["env", "PS1=ready>", "bash", "--norc"]
    srun = ["srun", f"--mpi={flavour}", "--nodes=1", "--ntasks=2", "--pty"]
    shown = on_a_terminal(cluster, tmp_path, *srun, *shell, typed="; ".join([*lines, "exit\n"]))

    assert (tmp_path / "here" / "default.toml").exists(), shown
    assert (tmp_path / "typed").read_text() == "tasks: None\n"
    for launcher in ("srun", "mpiexec"):
        assert (tmp_path / launcher).read_text() == "tasks: 2\n" * 2, shown


@pytest.mark.slow
@pytest.mark.parametrize("wrapper", [[], ["bash", "-c", '"$@"; exit', "-"]])
def test_copies_of_rank_zero_are_caught_on_a_terminal_too(wrapper, cluster, tmp_path):
    srun = ["srun", "--mpi=none", "--ntasks=2", "--pty", *wrapper]
    shown = on_a_terminal(cluster, tmp_path, *srun, *FRBLF, "init", "here")
    assert "MPI" in shown
    assert not list(tmp_path.iterdir())
