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
    levels = np.clip(prior.cdf(values), 0, 1)
    shares = np.histogram(levels, _BINS, range=(0, 1), weights=weights)[0]
    information = shares @ np.log(np.maximum(shares * _BINS, 1e-300))
    low, high = quantiles(values, weights, np.array([0.025, 0.975]))
    if information < _LEAST_INFORMATION_NATS and prior.cdf(high) - prior.cdf(low) > _LEAST_SPAN:
        limit, digits = prior.quantile(np.array(0.95)), decimals(name, high - low)
        return (
            f"{name}: the posterior is essentially the prior (the data add {information:.2f} "
            f"nats), so its limits are set by the prior, whose own 95% point is {limit:.{digits}f}"
        )
    strip = _EDGE_STRIP * (high - low)
    for side, edge in (("upper", prior.high), ("lower", prior.low)):
        if weights[np.abs(values - edge) < strip].sum() > _EDGE_MASS:
            return (
                f"{name}: the posterior presses on the prior's {side} edge, {edge:g}, so its "
                "limits depend on that choice"
            )
    return None
