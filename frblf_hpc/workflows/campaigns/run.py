"""A campaign from start to end: tables, realisations and the merged result."""

import logging
from contextlib import ExitStack
from pathlib import Path

from frblf_hpc.errors import FrblfError
from frblf_hpc.inputs.jobs.job import Job
from frblf_hpc.parallel.pools.farm import farm, usable_workers
from frblf_hpc.parallel.shared_modules import share_modules
from frblf_hpc.parallel.signals import StopRequest, catching_stop_signals
from frblf_hpc.parallel.team import Team
from frblf_hpc.parallel.threads import single_threaded_blas
from frblf_hpc.progress import with_progress
from frblf_hpc.samplers import importance
from frblf_hpc.samplers.choice import SamplerChoice, choose_sampler
from frblf_hpc.storage.campaigns.finished import write_campaign
from frblf_hpc.storage.campaigns.parts import discard_parts
from frblf_hpc.workflows.campaigns.coordinator import CampaignCoordinator
from frblf_hpc.workflows.campaigns.plan import Plan, plan_campaign
from frblf_hpc.workflows.campaigns.realisation import Worker
from frblf_hpc.workflows.campaigns.work import Share, Work, claimed
from frblf_hpc.workflows.identity.older_work import as_it_was_begun
from frblf_hpc.workflows.outputs import warn_if_from_another_release

_log = logging.getLogger(__name__)


def run_campaign(
    job: Job,
    output: Path,
    team: Team,
    workers: int = 1,
    overwrite: bool = False,
    share: Share | None = None,
    retry_failed: bool = False,
) -> None:
    """Run what is missing, then merge into `output`. A `share` runs its own and never merges."""
    usable_workers(team, workers)  # Which refuses --workers under a launcher.
    if not overwrite:
        job = as_it_was_begun(job, output, lambda older: plan_campaign(older).header.identity)
    plan = plan_campaign(job)
    samplers = _choose_samplers(plan, team)
    work: Work | None = None
    with ExitStack() as held, single_threaded_blas():

        def begin() -> int:
            nonlocal work
            refuse_absurd_truths(plan)
            work = held.enter_context(claimed(plan, output, overwrite, share, retry_failed))
            return 0 if work is None else int(work.missing(share).sum())

        if to_do := team.on_leader(begin):
            workers = usable_workers(team, workers, to_do)
            names = ", ".join(sorted({sampler.name for sampler in samplers.values()}))
            _log.info(
                "%s of %s realisations to do, with %s on %d worker(s)",
                *(f"{to_do:,}", f"{plan.header.total:,}", names, workers),
            )
            _run_missing(plan, samplers, team, workers, work, share)
        if share is None:
            team.on_leader(lambda: _merge(work, output, has_grown=to_do > 0))


def _choose_samplers(plan: Plan, team: Team) -> dict[str, SamplerChoice]:
    names = sorted({cell.fit.job.sampler.name for cell in plan.cells})
    return {
        name: choose_sampler(importance.NAME if name == "auto" else name, team, parallel=False)
        for name in names
    }


def refuse_absurd_truths(plan: Plan) -> None:
    """A fixed truth that cannot be simulated would fail every realisation of its cell."""
    for cell in with_progress(plan.cells, "checking truths"):
        cell.fit.check_something_is_fitted()
        if cell.campaign.truth != "prior":
            cell.simulate(0)


def _run_missing(
    plan: Plan,
    samplers: dict[str, SamplerChoice],
    team: Team,
    workers: int,
    work: Work | None,
    share: Share | None,
) -> None:
    """Only the leader has `work`."""
    for setup in with_progress(plan.distinct_setups(), "preparing models"):
        setup.tables(team)
    stop = StopRequest()
    worker = Worker(plan, samplers, stop)
    if team.on_leader(worker.warm_up):
        worker.use_general_method()
    share_modules(team)  # numba imports most of itself only when it first loads compiled code.
    with catching_stop_signals(stop):
        coordinator = None
        if work is not None:
            coordinator = CampaignCoordinator(work.parts, work.missing(share), workers, stop)
        try:
            farm(worker, coordinator, team, workers, stop)
        finally:
            if coordinator is not None:
                coordinator.save()

        def check_finished() -> None:
            assert coordinator is not None
            if coordinator.failed:
                _log.warning("%d realisations failed; their errors are stored", coordinator.failed)
            if coordinator.remaining:
                raise stop.error()

        team.on_leader(check_finished)


def _merge(work: Work | None, output: Path, has_grown: bool) -> None:
    if work is None:
        _log.info(
            "%s already holds this campaign; raise campaign.realisations to extend it", output
        )
        warn_if_from_another_release(output)
        return
    parts = work.parts
    inventory = parts.inventory() if has_grown else work.inventory
    if (inventory.owners < 0).any():
        lost = ", ".join(map(str, inventory.damaged)) or "a part"
        raise FrblfError(f"{lost}: was damaged or removed during the run; run it again to redo it")
    write_campaign(
        output, parts.header, parts.in_order(inventory), parts.begun_with, parts.resealed
    )
    discard_parts(parts.folder)
    _log.info("wrote %s", output)
