"""What the checks add to a fit, and to a campaign's realisation."""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import frblf_hpc
from benchmarks.measure import JOBS, Figure, fastest
from frblf_hpc.parallel.signals import StopRequest
from frblf_hpc.parallel.team import SOLO
from frblf_hpc.samplers.choice import choose_sampler
from frblf_hpc.workflows.campaigns.plan import plan_campaign
from frblf_hpc.workflows.campaigns.realisation import Worker
from frblf_hpc.workflows.checking import with_checks


def of_a_fit(_folder: Path) -> Iterator[Figure]:
    """All of them: the checks of fit, each burst's influence, and the search for wild bursts."""
    from checked_mocks import cylinder_cell, quick_fit

    changes = {"campaign.bursts_per_survey": 400}
    five = plan_campaign(frblf_hpc.load_job(JOBS / "calibration_telescopes.toml", changes)).cells[0]
    cells = {"one survey like CHIME": cylinder_cell(2000), "five surveys, a third localised": five}
    for label, cell in cells.items():
        fitted = quick_fit(cell.fit.with_bursts(cell.simulate(0).catalogue), 0, 1000)
        start = time.process_time()
        with_checks(*fitted, SOLO)
        seconds = time.process_time() - start
        yield Figure(f"The checks of 2,000 bursts, {label}", seconds, "s", at_most=2)


def of_a_realisation(_folder: Path) -> Iterator[Figure]:
    seconds = {}
    for asks in (False, True):
        job = frblf_hpc.load_job(JOBS / "mock_sample_1.toml", {"campaign.checks": asks})
        plan, samplers = plan_campaign(job), {"auto": choose_sampler("importance", SOLO, False)}
        worker = Worker(plan, samplers, StopRequest())
        worker.warm_up()
        seconds[asks] = fastest(partial(worker.realise, plan.cells[0], 0))
    yield Figure("A 200-burst realisation, unchecked", seconds[False], "s")
    yield Figure("What `campaign.checks` adds to it", seconds[True] - seconds[False], "s")
