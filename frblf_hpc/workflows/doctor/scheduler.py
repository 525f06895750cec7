"""Findings on Slurm and on the settings that batch jobs will get."""

import re
import shlex
import shutil
from dataclasses import replace

from frblf_hpc.errors import InputError
from frblf_hpc.inputs.jobs.sections.slurm_settings import SlurmSettings
from frblf_hpc.inputs.jobs.site_file import find_site_file, with_site_settings
from frblf_hpc.parallel.launcher import srun_flavour
from frblf_hpc.workflows.doctor.finding import Finding
from frblf_hpc.workflows.slurm.client import CommandFailed
from frblf_hpc.workflows.slurm.flavours import Flavours, ask_flavours, is_intel, lacks_pmi_library


def slurm(library: str | None) -> list[Finding]:
    site, settings = _site_file()
    if shutil.which("sbatch") is None:
        fix = "`submit` needs a cluster's login node; `submit --dry-run` works anywhere"
        return [Finding("slurm", "note", "sbatch is not on PATH", fix), site]
    try:
        flavours = ask_flavours()
    except CommandFailed as refusal:
        found = f"installed, but it does not answer: {str(refusal).splitlines()[-1]}"
        fix = "check `sinfo` and SLURM_CONF, or ask the site's administrators"
        return [Finding("slurm", "note", found, fix), site]
    found = f"{flavours.slurm_version}; --mpi takes {', '.join(flavours.offered)}"
    return [
        Finding("slurm", "ok", f"{found}; the default is {flavours.default}"),
        site,
        _launcher(settings.launcher, library, flavours),
    ]


def _site_file() -> tuple[Finding, SlurmSettings]:
    try:
        settings = with_site_settings(SlurmSettings())
    except InputError as error:
        return Finding("site_file", "problem", str(error), "correct that file"), SlurmSettings()
    return Finding("site_file", "ok", str(find_site_file() or "none")), settings


def _launcher(chosen: str | None, library: str | None, flavours: Flavours) -> Finding:
    """Only a note, as a site can build its MPI for another flavour than the usual one."""
    launcher = chosen or flavours.launcher_for(library)
    found = f'`submit` uses "{launcher}" unless the job says otherwise'
    program = shlex.split(launcher)[0]
    if library is not None and is_intel(library) and program.endswith("mpirun"):
        found += "; Intel MPI's mpirun dies on USR1, so the job script runs its mpiexec instead"
        return Finding("launcher", "note", found, "use mpiexec in scripts of your own too")
    if library is None or not program.endswith("srun"):
        return Finding("launcher", "ok", found)
    if lacks_pmi_library(library):
        fix = 'export it as the path of Slurm\'s libpmi2.so, or put launcher = "mpiexec"'
        return Finding("launcher", "note", f"{found}, but I_MPI_PMI_LIBRARY is not set", fix)
    flavour = [flavours.default, *re.findall(r"--mpi[= ](\w+)", launcher)][-1]
    usual = srun_flavour(library)
    if flavour.startswith(usual) and usual in flavours.offered:
        return Finding("launcher", "ok", found)
    advice = replace(flavours, default="none").launcher_for(library)
    return Finding(
        "launcher",
        "note",
        f"{found}, but --mpi={flavour} may not start {library}",
        f'if it does not, put launcher = "{advice}" under [slurm] in the site file',
    )
