"""Findings on the launcher and the ranks that it started."""

import shutil
from collections import Counter
from pathlib import Path

from frblf_hpc.errors import name_some
from frblf_hpc.parallel.inspection import Place
from frblf_hpc.workflows.doctor.finding import Finding
from frblf_hpc.workflows.slurm.client import PATIENCE_S, CommandFailed, ask


def mismatched(message: str) -> Finding:
    found, _, fix = message.rpartition(". ")
    return Finding("ranks", "problem", found, fix.partition("; `frblf doctor`")[0])


def placed(places: list[Place]) -> Finding:
    counts = Counter(place.host for place in places)
    hosts = name_some([f"{host} ({count})" for host, count in counts.items()])
    found = f"{len(places)} rank(s) on {len(counts)} host(s): {hosts}"
    for host, count in counts.items():
        cores = {core for place in places if place.host == host for core in place.cores}
        if 0 < len(cores) < count:
            fix = "start fewer ranks on a node, or check the launcher's CPU binding"
            return Finding("ranks", "note", f"{found}; {host} gives them {len(cores)} core(s)", fix)
    return Finding("ranks", "ok", found)


def mpiexec(library: str | None) -> Finding:
    """Open MPI's launcher starts only Open MPI, and Hydra only MPICH and its relatives."""
    path = shutil.which("mpiexec") or shutil.which("mpirun")
    if path is None:
        fix = "for several ranks without srun, put the MPI library's bin folder on PATH"
        return Finding("mpiexec", "note", "none on PATH", fix)
    version = _version_text(path)
    is_open_mpi = any(name in version for name in ("Open MPI", "OpenRTE", "open-mpi"))
    is_hydra = any(name in version for name in ("HYDRA", "Intel(R) MPI"))
    if library is None or not (is_open_mpi or is_hydra):
        return Finding("mpiexec", "ok", path)
    found = f"{path}, for {'Open MPI' if is_open_mpi else 'MPICH and its relatives'}"
    if is_open_mpi == ("Open MPI" in library):
        return Finding("mpiexec", "ok", found)
    fix = (
        f"put the {Path(path).name} of {library} first on PATH (for a wheel, activate its "
        "environment), or name this launcher's library in MPI4PY_LIBMPI"
    )
    return Finding("mpiexec", "problem", f"{found}, but mpi4py loads {library}", fix)


def _version_text(launcher: str) -> str:
    try:
        return ask(launcher, "--version", timeout_s=PATIENCE_S).stdout
    except CommandFailed:
        return ""
