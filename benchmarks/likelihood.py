"""The cost of the likelihood and of its grids."""

import tracemalloc
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import frblf_hpc
from benchmarks.measure import FRBLF, JOBS, Figure, fastest, run
from frblf_hpc.likelihood.evaluation import Likelihood
from frblf_hpc.likelihood.interface import Tables
from frblf_hpc.parallel.team import SOLO
from frblf_hpc.workflows.setup import Setup, set_up

TRUTH = {"log_phi_star": 3.0, "alpha": -1.5, "log_l_star": 45.0, "log_l0": 40.0}
TRUTH |= {"mu_w": 0.4, "sigma_w": 0.3}

_TIME_GRID = """
import sys, time
import frblf_hpc
from frblf_hpc.parallel.team import world
from frblf_hpc.parallel.threads import single_threaded_blas
from frblf_hpc.workflows.campaigns.plan import plan_campaign
single_threaded_blas()
setup = plan_campaign(frblf_hpc.load_job(sys.argv[1], sys.argv[2:])).cells[0].fit
world().barrier()
start = time.perf_counter()
setup.tables(world())
if world().is_leader:
    print((time.perf_counter() - start) / len(setup.catalogue.surveys))
"""


def microseconds_a_point(likelihood: Likelihood, points: int = 4000, repeats: int = 100) -> float:
    """For one batch of random points from the whole prior."""
    rng = np.random.default_rng(0)
    values = {name: rng.uniform(*ends, points) for name, ends in likelihood.ranges.items()}
    return 1e6 * fastest(partial(likelihood, **values), repeats) / points


def mock_setup(job_name: str, changes: dict[str, object]) -> Setup:
    job = frblf_hpc.load_job(JOBS / job_name, changes)
    return set_up(job, frblf_hpc.simulate(job).catalogue)


def paper_sample(_folder: Path) -> Iterator[Figure]:
    from quadrature import PlainLikelihood

    for name, target in {"default.toml": 3.5, "luo2020.toml": None}.items():
        job = frblf_hpc.load_job(JOBS / name)
        likelihood, label = frblf_hpc.build_likelihood(job), f"`{job.model.likelihood}`"
        fast = microseconds_a_point(likelihood)
        plain = fastest(partial(PlainLikelihood(job.model, likelihood.catalogue).terms, TRUTH), 2)
        yield Figure(f"Likelihood of the 46 bursts, {label}", fast, "µs a point", at_most=target)
        yield Figure(f"Against plain quadrature, {label}", 1e6 * plain / fast, "×", at_least=1e5)


def many_bursts(_folder: Path) -> Iterator[Figure]:
    for bursts in (1_000, 10_000, 100_000):
        changes = {"campaign.truth": TRUTH, "campaign.bursts_per_survey": bursts // 2}
        setup = mock_setup("calibration.toml", changes)
        tracemalloc.start()
        likelihood = setup.likelihood(SOLO)
        peak_bytes = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        each = microseconds_a_point(likelihood, 5_000_000 // bursts, 5) / bursts
        yield Figure(f"Likelihood of {bursts:,} bursts", each, "µs a burst", at_most=0.15)
        yield Figure(f"Peak memory to build it, {bursts:,} bursts", peak_bytes / 1e6, "MB")


def preparation(_folder: Path) -> Iterator[Figure]:
    for scatter in (0, 0.2):
        changes = {"campaign.truth": TRUTH, "campaign.bursts_per_survey": 500}
        setup = mock_setup("calibration.toml", changes | {"model.igm_scatter": scatter})
        tables = setup.tables(SOLO)

        def prepare(setup: Setup = setup, tables: Tables = tables) -> None:
            Likelihood(setup.with_bursts(setup.catalogue).method, tables)

        each = 1e3 * fastest(prepare) / len(setup.catalogue)
        yield Figure(f"Preparing a burst, `igm_scatter = {scatter}`", each, "ms", at_most=0.3)


def extensions(folder: Path) -> Iterator[Figure]:
    job = "calibration_extended.toml"
    seconds = []
    for ranks in (1, 2, 1, 2):
        command = [FRBLF[0], "-c", _TIME_GRID, JOBS / job, f"tables.store={folder}/{len(seconds)}"]
        seconds.append(float(run(command, folder, ranks).output))
    alone, shared = min(seconds[::2]), min(seconds[1::2])
    yield Figure("Grid with every extension, one core", alone, "s a survey", at_most=30)
    yield Figure("That grid on two ranks", alone / shared, "× faster", at_least=1.7)
    counts = {"shallow": 18, "medium": 18, "archive": 10}
    truth = TRUTH | {"alpha_high": -3.0, "evolution_index": 1.0}
    changes = {"campaign.truth": truth, "campaign.bursts_per_survey": counts}
    extended = mock_setup(job, changes).likelihood(SOLO)
    plain = frblf_hpc.build_likelihood(frblf_hpc.load_job(JOBS / "default.toml"))
    ratio = microseconds_a_point(extended) / microseconds_a_point(plain)
    yield Figure("Likelihood of 46 bursts with every extension", ratio, "× the plain", at_most=3)
