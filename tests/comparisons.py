"""Comparing a likelihood with dense sums, at random points."""

import numpy as np
import pytest
from dense_sums import DenseLikelihood


def seeds(quick, slow, full):
    marks = [(), pytest.mark.slow, pytest.mark.validation]
    return [pytest.param(n, marks=marks[(n >= quick) + (n >= slow)]) for n in range(full)]


def random_points(likelihood, rng, size=None):
    """With a quarter of the values at one end of their range or the other."""
    return {
        name: np.clip(rng.uniform(low - (high - low) / 6, high + (high - low) / 6, size), low, high)
        for name, (low, high) in likelihood.ranges.items()
    }


def assert_agrees_with_dense_sums(job, likelihood, at):
    """The tolerance grows with the drop below a typical burst's density, as ln L's does."""
    total, counts, densities = DenseLikelihood(job.model, likelihood.catalogue, at).terms()
    found = likelihood.terms(**at)
    assert found.expected_counts == pytest.approx(counts, rel=3e-3, abs=0)
    for name, density in densities.items():
        tolerance = 0.0125 + 0.002 * max(-density - 8, 0) if np.isfinite(density) else 0
        assert found.log_densities[name] == pytest.approx(density, abs=tolerance), name
    drop = max(-total - 9 * len(densities), 0) if np.isfinite(total) else 0
    assert found.log_likelihood == pytest.approx(total, abs=0.05 + 0.002 * drop)
