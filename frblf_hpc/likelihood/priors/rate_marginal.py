"""φ* integrated out of the likelihood, and drawn again afterwards."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from frblf_hpc.arrays import Floats
from frblf_hpc.likelihood.compiled.failure import needing_numba
from frblf_hpc.likelihood.priors.prior import Prior
from frblf_hpc.likelihood.priors.rate_integral import RateLaw, integrate_each, ln_ratio, outline
from frblf_hpc.physics.luminosity import LN10


class RateMarginal:
    """For `counted_bursts` bursts in the surveys of known exposure.

    Only with `compiled` does it need numba. That saves up to 50 µs a point.
    """

    def __init__(self, prior: Prior, counted_bursts: int, compiled: bool = False) -> None:
        self._integrate_each = _compiled_integral() if compiled else integrate_each
        self._prior, self._bursts = prior, counted_bursts
        low, high, mean = LN10 * prior.low, LN10 * prior.high, LN10 * prior.mean
        deviation = LN10 * prior.deviation
        power = counted_bursts + (prior.kind == "linear_uniform")
        self._law = RateLaw(float(power), mean, deviation**-2, low, high)
        # Under a flat prior whose ends cut nothing off, A moves the integrand and keeps its form.
        self._uncut = (0.0, 0.0, 0.0)
        if power and not self._law.precision:
            self._uncut = outline(0.0, power, self._law._replace(low=-math.inf, high=math.inf))
        if prior.kind == "linear_uniform":
            self._ln_norm = high + math.log(-math.expm1(low - high))
        elif prior.kind == "normal":
            inside = ndtr((high - mean) / deviation) - ndtr((low - mean) / deviation)
            self._ln_norm = math.log(math.sqrt(2 * math.pi) * deviation * inside)
        elif not prior.is_fixed:
            self._ln_norm = math.log(high - low)

    def ln_average(self, unit_counts: Floats) -> Floats:
        """ln of the prior's mean of φ*^N exp(−φ* A), for each A."""
        if self._prior.is_fixed:
            return self._bursts * self._law.low - math.exp(self._law.low) * unit_counts
        return self._integrate(unit_counts)[0] - self._ln_norm

    def draw(self, unit_counts: Floats, rng: np.random.Generator) -> Floats:
        """One log φ* from its conditional posterior for each A, by rejection."""
        if self._prior.is_fixed:
            return np.full(len(unit_counts), self._prior.low)
        _, peak, left, right = self._integrate(unit_counts)
        drawn = np.empty(len(unit_counts))
        pending = np.arange(len(unit_counts))
        while pending.size:
            step = rng.uniform(left[pending], right[pending])
            count = unit_counts[pending] * np.exp(peak[pending])
            ln_chance = ln_ratio(step, np.expm1(step), peak[pending], count, self._law)
            drawn[pending] = peak[pending] + step
            pending = pending[-rng.exponential(size=pending.size) > ln_chance]
        return np.clip(drawn / LN10, self._prior.low, self._prior.high)

    def _integrate(self, unit_counts: Floats) -> Floats:
        """Rows: ln of the integral, the peak, and the steps to either side that hold all of it."""
        result = np.empty((4, len(unit_counts)))
        self._integrate_each(unit_counts, self._law, self._uncut, result)
        return result


def _compiled_integral() -> Callable[..., None]:
    with needing_numba("be imported"):
        from frblf_hpc.likelihood.compiled import rate_integral
    return rate_integral.integrate_each
