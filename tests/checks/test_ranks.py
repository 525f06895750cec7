"""The tests on ranks, with numbers that stand for no burst."""

import numpy as np
import pytest
from scipy.stats import binom, hypergeom, kstest

from frblf_hpc.analysis.checks.ranks import Ranks, bulk, high_tail, trend_p_value


def among(values, simulated):
    return Ranks.among(values, values, simulated)


def ranks_of(values, rng, simulated=30_000):
    return among(values, np.sort(rng.random(simulated)))


def test_one_depth_is_the_hypergeometric_law():
    ranks = among(np.array([10.5, 89.5]), np.arange(100.0))
    # Ten simulated values lie over the higher real one.
    assert high_tail(ranks, missing=True) == pytest.approx(
        (hypergeom.pmf(0, 102, 2, 10), 0, 2 * 10 / 101)
    )
    assert high_tail(ranks, missing=False) == pytest.approx(
        (hypergeom.sf(0, 102, 2, 11), 1, 2 * 11 / 101)
    )


@pytest.mark.parametrize("steps", [None, 20], ids=["continuous", "tied"])
def test_no_test_fails_too_often_even_against_a_small_simulation(steps):
    rng, p_values = np.random.default_rng(0), []
    for _ in range(500):
        real, simulated = (
            rng.random((2, 100)) if steps is None else rng.integers(0, steps, (2, 100))
        )
        ranks = among(real, np.sort(simulated))
        tails = [
            high_tail(r, missing).p_value for r in (ranks, ranks.reversed()) for missing in (0, 1)
        ]
        p_values.append([*tails, bulk(ranks).p_value, trend_p_value(ranks, rng.random(100))])
    for level in (0.01, 0.1):
        assert np.sum(np.array(p_values) < level, axis=0).max() <= binom.isf(1e-3, 500, level)


def test_the_bulk_and_the_trend_have_uniform_p_values():
    rng = np.random.default_rng(1)
    simulated = np.sort(rng.random(100_000))
    samples = [among(rng.random(50), simulated) for _ in range(400)]
    assert kstest([bulk(ranks).p_value for ranks in samples], "uniform").pvalue > 1e-3
    assert kstest([trend_p_value(r, rng.random(50)) for r in samples], "uniform").pvalue > 1e-3


@pytest.mark.parametrize(
    ("spoil", "missing"),
    [
        (lambda values: values[values < 0.985], True),
        (lambda values: np.where(values > 0.93, 0.93, values), True),
        (lambda values: values[(values < 0.85) | (np.arange(len(values)) % 2 == 0)], True),
        (lambda values: np.append(values, [1.1, 1.2, 1.3, 1.4]), False),
        (lambda values: np.append(values, np.linspace(0.9, 0.99, 100)), False),
    ],
    ids=["cut", "capped", "thinned", "a few far out", "many a little out"],
)
def test_a_tail_is_seen_at_any_depth_and_only_on_its_side(spoil, missing):
    rng = np.random.default_rng(2)
    ranks = ranks_of(spoil(rng.random(1000)), rng)
    assert high_tail(ranks, missing).p_value < 1e-3
    assert min(high_tail(ranks.reversed(), either).p_value for either in (True, False)) > 1e-3


@pytest.mark.parametrize("shape", [lambda x: x, lambda x: np.abs(2 * x - 1)], ids=["line", "dip"])
def test_a_trend_is_seen(shape):
    rng = np.random.default_rng(3)
    against = rng.random(1000)
    ranks = ranks_of(rng.random(1000) ** (1 + shape(against)), rng)
    assert trend_p_value(ranks, against) < 1e-4
    assert trend_p_value(ranks, np.ones(1000)) == 1
