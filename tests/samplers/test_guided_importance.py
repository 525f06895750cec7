"""Importance sampling with an emulator, on problems of many dimensions with known answers."""

import numpy as np
import pytest
from scipy import stats

from frblf_hpc.samplers import importance
from frblf_hpc.samplers.importance.emulator import Emulator
from frblf_hpc.samplers.interface import Problem, RunOptions
from frblf_hpc.samplers.weight_checks import effective_size

DIMENSIONS = 8


def banana(cube):
    """A density in the cube, so ln Z is ln ½ for the half of it that is possible."""
    bent = cube.copy()
    bent[:, 1] -= 5 * (cube[:, 0] - 0.5) ** 2 - 0.1
    ln_density = stats.norm.logpdf(bent, 0.5, [0.06, 0.02, *[0.05] * (DIMENSIONS - 2)]).sum(axis=1)
    return np.where(cube[:, 2] > 0.5, ln_density, -np.inf)


def run(seed, function=banana, dimensions=DIMENSIONS):
    problem = Problem(dimensions, function, np.full(dimensions, 0.51), is_costly=True)
    return importance.sample(problem, RunOptions(np.random.SeedSequence(seed)))


def assert_is_the_banana(found):
    assert found.log_evidence == pytest.approx(np.log(0.5), abs=3.5 * found.log_evidence_error)
    mean = [0.5, 0.4 + 5 * 0.06**2, 0.5 + 0.05 * np.sqrt(2 / np.pi), *[0.5] * (DIMENSIONS - 3)]
    error = np.array([0.06, 0.033, 0.03, *[0.05] * (DIMENSIONS - 3)])
    error /= np.sqrt(effective_size(found.weights))
    assert (np.abs(found.weights @ found.points - mean) < 4 * error).all()


def test_it_finds_a_curved_posterior_and_repeats_exactly():
    found = run(0)
    assert_is_the_banana(found)
    assert np.array_equal(found.points, run(0).points)


def test_a_wrong_emulator_does_not_bias_it(monkeypatch):
    honest = Emulator.__call__
    monkeypatch.setattr(
        Emulator, "__call__", lambda self, cube: honest(self, cube) + 20 * cube[:, 4]
    )
    assert_is_the_banana(run(0))


def test_it_knows_when_it_has_failed():
    with pytest.raises(importance.Unreliable):
        run(0, function=lambda cube: 12 * np.cos(25 * cube).sum(axis=1), dimensions=3)


@pytest.mark.validation
def test_its_error_of_ln_z_is_one_sigma():
    runs = [run(seed) for seed in range(40)]
    pulls = [(each.log_evidence - np.log(0.5)) / each.log_evidence_error for each in runs]
    assert np.mean(pulls) == pytest.approx(0, abs=3 / np.sqrt(40))
    assert np.std(pulls) == pytest.approx(1, abs=3 / np.sqrt(80))
