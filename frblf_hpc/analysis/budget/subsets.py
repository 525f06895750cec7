"""Whether chance explains the difference between the fit of a sample and that of a subset of it.

The two share bursts, so they are not independent. If the model is right, their posterior means
differ with the variance σ²(subset) − σ²(whole) (Gratton & Challinor 2020, MNRAS 499, 3410). That
holds for any function of a parameter, but gives a p-value only if the posterior is near normal. So
each value is first replaced by its normal score in the subset's posterior.
"""

from math import copysign, erfc, sqrt
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from frblf_hpc.analysis.weighted import mean_and_deviation, quantiles
from frblf_hpc.arrays import Floats
from frblf_hpc.samplers.weight_checks import effective_size
from frblf_hpc.storage.fit_file import FitResult

FALSE_FLAGS = 0.05
"""About this share of a right model's subsets are flagged. Their parameters divide it equally."""


class Judgement(NamedTuple):
    """`scatter` is how far chance would move the parameter, in its own unit and in that direction.

    `p_value` allows for the number of parameters that are judged.
    """

    scatter: float
    p_value: float


def judge_subset(subset: FitResult, whole: FitResult) -> dict[str, Judgement]:
    """By parameter. An upper limit is left out, as it follows the one faintest burst."""
    names = [
        name
        for name in subset.free_parameters
        if name in whole.free_parameters and not subset.describe(name).is_upper_limit
    ]
    # A posterior can narrow by chance as bursts are dropped. So the variance is taken to be at
    # least that of dropping as many at random, and at least the Monte Carlo error of its estimate.
    dropped = 1 - len(subset.catalogue) / max(len(whole.catalogue), 1)
    noise = sqrt(2 / effective_size(subset.weights) + 2 / effective_size(whole.weights))
    judgements = {}
    for name in names:
        values = subset.samples[name]
        scores = _normal_scores(whole.samples[name], values, subset.weights)
        mean, deviation = mean_and_deviation(scores, whole.weights).values()
        scatter = sqrt(max(1 - deviation**2, dropped, noise))
        median, moved = quantiles(values, subset.weights, ndtr([0, copysign(scatter, mean)]))
        p_value = len(names) * erfc(abs(mean) / scatter / sqrt(2))
        judgements[name] = Judgement(float(abs(moved - median)), min(p_value, 1.0))
    return judgements


def _normal_scores(points: Floats, values: Floats, weights: Floats) -> Floats:
    """Where the points stand among the weighted values, as if those were standard normal."""
    # Past the last of the samples, the score grows as it would in a normal tail.
    last_share = 0.25 / effective_size(weights)
    inside = np.clip(points, *quantiles(values, weights, np.array([last_share, 1 - last_share])))
    order = np.argsort(values)
    below = np.interp(inside, values[order], np.cumsum(weights[order]) - weights[order] / 2)
    return np.asarray(ndtri(below) + (points - inside) / mean_and_deviation(values, weights)["std"])
