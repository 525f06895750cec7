"""Whether a parameter's posterior says more about its prior than about the data."""

import numpy as np

from frblf_hpc.analysis.digits import decimals
from frblf_hpc.analysis.weighted import quantiles
from frblf_hpc.arrays import Floats
from frblf_hpc.likelihood.priors.prior import Prior

_BINS = 10
_LEAST_INFORMATION_NATS = 0.15
# The share of the prior that the 95% interval spans. Ruling out one tail costs few nats.
_LEAST_SPAN = 0.85
# A normal posterior has about this much in the strip when the edge is 1.9σ from its peak.
_EDGE_STRIP, _EDGE_MASS = 0.1, 0.04


def prior_warning(name: str, values: Floats, weights: Floats, prior: Prior) -> str | None:
    if _is_the_prior(values, weights, prior):
        low, high = _interval(values, weights)
        limit, digits = prior.quantile(np.array(0.95)), decimals(name, high - low)
        return (
            f"{name}: the posterior is essentially the prior (the data add "
            f"{_information_nats(values, weights, prior):.2f} nats), so its limits are set by the "
            f"prior, whose own 95% point is {limit:.{digits}f}"
        )
    for side, edge in pressed_edges(values, weights, prior).items():
        return (
            f"{name}: the posterior presses on the prior's {side} edge, {edge:g}, so its "
            "limits depend on that choice"
        )
    return None


def pressed_edges(values: Floats, weights: Floats, prior: Prior) -> dict[str, float]:
    """The "upper" and "lower" ends that cut the posterior off. None, if it is just the prior."""
    if _is_the_prior(values, weights, prior):
        return {}
    low, high = _interval(values, weights)
    return {
        side: edge
        for side, edge in (("upper", prior.high), ("lower", prior.low))
        if weights[np.abs(values - edge) < _EDGE_STRIP * (high - low)].sum() > _EDGE_MASS
    }


def _is_the_prior(values: Floats, weights: Floats, prior: Prior) -> bool:
    low, high = prior.cdf(_interval(values, weights))
    is_flat = _information_nats(values, weights, prior) < _LEAST_INFORMATION_NATS
    return is_flat and high - low > _LEAST_SPAN


def _information_nats(values: Floats, weights: Floats, prior: Prior) -> float:
    levels = np.clip(prior.cdf(values), 0, 1)
    shares = np.histogram(levels, _BINS, range=(0, 1), weights=weights)[0]
    return float(shares @ np.log(np.maximum(shares * _BINS, 1e-300)))


def _interval(values: Floats, weights: Floats) -> Floats:
    return quantiles(values, weights, np.array([0.025, 0.975]))
