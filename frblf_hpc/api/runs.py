"""Fits, mocks, campaigns and budgets."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from frblf_hpc.analysis.budget.summary import summarise_budget
from frblf_hpc.api.arguments import PathLike, as_flag, as_job, as_path, as_whole
from frblf_hpc.api.calls import public
from frblf_hpc.api.results import Campaign, Fit
from frblf_hpc.errors import InputError, StoppedEarly
from frblf_hpc.inputs.in_memory import held_by
from frblf_hpc.inputs.jobs.job import Job
from frblf_hpc.parallel.failure import ending_team_on_error
from frblf_hpc.parallel.team import Team, world
from frblf_hpc.progress import silenced
from frblf_hpc.simulation.mock import Mock
from frblf_hpc.storage.campaigns.result import open_campaign
from frblf_hpc.workflows.campaigns.plan import plan_campaign
from frblf_hpc.workflows.campaigns.run import run_campaign
from frblf_hpc.workflows.fit import run_fit
from frblf_hpc.workflows.setup import read_tables, set_up
from frblf_hpc.workflows.simulate import find_cell
from frblf_hpc.workflows.variations.run import run_budget

_log = logging.getLogger(__name__)


@public
def fit(job: Job, output: PathLike | None = None, overwrite: bool = False) -> Fit:
    """Fit the job's bursts, and save to `output` if given. Under a launcher, all ranks share it."""
    with on_every_rank(job) as team:
        path = None if output is None else as_path(output, "output")
        with _resumable_only_with(path):
            return Fit._of(run_fit(job, path, as_flag(overwrite, "overwrite"), team))


@public
def simulate(job: Job, cell: int = 0, index: int = 0) -> Mock:
    """The mock that the job's campaign makes for this cell and index."""
    job, cell, index = as_job(job), as_whole(cell, "cell"), as_whole(index, "index")
    if index < 0:
        raise InputError(f"there is no realisation {index}: they are numbered from 0")
    return find_cell(job, cell).simulate(index)


@public
def campaign(
    job: Job,
    output: PathLike | None = None,
    workers: int = 1,
    overwrite: bool = False,
    retry_failed: bool = False,
) -> Campaign:
    """Run the job's campaign. With an `output`, it is saved there, resumed and extended.

    Under a launcher, every rank must call this, and the ranks are the workers.
    """
    with on_every_rank(job, is_campaign=True) as team, ExitStack() as scratch:
        saved = None if output is None else as_path(output, "output")
        path = saved or team.on_leader(
            lambda: Path(scratch.enter_context(TemporaryDirectory()), "campaign.h5")
        )
        with _resumable_only_with(saved):
            options = _as_workers(workers), as_flag(overwrite, "overwrite")
            run_campaign(job, path, team, *options, None, as_flag(retry_failed, "retry_failed"))

        def read() -> Campaign:
            stored = open_campaign(path)
            if saved:
                return Campaign(
                    stored.header, stored.begun_with, saved.absolute(), (), stored.resealed
                )
            return Campaign(stored.header, stored.begun_with, None, tuple(stored.batches()))

        return team.on_leader(read)


@public
def vary(
    job: Job, output: PathLike | None = None, workers: int = 1, overwrite: bool = False
) -> dict[str, Any]:
    """Fit the job's variations, or a default set, and return what `frblf vary --json` prints.

    With an `output` folder, the fits and the page are saved there, and the same call resumes.
    """
    with on_every_rank(job) as team, ExitStack() as scratch:
        saved = None if output is None else as_path(output, "output")
        folder = saved or team.on_leader(lambda: Path(scratch.enter_context(TemporaryDirectory())))
        with _resumable_only_with(saved):
            options = _as_workers(workers), as_flag(overwrite, "overwrite")
            budget = run_budget(job, folder, team, *options)

        def present() -> dict[str, Any]:
            from frblf_hpc.report.budget.page import write_budget_report

            assert budget is not None
            for name, error in budget.failures.items():
                _log.warning("the variation %s failed: %s", name, error)
            summary = summarise_budget(budget if saved else replace(budget, files={}))
            if saved:
                write_budget_report(budget, summary, saved)
            return summary

        return team.on_leader(present)


def _as_workers(value: Any) -> int:
    if (workers := as_whole(value, "workers")) < 1:
        raise InputError(f"workers: must be 1 or more, not {workers}")
    return workers


@contextmanager
def on_every_rank(job: Job, is_campaign: bool = False) -> Iterator[Team]:
    """Each rank makes its own job, and sums over tables that differ would mean nothing."""
    team = world()
    with ending_team_on_error(team):
        as_job(job)
        if team.size > 1 and any(team.gather_all(any(held_by(job.as_given())))):
            with silenced():
                identity = _identity(job, is_campaign)
            if len(set(team.gather_all(identity))) > 1:
                raise InputError(
                    "the ranks were given different settings, tables or functions; make the same "
                    "job on every rank, with the same seed for anything random"
                )
        yield team


def _identity(job: Job, is_campaign: bool) -> str:
    if is_campaign:
        return plan_campaign(job).header.identity
    return set_up(job, read_tables(job)).identity()


@contextmanager
def _resumable_only_with(output: Path | None) -> Iterator[None]:
    try:
        yield
    except StoppedEarly as stop:
        cause = str(stop).partition(";")[0]
        outlook = "the same call resumes it" if output else "with no output, nothing was kept"
        raise StoppedEarly(f"{cause}; {outlook}") from None
