"""The rest-frame DM of the host galaxy and the source together."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.special import log_ndtr, ndtr

from frblf_hpc.arrays import Floats, Numbers
from frblf_hpc.physics.evolution import host_dm_growth
from frblf_hpc.physics.luminosity import LN10

HOST_FITS = {
    "ALG_YMW16": ((0.01199, 0.7597, 0.3082), (0.01735, 1.048, 0.6025)),
    "ALG_NE2001": ((0.005485, 0.8665, 1.009), (0.01406, 1.069, 0.5069)),
    "LTG_YMW16": ((0.01561, 0.759, 0.3013), (0.01889, 1.042, 0.5791)),
    "LTG_NE2001": ((0.01715, 1.062, 0.5202), (0.00416, 0.7227, 1.151)),
    "ETG": ((0.001713, 1.099, 0.2965), (0.01246, 1.055, 0.7262)),
}
"""(a, b, c) of each term a·exp(−((log DM − b)/c)²) in the density (Luo et al. 2018)."""


@dataclass(frozen=True)
class LocalDm:
    """DM_host + DM_src: a mixture of log-normals plus a uniform term up to `source_dm_max`.

    Each component is (weight, mean of ln DM, deviation of ln DM), at z = 0.
    """

    components: tuple[tuple[float, float, float], ...]
    grows_with_sfr: bool
    source_dm_max: float

    @classmethod
    def from_fit(cls, name: str, source_dm_max: float) -> "LocalDm":
        """One of `HOST_FITS`, normalised: as tabulated they integrate to 0.87–1.20."""
        height, centre, width = np.array(HOST_FITS[name]).T
        deviation = LN10 * width / np.sqrt(2)
        area = height * deviation * np.exp(LN10 * centre + deviation**2 / 2)
        rows = np.column_stack([area / area.sum(), LN10 * centre + deviation**2, deviation])
        return cls(tuple(map(tuple, rows.tolist())), True, source_dm_max)

    @classmethod
    def lognormal(cls, log_median: float, log_sigma: float, source_dm_max: float) -> "LocalDm":
        return cls(((1.0, LN10 * log_median, LN10 * log_sigma),), False, source_dm_max)

    @property
    def is_plain_lognormal(self) -> bool:
        return len(self.components) == 1 and not self.grows_with_sfr and not self.source_dm_max

    def growth(self, z: Numbers) -> Floats:
        return host_dm_growth(z) if self.grows_with_sfr else np.ones_like(z, dtype=float)

    def density(self, dm: Numbers, z: Numbers) -> Floats:
        """The density per unit rest-frame DM."""
        growth = self.growth(z)
        ln_upper = _ln_or_floor(dm / growth)
        total = np.zeros_like(ln_upper)
        if self.source_dm_max == 0:
            for weight, mean, deviation in self.components:
                exponent = -0.5 * ((ln_upper - mean) / deviation) ** 2 - ln_upper
                total += weight / (np.sqrt(2 * np.pi) * deviation) * np.exp(exponent)
            return total / growth
        ln_lower = _ln_or_floor((dm - self.source_dm_max) / growth)
        for weight, mean, deviation in self.components:
            # Taking the difference in the nearer tail keeps its relative accuracy.
            side = np.where(ln_lower > mean, -1 / deviation, 1 / deviation)
            between = ndtr(side * (ln_upper - mean)) - ndtr(side * (ln_lower - mean))
            total += weight * np.abs(between)
        return total / self.source_dm_max

    def ln_density_per_ln_dm(self, ln_dm: Floats, growth: Floats) -> Floats:
        """Good far into both tails. A component's mean and deviation may be columns of values."""
        terms = []
        for weight, *columns in self.components:
            mean, deviation = (np.reshape(c, (-1, 1, 1)) if np.ndim(c) else c for c in columns)
            upper = (ln_dm - np.log(growth) - mean) / deviation
            if self.source_dm_max == 0:
                terms.append(np.log(weight / (np.sqrt(2 * np.pi) * deviation)) - upper**2 / 2)
                continue
            lower = (_ln_or_floor((np.exp(ln_dm) - self.source_dm_max) / growth) - mean) / deviation
            side = np.where(lower > 0, -1, 1)
            one, other = log_ndtr(side * upper), log_ndtr(side * lower)
            between = np.maximum(one, other) + np.log(-np.expm1(-np.abs(one - other) - 1e-300))
            terms.append(np.log(weight / self.source_dm_max) + between + ln_dm)
        return reduce(np.logaddexp, terms)

    @property
    def narrowest_ln_feature(self) -> float:
        """In ln DM. The source's largest DM makes an edge, which only a small host blurs."""
        scales = []
        for _, mean, deviation in self.components:
            small_host = np.exp(mean - deviation)
            scales.append(deviation * small_host / (small_host + self.source_dm_max))
        return float(min(scales))

    def ln_span(self, e_folds: Numbers, growth: Numbers) -> tuple[Floats, Floats]:
        """The range of ln DM outside which the density is at least this far under its peak."""
        reach = np.sqrt(2 * e_folds)
        low = reduce(np.minimum, (mean - reach * sigma for _, mean, sigma in self.components))
        high = reduce(np.maximum, (mean + reach * sigma for _, mean, sigma in self.components))
        low, high = low + np.log(growth), high + np.log(growth)
        return low, np.logaddexp(high, np.log(self.source_dm_max)) if self.source_dm_max else high

    def cdf(self, dm: Numbers, z: Numbers) -> Floats:
        growth = self.growth(z)
        if self.source_dm_max == 0:
            ln_dm = _ln_or_floor(dm / growth)
            return np.sum([w * ndtr((ln_dm - m) / s) for w, m, s in self.components], axis=0)
        upper = self._host_cdf_integral(dm / growth)
        lower = self._host_cdf_integral((dm - self.source_dm_max) / growth)
        return np.clip(growth * (upper - lower) / self.source_dm_max, 0, 1)

    def _host_cdf_integral(self, dm: Floats) -> Floats:
        ln_dm = _ln_or_floor(dm)
        total = np.zeros_like(ln_dm)
        for weight, mean, deviation in self.components:
            score = (ln_dm - mean) / deviation
            average = np.exp(mean + deviation**2 / 2)
            total += weight * (dm * ndtr(score) - average * ndtr(score - deviation))
        return total

    def landmarks(self, z: Floats) -> Floats:
        """DMs, along a new last axis, between which the density is smooth."""
        low = min(mean - 5 * deviation for _, mean, deviation in self.components)
        high = max(mean + 5 * deviation for _, mean, deviation in self.components)
        host = self.growth(z)[..., None] * np.exp(np.linspace(low, high, 15))
        if self.source_dm_max == 0:
            return host
        return np.concatenate([host, self.source_dm_max + host[..., ::2]], axis=-1)

    def draw(self, z: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """DM_host and DM_src for bursts at these redshifts."""
        weight, mean, deviation = np.array(self.components).T
        chosen = rng.choice(len(weight), size=z.shape, p=weight)
        host = self.growth(z) * rng.lognormal(mean[chosen], deviation[chosen])
        return host, rng.uniform(0, self.source_dm_max, z.shape)


def _ln_or_floor(dm: Numbers) -> Floats:
    """ln DM, so low for DM ≤ 0 that every log-normal term is zero."""
    return np.log(np.maximum(dm, 1e-300))
