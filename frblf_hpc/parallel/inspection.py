"""What `doctor` asks of MPI, without starting it."""

import os
import socket
from dataclasses import dataclass

from frblf_hpc.parallel.launcher import mpi_library_name


@dataclass(frozen=True)
class Place:
    """Where one rank runs. `cores` is empty on a system that doesn't say."""

    host: str
    cores: frozenset[int]


def own_place() -> Place:
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ()
    return Place(os.environ.get("SLURMD_NODENAME") or socket.gethostname(), frozenset(cores))


def installed_mpi() -> str | None:
    """The library that mpi4py loads, if any. Call it only after any launch has been joined."""
    import mpi4py

    mpi4py.rc.initialize = False  # A login node may not allow MPI to start.
    try:
        return mpi_library_name()
    except (ImportError, RuntimeError):
        return None
