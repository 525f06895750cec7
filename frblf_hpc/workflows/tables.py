"""Building a job's tables ahead of its run."""

from pathlib import Path

from frblf_hpc.inputs.jobs.job import Job
from frblf_hpc.parallel.team import Team
from frblf_hpc.parallel.threads import single_threaded_blas
from frblf_hpc.workflows.campaigns.plan import plan_campaign
from frblf_hpc.workflows.setup import read_tables, set_up


def build_tables(job: Job, team: Team) -> tuple[list[Path], int]:
    """Where they are, and how many of their chunks had to be computed."""
    if job.campaign is None:
        setups = iter([set_up(job, read_tables(job, job.data.bursts is not None))])
    else:
        setups = plan_campaign(job).distinct_setups()
    paths: list[Path] = []
    built = 0
    with single_threaded_blas():
        for tables in (setup.tables(team) for setup in setups):
            paths += tables.paths
            built += tables.chunks_built
    return list(dict.fromkeys(paths)), built
