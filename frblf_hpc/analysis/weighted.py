"""Statistics of weighted samples. Weights sum to 1."""

import numpy as np

from frblf_hpc.arrays import Floats, Ints

LEVELS = {68: 0.6827, 95: 0.95}
"""The probability inside each interval. The "68%" one is that of ±1σ."""
POINTS = {"median": 0.5} | {
    f"{end}{level}": (1 + side * inside) / 2
    for level, inside in LEVELS.items()
    for end, side in (("lower", -1), ("upper", 1))
}
"""The probability below the median and below each end of the equal-tailed intervals."""


def quantiles(values: Floats, weights: Floats, probabilities: Floats) -> Floats:
    order = np.argsort(values)
    return np.interp(probabilities, np.cumsum(weights[order]) - weights[order] / 2, values[order])


def intervals(values: Floats, weights: Floats | None = None) -> dict[str, float]:
    """The median and the equal-tailed intervals."""
    weights = np.full(len(values), 1 / len(values)) if weights is None else weights
    found = quantiles(values, weights, np.array(list(POINTS.values())))
    return dict(zip(POINTS, found.tolist(), strict=True))


def mean_and_deviation(values: Floats, weights: Floats) -> dict[str, float]:
    mean = weights @ values
    return {"mean": float(mean), "std": float(np.sqrt(weights @ (values - mean) ** 2))}


def shortest_interval(values: Floats, weights: Floats, inside: float) -> tuple[float, float]:
    """The highest-density interval of a posterior with one peak."""
    starts = np.linspace(0, 1 - inside, 201)
    low, high = quantiles(values, weights, np.array([starts, starts + inside]))
    shortest = np.argmin(high - low)
    return float(low[shortest]), float(high[shortest])


def resample(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Indices of equally weighted samples, by systematic resampling, in random order."""
    marks = (rng.random() + np.arange(count)) / count
    return rng.permutation(np.searchsorted(np.cumsum(weights)[:-1], marks))
