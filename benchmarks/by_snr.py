"""Many bursts that are known only by their S/N and DM, in the two plain surveys of the mocks."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.fits import timed_fit
from benchmarks.likelihood import TRUTH, mock_setup
from benchmarks.measure import FRBLF, JOBS, Figure, fastest, run
from frblf_hpc.likelihood.over_redshift.method import OverRedshift, RedshiftSums
from frblf_hpc.parallel.team import SOLO

ENERGY_TRUTH = {"log_phi_star": 3.0, "alpha": -1.5, "log_e_star": 42.0, "log_e0": 37.0}
ENERGY_TRUTH |= {"mu_w": 0.4, "sigma_w": 0.3}
MODELS = {
    "the default model": ({}, TRUTH),
    "energies with IGM scatter": (
        {"model.quantity": "energy", "model.igm_scatter": 0.32},
        ENERGY_TRUTH,
    ),
}


def likelihoods(_folder: Path) -> Iterator[Figure]:
    """Near the truth is within 5% of each prior's range, where a fit spends most of its calls."""
    for label, (model, truth) in MODELS.items():
        changes = {"campaign.truth": truth, "campaign.bursts_per_survey": 1000}
        setup = mock_setup("calibration.toml", changes | {"campaign.observe": "snr"} | model)
        assert isinstance(setup.method, OverRedshift)
        sums, rng = RedshiftSums(setup.method, setup.tables(SOLO)), np.random.default_rng(0)
        names = setup.likelihood(SOLO).shape_names
        low, high = np.array([setup.method.ranges[name] for name in names]).T
        centre = [truth[name] for name in names]
        points = np.clip(rng.normal(centre, 0.05 * (high - low), (100, len(names))), low, high)
        seconds = fastest(partial(sums.split, points), 9) / len(points)
        ways = sums.bursts_by_way(points)
        off_surface = 100 * (1 - ways["surface"] / sum(ways.values()))
        yield Figure(f"2,000 bursts by S/N, {label}", 1e3 * seconds, "ms a point", at_most=0.5)
        yield Figure("Those that are not taken from a surface", off_surface, "%")


def large_fit(folder: Path) -> Iterator[Figure]:
    truth = ",".join(f"{name}={value}" for name, value in TRUTH.items())
    changes = [f"truth={{{truth}}}", "bursts_per_survey=10000", "observe=snr"]
    settings = [word for change in changes for word in ("--set", f"campaign.{change}")]
    run([*FRBLF, "simulate", JOBS / "calibration.toml", "-o", ".", *settings], folder)
    run([*FRBLF, "tables", "job.toml"], folder)
    usage = timed_fit(folder / "job.toml", "importance", folder)
    yield Figure("The fit of 20,000 bursts by S/N", usage.seconds, "s", at_most=180)
