"""Whether a launcher started this process, and whether it fits the MPI library."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from frblf_hpc.errors import InputError

# The innermost launcher comes first: mpirun inside a Slurm job passes on Slurm's variables.
# SLURM_NTASKS is left out, as a plain batch script has it too.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
_SET_BY_MPIEXEC = ("OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS")


@dataclass(frozen=True)
class Launch:
    """What the launcher's environment says, before MPI is asked."""

    variable: str
    size: int
    rank: int


def detect_launch() -> Launch | None:
    if _in_interactive_shell():
        return None
    for size_variable, rank_variable in _LAUNCHERS:
        size, rank = os.environ.get(size_variable, ""), os.environ.get(rank_variable, "0")
        if size.isdigit() and rank.isdigit():
            return Launch(size_variable, int(size), int(rank))
    return None


def is_first_task() -> bool:
    launch = detect_launch()
    return launch is None or launch.rank == 0


def _in_interactive_shell() -> bool:
    """Whether this was typed into `srun --pty bash`, whose other tasks have long exited.

    The shell's variables also reach what is launched from it, and `srun --pty frblf` has them too.
    But only a typed command has both a terminal and a process group apart from its task's.
    """
    if "SLURM_PTY_PORT" not in os.environ or os.environ.get("SLURM_PROCID", "0") != "0":
        return False
    if any(variable in os.environ for variable in _SET_BY_MPIEXEC):
        return False
    task = os.environ.get("SLURM_TASK_PID", "")
    if not task.isdigit():
        return True
    with suppress(OSError):  # A container may hide the task.
        if os.getpgid(int(task)) == os.getpgrp():
            return False
    try:
        os.close(os.open("/dev/tty", os.O_RDONLY))
    except OSError:
        return False
    return True


def library_name(version_text: str) -> str:
    """The start of an MPI library's version text, such as "Open MPI v4.1.4"."""
    return " ".join(version_text.strip("\0").splitlines()[0].split(",")[0].split())


def mpi_module() -> Any:
    """mpi4py's MPI, for a library that must be handed it."""
    from mpi4py import MPI

    return MPI


def mpi_library_name() -> str:
    """The MPI library that mpi4py has loaded."""
    return library_name(mpi_module().Get_library_version())


def join_launch() -> Any | None:
    """COMM_WORLD if several ranks were launched. A serial run never loads an MPI library."""
    launch = detect_launch()
    if launch is None and ("PMIX_RANK" not in os.environ or _in_interactive_shell()):
        return None
    if launch is not None and launch.size == 1:
        return None
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"a launcher started several ranks, but no MPI library loads ({error}). Load your "
            "site's MPI module, or `pip install mpich` and use its mpiexec, or run without a "
            "launcher"
        ) from None
    size = MPI.COMM_WORLD.Get_size()
    if launch is not None and size != launch.size:
        raise InputError(_mismatch_message(launch, size))
    return MPI.COMM_WORLD if size > 1 else None


def srun_flavour(library: str) -> str:
    """The value of `srun --mpi` that usually suits an MPI library."""
    if "CRAY" in library.upper():
        return "cray_shasta"
    return "pmix" if "Open MPI" in library else "pmi2"


def _mismatch_message(launch: Launch, size: int) -> str:
    library = mpi_library_name()
    flavour = srun_flavour(library)
    return (
        f"the launcher does not match the MPI library: it started {launch.size} tasks "
        f"({launch.variable}), but {library} sees {size}, so each would run alone as rank 0. "
        f"Use the mpiexec that came with that library, or `srun --mpi={flavour}`; "
        "`frblf doctor` shows what is installed"
    )


@contextmanager
def mpi_hidden(*others: str) -> Iterator[None]:
    """Make importing mpi4py, and `others`, fail: for libraries that would start or join MPI."""
    names = ("mpi4py", "mpi4py.MPI", *others)
    loaded = {name: sys.modules[name] for name in names if name in sys.modules}
    sys.modules.update(dict.fromkeys(names))  # type: ignore[arg-type]
    try:
        yield
    finally:
        for name in names:
            sys.modules.pop(name, None)
        sys.modules.update(loaded)
