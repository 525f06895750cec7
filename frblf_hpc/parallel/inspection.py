"""What can be learnt of this process's place and of MPI, without starting that."""

import os
import socket
from dataclasses import dataclass

from frblf_hpc.parallel.launcher import detect_launch, mpi_library_name

# A command that was not asked for workers may be on a login node, which others share.
_MOST_CORES_UNASKED = 4


@dataclass(frozen=True)
class Place:
    """Where one rank runs. `cores` is empty on a system that doesn't say."""

    host: str
    cores: frozenset[int]


def own_place() -> Place:
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ()
    return Place(os.environ.get("SLURMD_NODENAME") or socket.gethostname(), frozenset(cores))


def spare_cores() -> int:
    """How many processes a short command may fork. A rank forks none, as MPI may not survive it."""
    return 1 if detect_launch() else min(len(own_place().cores) or 1, _MOST_CORES_UNASKED)


def installed_mpi() -> str | None:
    """The library that mpi4py loads, if any. Call it only after any launch has been joined."""
    import mpi4py

    mpi4py.rc.initialize = False  # A login node may not allow MPI to start.
    try:
        return mpi_library_name()
    except (ImportError, RuntimeError):
        return None
