"""Each sampler on problems with known answers."""

import signal

import numpy as np
import pytest
from scipy import stats
from support import need_sampler

from frblf_hpc.errors import FrblfError, StoppedEarly
from frblf_hpc.samplers import importance
from frblf_hpc.samplers.choice import SAMPLERS, SamplerChoice
from frblf_hpc.samplers.interface import Problem, RunOptions
from frblf_hpc.samplers.weight_checks import effective_size, normalised, pareto_shape

CENTRE, SPREAD = np.array([0.4, 0.6, 0.5]), np.array([0.02, 0.05, 0.08])


def peak(points):
    return stats.norm.logpdf(points, CENTRE, SPREAD).sum(axis=1)


def half_peak(points):
    return np.where(points[:, 0] > CENTRE[0], peak(points), -np.inf)


def run(name, function, seed=0, live_points=200):
    need_sampler(name)
    options = RunOptions(np.random.SeedSequence(seed), live_points=live_points)
    return SAMPLERS[name](Problem(3, function, CENTRE + 0.01), options)


@pytest.mark.parametrize("name", SAMPLERS)
def test_evidence_and_mean_with_part_of_the_prior_impossible(name):
    found = run(name, half_peak)
    assert found.log_evidence == pytest.approx(np.log(0.5), abs=3.5 * found.log_evidence_error)
    assert found.log_evidence_error < 0.4
    mean = CENTRE + SPREAD * [np.sqrt(2 / np.pi), 0, 0]
    error = SPREAD / np.sqrt(effective_size(found.weights))
    assert (np.abs(found.weights @ found.points - mean) < 4 * error).all()
    kept = found.weights > 0
    assert found.log_likelihood[kept] == pytest.approx(half_peak(found.points[kept]))


@pytest.mark.parametrize("name", SAMPLERS)
def test_a_seed_fixes_the_run_whatever_ran_before(name):
    first, other, again = (run(name, peak, seed, 64) for seed in (47_721_859, 2, 47_721_859))
    assert np.array_equal(first.points, again.points)
    assert first.log_evidence == again.log_evidence != other.log_evidence


@pytest.mark.parametrize("name", SAMPLERS)
@pytest.mark.parametrize("poison", [np.nan, np.inf])
def test_a_likelihood_that_is_no_number_fails_the_run(name, poison):
    with pytest.raises(FrblfError, match="NaN or"):
        run(name, lambda points: np.where(points[:, 1] > 0.9, poison, peak(points)))


@pytest.mark.parametrize("name", SAMPLERS)
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGUSR1])
def test_a_signal_is_not_raised_inside_the_likelihood(name, number, capfd):
    returned = []

    def signalled(points):
        signal.raise_signal(number)
        returned.append(points)
        return peak(points)

    with pytest.raises(StoppedEarly, match=number.name):
        run(name, signalled)
    assert 1 <= len(returned) <= 2
    assert capfd.readouterr().err == ""


def test_importance_hands_a_comb_of_peaks_to_nested_sampling():
    problem = Problem(2, lambda points: 12 * np.cos(25 * points).sum(axis=1), np.zeros(2))
    options = RunOptions(np.random.SeedSequence(0), live_points=64)
    with pytest.raises(importance.Unreliable):
        importance.sample(problem, options)
    found = SamplerChoice("importance", "ultranest")(problem, options)
    assert found.sampler == "ultranest"
    assert "importance sampling" in found.diagnostics["fallback_reason"]


@pytest.mark.parametrize("shape", [-0.3, 0.2, 0.9])
def test_pareto_shape_is_recovered(shape):
    weights = stats.genpareto(shape).rvs(400_000, random_state=0)
    assert pareto_shape(normalised(np.log(weights))) == pytest.approx(shape, abs=0.12)
