"""The simulator, single realisations and whole campaigns, on the paper's mock set-up."""

import json
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import frblf_hpc
from benchmarks.measure import FRBLF, JOBS, Figure, Usage, fastest, run
from frblf_hpc.parallel.signals import StopRequest
from frblf_hpc.parallel.team import SOLO
from frblf_hpc.samplers.choice import choose_sampler
from frblf_hpc.samplers.multinest_library import why_unavailable
from frblf_hpc.workflows.campaigns.plan import plan_campaign
from frblf_hpc.workflows.campaigns.realisation import Worker

JOB = JOBS / "mock_sample_1.toml"


def simulator(_folder: Path) -> Iterator[Figure]:
    faint = {"campaign.truth.alpha": -2.5, "campaign.truth.log_l0": 37}
    for label, changes in {"the paper's truth": {}, "α = −2.5 and log L₀ = 37": faint}.items():
        changes = changes | {"campaign.bursts_per_survey": 100_000, "model.likelihood": "poisson"}
        cell = plan_campaign(frblf_hpc.load_job(JOB, changes)).cells[0]
        rate = 200_000 / fastest(partial(cell.simulate, 0), 3)
        yield Figure(f"Simulator, {label}", rate, "bursts/s", at_least=1e5)


def _seconds_a_realisation(sampler: str, count: int) -> float:
    plan = plan_campaign(
        frblf_hpc.load_job(JOB, {"sampler": {"name": sampler, "live_points": 400}})
    )
    worker = Worker(plan, {sampler: choose_sampler(sampler, SOLO, False)}, StopRequest())
    worker.warm_up()
    start = time.perf_counter()
    for index in range(count):
        if (row := worker.realise(plan.cells[0], index).rows[0])["failed"]:
            raise RuntimeError(row["error"].decode())
    return (time.perf_counter() - start) / count


def realisation(_folder: Path) -> Iterator[Figure]:
    ours = _seconds_a_realisation("importance", 50)
    yield Figure("A 200-burst realisation, `importance`", ours, "s", at_most=0.07)
    if not why_unavailable(parallel=False):
        ratio = _seconds_a_realisation("multinest", 5) / ours
        yield Figure("Against MultiNest at 400 live points", ratio, "× faster", at_least=35)
    ratio = _seconds_a_realisation("ultranest", 2) / ours
    yield Figure("Against UltraNest at 400 live points", ratio, "× faster", at_least=25)


def _campaign(folder: Path, realisations: int, workers: int, job: Path = JOB) -> Usage:
    size = ["--set", f"campaign.realisations={realisations}", "--workers", workers]
    return run([*FRBLF, "campaign", job, *size, "--overwrite", "--json"], folder)


def workers(folder: Path) -> Iterator[Figure]:
    """The time of a campaign of one realisation, which is nearly all start-up, is taken off."""
    start_up = min(_campaign(folder, 1, 1).seconds for _ in range(2))
    yield Figure("Start-up and merge of a campaign", start_up, "s")
    runs = [_campaign(folder, 151, count) for count in (1, 2) * 3]
    one, two = (min(runs[first::2]) for first in (0, 1))
    ratio = (one.seconds - start_up) / (two.seconds - start_up)
    yield Figure("Two workers against one", ratio, "× faster", at_least=1.8)
    # Unlike that ratio, this does not depend on how much one busy core slows the other.
    at_work = 150 * json.loads(two.output)["cells"][0]["mean_seconds"] / (two.seconds - start_up)
    yield Figure("Workers inside a realisation, on average, of the two", at_work, "")
    (cell,) = json.loads(_campaign(folder, 300, 2, JOBS / "calibration.toml").output)["cells"]
    yield Figure(
        "A realisation of `calibration.toml`, on two workers", cell["mean_seconds"], "s", 0.12
    )


def ten_thousand(folder: Path) -> Iterator[Figure]:
    small, large = (_campaign(folder, size, workers=2) for size in (1_000, 10_000))
    (cell,) = json.loads(large.output)["cells"]
    yield Figure("10,000 realisations on two workers", large.seconds / 60, "min", at_most=15)
    yield Figure("Failures among them", cell["failed"], "", at_most=0)
    yield Figure("Fallbacks among them", cell["fallbacks"], "", at_most=200)
    yield Figure("Coordinator's peak memory, 1,000 realisations", small.first_mb, "MB")
    yield Figure("Coordinator's peak memory, 10,000 realisations", large.first_mb, "MB")
    size = (folder / "mock_sample_1.h5").stat().st_size
    yield Figure("Size of the result", size / 10_000, "bytes a realisation")
