"""Which `srun --mpi` flavours a cluster has, and the launcher that suits an MPI library there."""

import os
import re
from dataclasses import dataclass

from frblf_hpc.parallel.inspection import installed_mpi
from frblf_hpc.parallel.launcher import srun_flavour
from frblf_hpc.workflows.slurm.client import PATIENCE_S, CommandFailed, ask


@dataclass(frozen=True)
class Flavours:
    slurm_version: str
    offered: list[str]
    default: str

    def launcher_for(self, library: str | None) -> str:
        """A default that the site has chosen is trusted."""
        if library is not None and lacks_pmi_library(library):
            return "mpiexec"
        if library is None or self.default != "none":
            return "srun"
        usual = srun_flavour(library)
        if usual in self.offered:
            return f"srun --mpi={usual}"
        return "mpirun" if "Open MPI" in library else "mpiexec"


def lacks_pmi_library(library: str) -> bool:
    """srun starts Intel MPI only once it has been told where Slurm's PMI library is."""
    return is_intel(library) and not os.environ.get("I_MPI_PMI_LIBRARY")


def is_intel(library: str) -> bool:
    return library.startswith("Intel")


def ask_flavours() -> Flavours:
    configuration = ask("scontrol", "show", "config", timeout_s=PATIENCE_S).stdout
    values = dict(re.findall(r"^(\w+) += (.*)$", configuration, re.MULTILINE))
    listing = ask("srun", "--mpi=list", timeout_s=PATIENCE_S)
    offered = re.findall(r"^(?:srun:)?[ \t]+(\w+)$", listing.stdout + listing.stderr, re.MULTILINE)
    default = values.get("MpiDefault", "none").replace("(null)", "none")
    return Flavours(values.get("SLURM_VERSION", "unknown version"), sorted(offered), default)


def default_launcher() -> str:
    try:
        return ask_flavours().launcher_for(installed_mpi())
    except CommandFailed:  # A dry run needs no Slurm.
        return "srun"
