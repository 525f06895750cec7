"""The general method: its cost for the public samples, and a whole fit that needs it."""

import os
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path

import numpy as np

import frblf_hpc
from benchmarks.fits import timed_fit
from benchmarks.measure import FRBLF, JOBS, Figure, fastest, run
from benchmarks.modern import FIVE_SURVEYS
from frblf_hpc.likelihood.accuracy import CHECKED_DRAWS, measure_accuracy
from frblf_hpc.likelihood.evaluation import Likelihood
from frblf_hpc.parallel.team import SOLO

# Near the posteriors of these samples. Any other parameter is in the middle of its range.
_CENTRE = {"log_phi_star": 2.0, "alpha": -1.8, "log_e_star": 41.3, "evolution_index": 0.8}
_CENTRE |= {"host_log_median": 2.1, "host_log_sigma": 0.5, "spectral_index": -1.0}
_CENTRE |= {"mu_w": 0.83, "sigma_w": 1.22, "mu_tau": 0.87, "sigma_tau": 1.26}
_POINTS = 20


def _points(likelihood: Likelihood, count: int) -> Mapping[str, np.ndarray]:
    """No two are alike, so that none can reuse another's table of DMs."""
    rng, points = np.random.default_rng(0), {}
    for name in likelihood.parameter_names:
        low, high = likelihood.ranges.get(name, (0, 4))
        centre = _CENTRE.get(name, (low + high) / 2)
        points[name] = np.clip(rng.normal(centre, 0.03 * (high - low), count), low, high)
    return points


def likelihoods(folder: Path) -> Iterator[Figure]:
    """Needs the public catalogues, in the folder that FRBLF_TEST_DATA names."""
    if not (data := os.environ.get("FRBLF_TEST_DATA")):
        return
    five = [Path(data, "zdm", "Surveys", f"{name}.ecsv") for name in FIVE_SURVEYS]
    bins = sorted(Path(data, "zdm_chime", "Surveys", "CHIME").glob("*.ecsv"))
    samples = {
        "zdm's five surveys": (five, [], 15),
        "CHIME Catalog 2": ([Path(data, "chimefrbcat2.csv")], [], 15),
        "three ICS surveys with scattering": (five[1:4], ["--with", "scattering"], 20),
        "six CHIME bins with repeaters": (bins, ["--with", "repeaters"], 20),
    }
    for label, (files, options, target) in samples.items():
        run([*FRBLF, "import", *files, "--calibrated", *options, "-o", ".", "--overwrite"], folder)
        job = frblf_hpc.load_job(folder / "job.toml", {"numerics.method": "general"})
        likelihood = frblf_hpc.build_likelihood(job)
        seconds = fastest(partial(likelihood, **_points(likelihood, _POINTS))) / _POINTS
        yield Figure(f"The general method, {label}", 1e3 * seconds, "ms a point", at_most=target)
        if not options:
            likelihood = frblf_hpc.build_likelihood(frblf_hpc.load_job(folder / "job.toml"))
            check = partial(measure_accuracy, likelihood, _points(likelihood, CHECKED_DRAWS), SOLO)
            yield Figure("The check of that fit's numerics", fastest(check, 2), "s", at_most=1.5)


def hosts(folder: Path) -> Iterator[Figure]:
    """Errors of every kind, and every setting of the DM that these bursts can tell apart."""
    heading, *rows = (JOBS / "data/real/hosts.csv").read_text().splitlines()
    twice = [heading, *rows, *(f"second-{row}" for row in rows)]
    (folder / "hosts.csv").write_text("\n".join(twice))
    bursts = ["--set", f"data.bursts={folder / 'hosts.csv'}"]
    run([*FRBLF, "simulate", JOBS / "calibration_hosts.toml", "-o", "mock", *bursts], folder)
    alone, shared = (timed_fit(folder / "mock/job.toml", "importance", folder, n) for n in (1, 2))
    yield Figure("The fit of 120 localised bursts with errors", alone.seconds, "s", at_most=60)
    yield Figure("That fit on two ranks", alone.seconds / shared.seconds, "× faster", at_least=1.7)
