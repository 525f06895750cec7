"""The scatter Δ of DM_IGM about its mean (Macquart et al. 2020).

p(Δ) ∝ Δ⁻³ exp(−(Δ⁻³ − C₀)²/(18σ²)), with C₀ such that the mean is 1. The code works with
v = 1/Δ, whose density ∝ v exp(−(v³ − C₀)²/(18σ²)) is smooth and has no long tail.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from frblf_hpc.arrays import Floats
from frblf_hpc.physics.quadrature import composite_rule

# Above this range the distribution no longer changes; the job file keeps σ from going below.
SIGMA_RANGE = (1e-3, 1e3)
# Which leaves out 1e-14.
_NEGLIGIBLE_EXPONENT = 32.0


@dataclass(frozen=True)
class InverseScatter:
    """The distribution of v = 1/Δ, for an array of σ."""

    variance: Floats
    centre: Floats
    ln_norm: Floats

    @classmethod
    def for_sigma(cls, sigma: Floats) -> "InverseScatter":
        sigma = np.minimum(sigma, SIGMA_RANGE[1])
        variance = 9 * sigma**2
        scaled_centre, ln_norm = np.moveaxis(_constants()(np.log(sigma)), -1, 0)
        return cls(variance, scaled_centre * (1 + variance), ln_norm)

    def density(self, v: Floats) -> Floats:
        """`v` has one more axis than σ, at the end."""
        exponent = _exponent(v, self.variance[..., None], self.centre[..., None])
        return v * np.exp(exponent - self.ln_norm[..., None])

    def landmarks(self, count: int) -> Floats:
        """Even steps in v, along a new last axis, across all but 1e-14 of the probability."""
        return _landmarks(self.variance, self.centre, count)


def draw_scatter(sigma: Floats, rng: np.random.Generator) -> Floats:
    """One Δ for each σ of a flat array, by rejection."""
    scatter = InverseScatter.for_sigma(sigma)
    low, high = scatter.landmarks(2).T
    variance, centre = scatter.variance, scatter.centre
    mode = np.cbrt((centre + np.sqrt(centre**2 + 4 * variance / 3)) / 2)
    peak = _exponent(mode, variance, centre) + np.log(mode)
    v = np.empty_like(sigma)
    pending = np.arange(sigma.size)
    while pending.size:
        v[pending] = trial = rng.uniform(low[pending], high[pending])
        ratio = trial * np.exp(_exponent(trial, variance[pending], centre[pending]) - peak[pending])
        pending = pending[rng.random(pending.size) >= ratio]
    return 1 / v


def _exponent(v: Floats, variance: Floats, centre: Floats) -> Floats:
    """−(v³ − C₀)²/(2·variance), less its value at v = 1, which would underflow at large σ."""
    cube = v * v * v
    return -(cube - 1) * (cube + 1 - 2 * centre) / (2 * variance)


def _landmarks(variance: Floats, centre: Floats, count: int) -> Floats:
    reach = np.sqrt(np.minimum(centre, 0) ** 2 + 2 * _NEGLIGIBLE_EXPONENT * variance)
    low, high = np.cbrt(np.maximum(centre - reach, 0)), np.cbrt(centre + reach)
    return np.linspace(low, high, count, axis=-1)


@cache
def _constants() -> CubicSpline:
    """C₀/(1 + 9σ²) and the log of the normalisation, against ln σ."""

    def moments(centre: float, variance: Floats) -> tuple[float, float]:
        v, weights = composite_rule(_landmarks(variance, np.asarray(centre), 9), 12)
        kernel = weights * np.exp(_exponent(v, variance, np.asarray(centre)))
        return float(kernel @ v), float(kernel.sum())

    def excess_mean(centre: float, variance: Floats) -> float:
        norm, first = moments(centre, variance)
        return first / norm - 1

    ln_sigma = np.log(np.geomspace(*SIGMA_RANGE, 241))
    rows = []
    for variance in 9 * np.exp(2 * ln_sigma):
        bracket = (1 - 2 * variance, 1 + 3 * np.sqrt(variance))
        centre = brentq(excess_mean, *bracket, args=(variance,), xtol=1e-14)
        rows.append((centre / (1 + variance), np.log(moments(centre, variance)[0])))
    return CubicSpline(ln_sigma, rows)
