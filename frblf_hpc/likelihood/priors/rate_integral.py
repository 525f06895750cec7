"""The integral over φ*, in plain Python that numba can also compile.

With s = ln φ*, the integrand is exp(k s − A eˢ − precision · (s − mean)²/2) between the prior's
ends. Under either uniform prior that is a truncated gamma law, but the library's incomplete
gamma function underflows far from its peak, and a normal prior has no closed form. The
integrand is log-concave in every case, so one Gauss rule about its peak serves them all.
"""

import math
from typing import NamedTuple

from frblf_hpc.arrays import Floats
from frblf_hpc.physics.quadrature import unit_rule

# The integrand is followed this many e-folds down, which leaves out 3e-10 of it. On either side
# of the peak, this rule is then as good.
_DEPTH = 22.0
_NODES, _WEIGHTS = (tuple(values.tolist()) for values in unit_rule(20))
# Python raises an error where exp would overflow, a little above this.
_LN_LARGEST = 700.0


class RateLaw(NamedTuple):
    """k, and the prior of s: its mean, 1/variance (0 if it is flat) and ends."""

    power: float
    mean: float
    precision: float
    low: float
    high: float


def ln_ratio(step: float, growth: float, peak: float, count: float, law: RateLaw) -> float:
    """ln of the integrand at `step` from its peak, over that at the peak; growth = eˢᵗᵉᵖ − 1."""
    return step * (law.power - law.precision * (peak - law.mean + step / 2)) - count * growth


def find_peak(unit_count: float, law: RateLaw) -> float:
    """Newton's method from above the peak, where it cannot overshoot."""
    ln_count = math.log(max(unit_count, 1e-300))
    pull = law.power + law.precision * max(law.mean - law.low, 0.0)
    peak = max(min(math.log(max(pull, 1e-300)) - ln_count, law.high), law.low)
    for _ in range(200 if law.precision else 0):
        count = math.exp(min(ln_count + peak, _LN_LARGEST))
        slope = law.power - count - law.precision * (peak - law.mean)
        lower = max(peak + min(slope, 0.0) / (count + law.precision), law.low)
        if peak - lower < 1e-10:
            break
        peak = lower
    return peak


def step_to_edge(limit: float, peak: float, count: float, law: RateLaw) -> float:
    """A step from the peak, at most `limit`, just past which the integrand is negligible."""
    slope = abs(law.power - count - law.precision * (peak - law.mean))
    step = min(abs(limit), 1 / (slope + math.sqrt(count + law.precision) + 1))
    step = math.copysign(step, limit)
    while abs(step) < abs(limit) and ln_ratio(step, math.expm1(step), peak, count, law) > -_DEPTH:
        step *= 1.25
    return step if abs(step) < abs(limit) else limit


def area_between(start: float, stop: float, peak: float, count: float, law: RateLaw) -> float:
    """Between two steps from the peak, for a height of 1 there."""
    total = 0.0
    for i in range(len(_NODES)):
        step = start + (stop - start) * _NODES[i]
        total += _WEIGHTS[i] * math.exp(ln_ratio(step, math.expm1(step), peak, count, law))
    return (stop - start) * total


def outline(peak: float, count: float, law: RateLaw) -> tuple[float, float, float]:
    """The steps to either side that hold all of the integrand, and its area."""
    left = step_to_edge(law.low - peak, peak, count, law)
    right = step_to_edge(law.high - peak, peak, count, law)
    # With no burst the integrand is flat up to a cut-off, which needs a panel of its own.
    middle = 0.0 if law.power else max(right - 6, 0.0)
    area = area_between(left, middle, peak, count, law) + area_between(
        middle, right, peak, count, law
    )
    return left, right, area


def integrate_each(
    unit_counts: Floats, law: RateLaw, uncut: tuple[float, float, float], result: Floats
) -> None:
    """Fill the rows of `result`: ln of the integral, the peak, and the two steps of `outline`.

    `uncut` is the outline that holds wherever the prior's ends cut nothing off, or else zeros.
    """
    for p in range(unit_counts.size):
        unit_count = float(unit_counts[p])
        peak = find_peak(unit_count, law)
        count = min(unit_count * math.exp(peak), 1e300)
        left, right, area = uncut
        if not law.low - peak < left < right < law.high - peak:
            left, right, area = outline(peak, count, law)
        at_peak = law.power * peak - count - law.precision * (peak - law.mean) ** 2 / 2
        result[0, p], result[1, p] = at_peak + math.log(area), peak
        result[2, p], result[3, p] = left, right
