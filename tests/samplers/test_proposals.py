"""The mixtures that `importance` draws from, and the space that they live in."""

import tracemalloc

import numpy as np
import pytest
from scipy import stats

from frblf_hpc.samplers import importance
from frblf_hpc.samplers.importance import space
from frblf_hpc.samplers.importance.common import THOROUGH
from frblf_hpc.samplers.importance.mixture import blend, single
from frblf_hpc.samplers.interface import Problem, RunOptions

LEFT = (np.array([-1.0, 0.5]), np.array([[0.04, 0.03], [0.03, 0.04]]))
RIGHT = (np.array([1.0, -0.5]), np.array([[0.01, -0.02], [-0.02, 0.09]]))
PAIR = blend({single(*LEFT, 5.0): 3, single(*RIGHT, 30.0): 7})


def test_a_mixture_has_the_density_of_its_parts_and_draws_from_it():
    points = PAIR.draw(50_000, np.random.default_rng(0))
    left, right = stats.multivariate_t(*LEFT, 5), stats.multivariate_t(*RIGHT, 30)
    density = 0.3 * left.pdf(points) + 0.7 * right.pdf(points)
    assert PAIR.ln_density(points) == pytest.approx(np.log(density))

    def cdf(y):
        return 0.3 * stats.t.cdf(y, 5, 0.5, 0.2) + 0.7 * stats.t.cdf(y, 30, -0.5, 0.3)

    assert stats.kstest(points[:2000, 1], cdf).pvalue > 0.001


def test_a_fitted_mixture_comes_close_to_the_true_one():
    rng = np.random.default_rng(0)
    points, fresh = PAIR.draw(20_000, rng), PAIR.draw(5000, rng)
    fitted = THOROUGH.fitted(points, np.zeros(len(points)), 12, rng)
    # One Student-t would lose over a nat.
    assert np.mean(PAIR.ln_density(fresh) - fitted.ln_density(fresh)) < 0.1


def test_draws_that_fall_outside_still_count():
    proposal = space.prior_proposal(6)
    points, drawn = space.draw_inside(proposal, 20_000, np.random.default_rng(0))
    weights = np.exp(space.ln_prior(points) - proposal.ln_density(points))
    assert drawn > 2 * len(points)
    assert weights.sum() / drawn == pytest.approx(1, abs=0.02)
    cube = space.to_cube(points)
    assert weights @ cube**2 / weights.sum() == pytest.approx(1 / 3, abs=0.01)
    assert space.from_cube(cube) == pytest.approx(points)


def test_many_samples_take_little_more_memory_than_themselves():
    problem = Problem(5, lambda cube: -50 * ((cube - 0.5) ** 2).sum(axis=1), np.full(5, 0.5))
    options = RunOptions(np.random.SeedSequence(0), effective_samples=300_000)
    tracemalloc.start()
    found = importance.sample(problem, options)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 2.5 * (found.points.nbytes + 2 * found.weights.nbytes)
