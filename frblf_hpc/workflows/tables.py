"""Building a job's selection grids ahead of its run."""

from pathlib import Path

from frblf_hpc.inputs.job import Job
from frblf_hpc.parallel.team import Team
from frblf_hpc.parallel.threads import single_threaded_blas
from frblf_hpc.workflows.setup import read_tables, set_up


def build_tables(job: Job, team: Team) -> tuple[list[Path], int]:
    """Where the grids are, and how many of their chunks had to be computed."""
    setups = [set_up(job, read_tables(job, job.data.bursts is not None))]
    with single_threaded_blas():
        selections = [setup.selection(team) for setup in setups]
    paths = dict.fromkeys(path for selection in selections for path in selection.paths)
    return list(paths), sum(selection.chunks_built for selection in selections)
