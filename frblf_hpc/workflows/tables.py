"""Building a job's tables ahead of its run."""

from pathlib import Path

from frblf_hpc.errors import InputError
from frblf_hpc.inputs.jobs.job import STORE_VARIABLE, Job
from frblf_hpc.parallel.team import Team
from frblf_hpc.parallel.threads import single_threaded_blas
from frblf_hpc.storage.atomic import check_writable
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
        for setup in setups:
            tables = setup.tables(team)
            paths += tables.paths
            built += tables.chunks_built
    if built:
        team.on_leader(lambda: check_store(job.tables.folder()))
    return list(dict.fromkeys(paths)), built


def check_store(store: Path) -> None:
    """A run can do without its store, but tables that are built ahead of it would be lost."""
    try:
        check_writable(store)
    except InputError as error:
        raise InputError(
            f"the table store {store} cannot be written ({error}); set {STORE_VARIABLE} or "
            "tables.store to a folder that can"
        ) from None
