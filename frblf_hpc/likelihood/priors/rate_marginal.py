"""φ* integrated out of the likelihood, and drawn again afterwards.

With s = ln φ*, the integrand is exp(k s − A eˢ − precision · (s − mean)²/2) between the prior's
ends. Under either uniform prior that is a truncated gamma law, but the library's incomplete
gamma function underflows far from its peak, and a normal prior has no closed form. The
integrand is log-concave in every case, so one Gauss rule about its peak serves them all.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from frblf_hpc.arrays import Floats
from frblf_hpc.likelihood.compiled.compiler import entry_point, inner
from frblf_hpc.likelihood.priors.prior import Prior
from frblf_hpc.physics.luminosity import LN10
from frblf_hpc.physics.quadrature import unit_rule

# The integrand is followed this many e-folds down, which leaves out 3e-10 of it. On either side
# of the peak, this rule is then as good.
_DEPTH = 22.0
_NODES, _WEIGHTS = unit_rule(20)


class _Law(NamedTuple):
    power: float
    mean: float
    precision: float
    low: float
    high: float


class RateMarginal:
    """For `counted_bursts` bursts in the surveys of known exposure."""

    def __init__(self, prior: Prior, counted_bursts: int) -> None:
        self._prior, self._bursts = prior, counted_bursts
        low, high, mean = LN10 * prior.low, LN10 * prior.high, LN10 * prior.mean
        deviation = LN10 * prior.deviation
        power = counted_bursts + (prior.kind == "linear_uniform")
        self._law = _Law(float(power), mean, deviation**-2, low, high)
        # Under a flat prior whose ends cut nothing off, A moves the integrand and keeps its form.
        self._uncut = (0.0, 0.0, 0.0)
        if power and not self._law.precision:
            self._uncut = _outline(0.0, power, self._law._replace(low=-math.inf, high=math.inf))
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
            ln_ratio = _ln_ratio(step, np.expm1(step), peak[pending], count, self._law)
            drawn[pending] = peak[pending] + step
            pending = pending[-rng.exponential(size=pending.size) > ln_ratio]
        return np.clip(drawn / LN10, self._prior.low, self._prior.high)

    def _integrate(self, unit_counts: Floats) -> Floats:
        """Rows: ln of the integral, the peak, and the steps to either side that hold all of it."""
        result = np.empty((4, len(unit_counts)))
        _integrate(unit_counts, self._law, self._uncut, result)
        return result


@inner
def _ln_ratio(step: float, growth: float, peak: float, count: float, law: _Law) -> float:
    """ln of the integrand at `step` from its peak, over that at the peak; growth = eˢᵗᵉᵖ − 1."""
    return step * (law.power - law.precision * (peak - law.mean + step / 2)) - count * growth


@inner
def _find_peak(unit_count: float, law: _Law) -> float:
    """Newton's method from above the peak, where it cannot overshoot."""
    ln_count = math.log(max(unit_count, 1e-300))
    pull = law.power + law.precision * max(law.mean - law.low, 0.0)
    peak = max(min(math.log(max(pull, 1e-300)) - ln_count, law.high), law.low)
    for _ in range(200 if law.precision else 0):
        count = math.exp(ln_count + peak)
        slope = law.power - count - law.precision * (peak - law.mean)
        lower = max(peak + min(slope, 0.0) / (count + law.precision), law.low)
        if peak - lower < 1e-10:
            break
        peak = lower
    return peak


@inner
def _reach(room: float, peak: float, count: float, law: _Law) -> float:
    """A step from the peak, at most `room`, just past which the integrand is negligible."""
    slope = abs(law.power - count - law.precision * (peak - law.mean))
    step = min(abs(room), 1 / (slope + math.sqrt(count + law.precision) + 1))
    step = math.copysign(step, room)
    while abs(step) < abs(room) and _ln_ratio(step, math.expm1(step), peak, count, law) > -_DEPTH:
        step *= 1.25
    return step if abs(step) < abs(room) else room


@inner
def _area(start: float, stop: float, peak: float, count: float, law: _Law) -> float:
    """Between two steps from the peak, for a height of 1 there."""
    total = 0.0
    for i in range(_NODES.size):
        step = start + (stop - start) * _NODES[i]
        total += _WEIGHTS[i] * math.exp(_ln_ratio(step, math.expm1(step), peak, count, law))
    return (stop - start) * total


@inner
def _outline(peak: float, count: float, law: _Law) -> tuple[float, float, float]:
    """The steps to either side that hold all of the integrand, and its area."""
    left = _reach(law.low - peak, peak, count, law)
    right = _reach(law.high - peak, peak, count, law)
    # With no burst the integrand is flat up to a cut-off, which needs a panel of its own.
    middle = 0.0 if law.power else max(right - 6, 0.0)
    area = _area(left, middle, peak, count, law) + _area(middle, right, peak, count, law)
    return left, right, area


@entry_point
def _integrate(
    unit_counts: Floats, law: _Law, uncut: tuple[float, float, float], result: Floats
) -> None:
    for p in range(unit_counts.size):
        peak = _find_peak(unit_counts[p], law)
        count = min(unit_counts[p] * math.exp(peak), 1e300)
        left, right, area = uncut
        if not law.low - peak < left < right < law.high - peak:
            left, right, area = _outline(peak, count, law)
        at_peak = law.power * peak - count - law.precision * (peak - law.mean) ** 2 / 2
        result[0, p], result[1, p] = at_peak + math.log(area), peak
        result[2, p], result[3, p] = left, right
