"""Whole fits, timed as commands from start to exit."""

import os
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from unittest import mock

from benchmarks.measure import FRBLF, JOBS, Figure, Usage, run
from frblf_hpc.samplers.multinest_library import why_unavailable


def timed_fit(job: Path, sampler: str, folder: Path, ranks: int = 1) -> Usage:
    command = [*FRBLF, "fit", job, "--overwrite", "--set", f"sampler.name={sampler}"]
    return run(command, folder, ranks)


def paper_fit(folder: Path) -> Iterator[Figure]:
    job = JOBS / "luo2020.toml"
    run([*FRBLF, "tables", job], folder)
    timed_fit(job, "importance", folder)  # The first fit after an install also compiles.
    peak_mb = 0.0
    for sampler, target in {"multinest": 10, "ultranest": 30, "importance": None}.items():
        if sampler == "multinest" and why_unavailable(parallel=False):
            continue
        for ranks in (1, 2):
            usage = timed_fit(job, sampler, folder, ranks)
            peak_mb = max(peak_mb, usage.largest_mb)
            yield Figure(
                f"The paper's fit, `{sampler}`, {ranks} rank(s)", usage.seconds, "s", target
            )
    yield Figure("Peak memory in those fits", peak_mb, "MB a rank", at_most=500)
    yield Figure(
        "The report of that fit", run([*FRBLF, "report", "luo2020.h5"], folder).seconds, "s", 8
    )
    yield Figure("`frblf --help`", run([*FRBLF, "--help"], folder).seconds, "s", at_most=0.5)


def first_fit(folder: Path) -> Iterator[Figure]:
    """With nothing compiled and no grid stored, against the same fit straight afterwards."""
    extras = []
    for attempt in range(3):
        empty = {
            name: f"{folder}/{name}{attempt}" for name in ("NUMBA_CACHE_DIR", "FRBLF_TABLE_STORE")
        }
        with mock.patch.dict(os.environ, empty):
            first, later = (
                timed_fit(JOBS / "luo2020.toml", "importance", folder) for _ in range(2)
            )
        extras.append(first.seconds - later.seconds)
    yield Figure("The first fit over a later one, median of 3", median(extras), "s", at_most=5)


def many_samples(folder: Path) -> Iterator[Figure]:
    command = [
        *FRBLF,
        "fit",
        JOBS / "default.toml",
        "--overwrite",
        "--set",
        "sampler.name=importance",
    ]
    usual, most = (
        run([*command, "--set", f"sampler.effective_samples={size}"], folder)
        for size in (1000, 10**6)
    )
    yield Figure("Peak memory at a million effective samples", most.largest_mb, "MB")
    yield Figure("That, over a usual fit's", most.largest_mb - usual.largest_mb, "MB")
    yield Figure("The result", (folder / "default.h5").stat().st_size / 1e6, "MB")


def large_fit(folder: Path) -> Iterator[Figure]:
    changes = ["--set", "campaign.bursts_per_survey=2500", "--set", "model.likelihood=poisson"]
    run([*FRBLF, "simulate", JOBS / "mock_sample_1.toml", "-o", ".", *changes], folder)
    job = folder / "job.toml"
    yield Figure(
        "5,000 bursts, `importance`", timed_fit(job, "importance", folder).seconds, "s", 60
    )
    if not why_unavailable(parallel=False):
        alone, shared = (timed_fit(job, "multinest", folder, ranks).seconds for ranks in (1, 2))
        yield Figure("5,000 bursts, `multinest`", alone, "s")
        yield Figure("That fit on two ranks", alone / shared, "× faster", at_least=1.5)
