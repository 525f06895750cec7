"""Coverage curves and rank histograms."""

import numpy as np
import pytest

from frblf_hpc.analysis.campaigns.recovery import EXAMPLE_COLUMNS, Recovery


def recovery_of(*batches):
    recovery = Recovery()
    for ranks in batches:
        fits = np.zeros(len(ranks), [(name, float) for name in ("rank", *EXAMPLE_COLUMNS)])
        fits["rank"] = fits["truth"] = ranks
        recovery.add(fits)
    return recovery


def test_coverage_is_the_share_of_ranks_in_the_central_interval():
    ranks = np.random.default_rng(1).beta(0.6, 1.3, 3000)
    nominal, held = recovery_of(ranks[:1500], ranks[1500:]).coverage()
    assert held == pytest.approx([np.mean(abs(ranks - 0.5) <= level / 2) for level in nominal])


def test_extreme_ranks_count_and_missing_truths_do_not():
    recovery = recovery_of([0.0, 1.0, 0.55, np.nan])
    assert recovery.histogram().tolist() == [1, 0, 0, 0, 0, 1, 0, 0, 0, 1]
    assert len(recovery.examples) == 3


def test_examples_are_bounded():
    assert len(recovery_of(*np.full((5, 1500), 0.5)).examples) == 2000


def test_chance_range_is_binomial():
    low, high = recovery_of(np.full(100, 0.5)).chance_range(np.array([0, 0.5, 1]))
    assert (low.tolist(), high.tolist()) == ([0, 40, 100], [0, 60, 100])
