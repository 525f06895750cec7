"""Whether a set of importance weights can be trusted."""

import numpy as np

from frblf_hpc.arrays import Floats

PARETO_LIMIT = 0.7
"""Above this tail shape, importance estimates converge too slowly to use (Vehtari et al. 2024)."""


def normalised(ln_weights: Floats) -> Floats:
    weights = np.exp(ln_weights - ln_weights.max())
    return weights / weights.sum()


def effective_size(weights: Floats) -> float:
    """Kish's effective sample size, for weights that sum to 1."""
    return float(1 / (weights @ weights))


def pareto_shape(weights: Floats) -> float:
    """The shape k of a generalised Pareto law through the largest weights.

    This is the estimator of Zhang & Stephens (2009), which is hundreds of times faster than a
    maximum-likelihood fit and as good on tails of this size.
    """
    count = int(min(len(weights) / 5, 3 * np.sqrt(len(weights))))
    largest = np.sort(weights)[-count - 1 :]
    excess = largest[1:] - largest[0]
    quartile = excess[int(count / 4 + 0.5) - 1]
    if quartile <= 0:  # Many equal weights: either a flat top, or a few points and zeros.
        return -1.0 if largest[0] > 0 else float("inf")
    trials = 30 + int(np.sqrt(count))
    rates = 1 / excess[-1] + (1 - np.sqrt(trials / (np.arange(trials) + 0.5))) / (3 * quartile)
    shapes = np.log1p(-rates[:, None] * excess).mean(axis=1)
    rate = normalised(count * (np.log(-rates / shapes) - shapes - 1)) @ rates
    return float(np.log1p(-rate * excess).mean())
