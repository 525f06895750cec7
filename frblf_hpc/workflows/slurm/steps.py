"""The steps of a chain: what each runs, and what it asks Slurm for."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from frblf_hpc.errors import InputError
from frblf_hpc.inputs.jobs.job import Job
from frblf_hpc.inputs.jobs.sections.slurm_settings import SlurmSettings
from frblf_hpc.storage.atomic import check_writable, work_folder

# The grids take core-seconds each, which isn't worth the wait for a large allocation.
_MOST_TASKS_FOR_TABLES = 16


@dataclass(frozen=True)
class Step:
    """`saved` is a folder and some patterns: the files that grow while the step makes progress.

    A step with `shares` takes its share of a campaign, and only that share's progress counts.
    """

    name: str
    launcher: list[str]
    arguments: list[str]
    saved: tuple[Path, *tuple[str, ...]]
    nodes: int | None
    tasks: int | None
    shares: int = 0

    @property
    def is_array(self) -> bool:
        return self.shares > 1


def plan_steps(
    job: Job, command: str, source: Sequence[str], output: Path, overwrite: bool
) -> list[Step]:
    """`source` is the job file and any --set options, as the steps are to be given them."""
    slurm, work = job.slurm, work_folder(output)
    _check_sizes(slurm, command)
    tables = _tables_steps(slurm, source, job.tables.folder())
    launcher, size = _launcher(slurm, slurm.tasks), (slurm.nodes, slurm.tasks)
    if command != "campaign":
        run = [command, *source, "-o", str(output), *(["--overwrite"] if overwrite else [])]
        saved = (work, "checkpoint.zip") if command == "fit" else (output, "checkpoint.zip", "*.h5")
        return [*tables, Step(command, launcher, run, saved, *size)]
    campaign, parts = ["campaign", *source, "-o", str(output)], (work, "part-*")
    return [
        *tables,
        Step("campaign", launcher, campaign, parts, *size, shares=slurm.array or 1),
        Step("merge", [], campaign, parts, nodes=1, tasks=1),
    ]


def _check_sizes(slurm: SlurmSettings, command: str) -> None:
    if slurm.nodes and slurm.tasks and slurm.tasks < slurm.nodes:
        raise InputError(
            f"slurm.tasks: counts the tasks on all nodes together, so {slurm.tasks} is too few "
            f"for slurm.nodes = {slurm.nodes}"
        )
    if slurm.array and command != "campaign":
        kind = "a fit" if command == "fit" else "a budget, whose fits slurm.tasks shares out"
        raise InputError(f"slurm.array: only a campaign can be shared out, and this job is {kind}")


def _tables_steps(slurm: SlurmSettings, source: Sequence[str], store: Path) -> list[Step]:
    """There is none for a store that can only be read."""
    try:
        check_writable(store)
    except InputError:
        return []
    if slurm.nodes:
        nodes, tasks = 1, slurm.tasks and slurm.tasks // slurm.nodes
    else:
        nodes, tasks = None, slurm.tasks and min(slurm.tasks, _MOST_TASKS_FOR_TABLES)
    return [
        Step("tables", _launcher(slurm, tasks), ["tables", *source], (store, "*"), nodes, tasks)
    ]


def _launcher(slurm: SlurmSettings, tasks: int | None) -> list[str]:
    """srun knows the number of tasks, but mpirun might fill every core of a whole node."""
    words = shlex.split(slurm.launcher or "srun")
    return words if tasks is None or Path(words[0]).name == "srun" else [*words, "-n", str(tasks)]
