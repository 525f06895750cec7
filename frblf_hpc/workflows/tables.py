"""Building a job's selection grids ahead of its run."""

from pathlib import Path

from frblf_hpc.inputs.job import Job
from frblf_hpc.parallel.team import Team
from frblf_hpc.parallel.threads import single_threaded_blas
from frblf_hpc.workflows.campaign_plan import plan_campaign
from frblf_hpc.workflows.setup import read_tables, set_up


def build_tables(job: Job, team: Team) -> tuple[list[Path], int]:
    """Where the grids are, and how many of their chunks had to be computed."""
    if job.campaign is None:
        setups = [set_up(job, read_tables(job, job.data.bursts is not None))]
    else:
        setups = plan_campaign(job).distinct_setups()
    paths: list[Path] = []
    built = 0
    with single_threaded_blas():
        for selection in (setup.selection(team) for setup in setups):
            paths += selection.paths
            built += selection.chunks_built
    return list(dict.fromkeys(paths)), built
