"""A campaign from start to end: tables, realisations and the merged result."""

import logging
from contextlib import ExitStack
from pathlib import Path

from frblf_hpc.arrays import Flags
from frblf_hpc.errors import FrblfError, InputError
from frblf_hpc.inputs.job import Job
from frblf_hpc.parallel.pools import farm
from frblf_hpc.parallel.signals import StopRequest, catching_stop_signals
from frblf_hpc.parallel.team import Team
from frblf_hpc.parallel.threads import single_threaded_blas
from frblf_hpc.samplers import importance
from frblf_hpc.samplers.choice import SamplerChoice, choose_sampler
from frblf_hpc.storage.campaign_file import write_campaign
from frblf_hpc.storage.campaign_parts import PartFolder, discard_parts
from frblf_hpc.workflows.campaign_plan import Plan, plan_campaign
from frblf_hpc.workflows.campaign_work import Share, claimed, missing_positions
from frblf_hpc.workflows.coordinator import CampaignCoordinator
from frblf_hpc.workflows.realisation import Worker

_log = logging.getLogger(__name__)


def run_campaign(
    job: Job,
    output: Path,
    team: Team,
    workers: int = 1,
    overwrite: bool = False,
    share: Share | None = None,
) -> None:
    """Run what is missing, then merge into `output`. A `share` runs its own and never merges."""
    if workers > 1 and team.size > 1:
        raise InputError("--workers is for runs without a launcher; here the ranks are the workers")
    plan = plan_campaign(job)
    samplers = _choose_samplers(plan, team)
    parts = missing = None
    with ExitStack() as held, single_threaded_blas():

        def begin() -> int:
            nonlocal parts, missing
            refuse_absurd_truths(plan)
            parts = held.enter_context(claimed(plan, output, overwrite, share))
            missing = None if parts is None else missing_positions(parts, share)
            return 0 if missing is None else int(missing.sum())

        if to_do := team.on_leader(begin):
            workers = min(workers, to_do) if team.size == 1 else team.size - 1
            names = ", ".join(sorted({sampler.name for sampler in samplers.values()}))
            _log.info(
                "%s of %s realisations to do, with %s on %d worker(s)",
                *(f"{to_do:,}", f"{plan.header.total:,}", names, workers),
            )
            _run_missing(plan, samplers, team, workers, parts, missing)
        if share is None:
            team.on_leader(lambda: _merge(parts, output))


def _choose_samplers(plan: Plan, team: Team) -> dict[str, SamplerChoice]:
    names = sorted({cell.fit.job.sampler.name for cell in plan.cells})
    return {
        name: choose_sampler(importance.NAME if name == "auto" else name, team, parallel=False)
        for name in names
    }


def refuse_absurd_truths(plan: Plan) -> None:
    """A fixed truth that cannot be simulated would fail every realisation of its cell."""
    for cell in plan.cells:
        if cell.campaign.truth != "prior":
            cell.simulate(0)


def _run_missing(
    plan: Plan,
    samplers: dict[str, SamplerChoice],
    team: Team,
    workers: int,
    parts: PartFolder | None,
    missing: Flags | None,
) -> None:
    """Only the leader has `parts` and `missing`."""
    for setup in plan.distinct_setups():
        setup.selection(team)
    stop = StopRequest()
    worker = Worker(plan, samplers, stop)
    team.on_leader(worker.warm_up)
    with catching_stop_signals(stop):
        coordinator = None
        if parts is not None and missing is not None:
            coordinator = CampaignCoordinator(parts, missing, workers, stop)
        try:
            farm(worker, coordinator, team, workers)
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


def _merge(parts: PartFolder | None, output: Path) -> None:
    if parts is None:
        _log.info(
            "%s already holds this campaign; raise campaign.realisations to extend it", output
        )
        return
    inventory = parts.inventory()
    if (inventory.owners < 0).any():
        lost = ", ".join(map(str, inventory.damaged)) or "a part"
        raise FrblfError(f"{lost}: was damaged or removed during the run; run it again to redo it")
    write_campaign(output, parts.header, parts.in_order(inventory))
    discard_parts(parts.folder)
    _log.info("wrote %s", output)
