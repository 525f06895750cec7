"""The scatter Δ of DM_IGM about its mean, in two shapes. Each has a mean of 1, and σ = F/√z.

Macquart et al. (2020) have p(Δ) ∝ Δ⁻³ exp(−(Δ⁻³ − C₀)²/(18σ²)). The code works with v = 1/Δ, whose
density ∝ v exp(−(v³ − C₀)²/(18σ²)) is smooth and has no long tail. The other shape is a log-normal
whose standard deviation is σ.

Each class holds an array of σ, against which the arguments of its methods broadcast.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from frblf_hpc.arrays import Floats, Numbers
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
        scaled_centre, ln_norm = np.moveaxis(_constants()(np.log(sigma)), -1, 0).copy()
        return cls(variance, scaled_centre * (1 + variance), ln_norm)

    def ln_density(self, ln_delta: Floats) -> Floats:
        """Per unit ln Δ."""
        cube = np.exp(-3 * ln_delta)
        exponent = (1 - cube) * (cube + (1 - 2 * self.centre)) * (0.5 / self.variance)
        return exponent - 2 * ln_delta - self.ln_norm

    @cached_property
    def ln_peak(self) -> Floats:
        """The ln Δ at which `ln_density` is highest."""
        return -np.log((self.centre + np.sqrt(self.centre**2 + 8 * self.variance / 3)) / 2) / 3

    def ln_span(self, e_folds: Numbers) -> tuple[Floats, Floats]:
        """The range of ln Δ outside which the density is about this far under its peak, or more."""
        at_peak = np.exp(-3 * self.ln_peak) - self.centre
        reach = np.sqrt(at_peak**2 + 2 * self.variance * e_folds)
        lowest_cube = np.maximum(self.centre - reach, 1e-300)
        # The upper tail falls at least as Δ⁻².
        high = np.minimum(-np.log(lowest_cube) / 3, self.ln_peak + (e_folds + 1) / 2)
        return -np.log(self.centre + reach) / 3, high

    @property
    def highest_v(self) -> Floats:
        """1/Δ is above this with a chance of 1e-14."""
        return _landmarks(self.variance, self.centre, 2)[..., 1]

    def draw(self, rng: np.random.Generator) -> Floats:
        """One Δ for each σ of a flat array, by rejection."""
        variance, centre = self.variance, self.centre
        low, high = _landmarks(variance, centre, 2).T
        mode = np.cbrt((centre + np.sqrt(centre**2 + 4 * variance / 3)) / 2)
        peak = _exponent(mode, variance, centre) + np.log(mode)
        v = np.empty_like(variance)
        pending = np.arange(v.size)
        while pending.size:
            v[pending] = trial = rng.uniform(low[pending], high[pending])
            exponent = _exponent(trial, variance[pending], centre[pending]) - peak[pending]
            pending = pending[rng.random(pending.size) >= trial * np.exp(exponent)]
        return 1 / v


@dataclass(frozen=True)
class LognormalScatter:
    """ln Δ is normal with this `deviation`. The methods are those of `InverseScatter`."""

    deviation: Floats

    @classmethod
    def for_sigma(cls, sigma: Floats) -> "LognormalScatter":
        return cls(np.sqrt(np.log1p(sigma**2)))

    def ln_density(self, ln_delta: Floats) -> Floats:
        score = (ln_delta - self.ln_peak) / self.deviation
        return -0.5 * score**2 - np.log(np.sqrt(2 * np.pi) * self.deviation)

    @property
    def ln_peak(self) -> Floats:
        return -0.5 * self.deviation**2

    def ln_span(self, e_folds: Numbers) -> tuple[Floats, Floats]:
        reach = np.sqrt(2 * e_folds) * self.deviation
        return self.ln_peak - reach, self.ln_peak + reach

    @property
    def highest_v(self) -> Floats:
        return np.exp(-self.ln_span(_NEGLIGIBLE_EXPONENT)[0])

    def draw(self, rng: np.random.Generator) -> Floats:
        return np.asarray(rng.lognormal(self.ln_peak, self.deviation))


IgmScatter = InverseScatter | LognormalScatter
IGM_DISTRIBUTIONS: dict[str, type[InverseScatter] | type[LognormalScatter]] = {
    "macquart": InverseScatter,
    "lognormal": LognormalScatter,
}


def _exponent(v: Floats, variance: Floats, centre: Floats) -> Floats:
    """−(v³ − C₀)²/(2·variance), less its value at v = 1, which would underflow at large σ."""
    cube = v * v * v
    return -(cube - 1) * (cube + 1 - 2 * centre) / (2 * variance)


def _landmarks(variance: Floats, centre: Floats, count: int) -> Floats:
    """Even steps in v, along a new last axis, across all but 1e-14 of the probability."""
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
