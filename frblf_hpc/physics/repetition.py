"""Sources that repeat at random, with a power law of rates.

A source's rate R is in bursts a day above the quantity's reference value. Sources number ∝ R^γ dR,
and ⟨ ⟩ is the mean over them. A survey sees a Poisson number of a source's bursts, with the mean
mR. The share f of all bursts comes from such sources, and the rest from sources that burst once.
"""

from collections.abc import Callable, Mapping
from math import ceil, exp, lgamma, log, log2, sqrt
from typing import NamedTuple

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.physics.luminosity import LN10
from frblf_hpc.physics.quadrature import look_up, unit_rule

REPEAT_PARAMETERS = ("repeating_fraction", "repeat_slope", "log_repeat_min", "log_repeat_max")

# The step in ln m of a table for N = 1. A Poisson peak narrows as 1/√N, and so does the step.
_LN_STEP = 0.09
# Under this mean count of the most active source, each mean is a power of m to this accuracy.
_LN_LEAST_COUNT = log(1e-5)
# A smaller term is raised to this, which is as good as zero and cannot underflow.
_LN_LEAST_TERM = -690.0


class _MeanTable(NamedTuple):
    """ln of a mean over the sources, at even steps in ln m from `first` to `last`."""

    first: float
    last: float
    ln_means: Floats

    def at(self, ln_m: Floats) -> Floats:
        step = (self.last - self.first) / (len(self.ln_means) - 1)
        return look_up(self.ln_means, self.first, step, ln_m)


class Repeaters:
    """At one point. Each method gives sources per usable burst, for an array of m in days."""

    def __init__(self, values: Mapping[str, float], resolution: float = 1.0) -> None:
        self.fraction, self._slope, low, high = (values[name] for name in REPEAT_PARAMETERS)
        self._ln_lowest, self._ln_range = LN10 * low, max(LN10 * (high - low), 1e-9)
        self._resolution = resolution
        self._tables: dict[int, _MeanTable] = {}

    def seen_at_all(self, m: Floats) -> Floats:
        """f ⟨1 − e^(−mR)⟩ / (m ⟨R⟩) + 1 − f."""
        if 0 not in self._tables:
            self._tables[0] = self._tabulate(lambda y: np.log(-np.expm1(-np.exp(y))) - y, 1)
        ln_m, table = np.log(np.maximum(m, 1e-300)), self._tables[0]
        # Past the table every source is seen, so more bursts bring no more sources.
        ln_mean = table.at(ln_m) - np.maximum(ln_m - table.last, 0)
        return self.fraction * np.exp(ln_mean) + 1 - self.fraction

    def seen_exactly(self, times: int, m: Floats) -> Floats:
        """f ⟨R (mR)^(N−1) e^(−mR)⟩ / (N! ⟨R⟩) + (1 − f) [N = 1], where N is `times`."""
        if times not in self._tables:
            ln_factorial = lgamma(times + 1)
            self._tables[times] = self._tabulate(
                lambda y: (times - 1) * y - np.exp(y) - ln_factorial, times
            )
        ln_m, table = np.log(np.maximum(m, 1e-300)), self._tables[times]
        ln_mean = table.at(ln_m)
        if times > 1:
            ln_mean += (times - 1) * np.minimum(ln_m - table.first, 0)
        ln_mean[ln_m > table.last] = -np.inf
        return self.fraction * np.exp(ln_mean) + (1 - self.fraction) * (times == 1)

    def draw_rates(self, count: int, rng: np.random.Generator) -> Floats:
        """R of the source of each of so many bursts, which is 0 if that does not repeat."""
        # Of bursts, not of sources, ln R has a density ∝ R^(γ+2).
        power, share = (self._slope + 2) * self._ln_range, rng.random(count)
        if abs(power) > 1e-9:
            share = np.log1p(share * np.expm1(power)) / power
        rates = np.exp(self._ln_lowest + share * self._ln_range)
        return np.where(rng.random(count) < self.fraction, rates, 0.0)

    def _tabulate(self, ln_kernel: Callable[[Floats], Floats], times: int) -> _MeanTable:
        """⟨R kernel(ln mR)⟩/⟨R⟩.

        The range of ln R is cut into 2ⁿ cells of one step. Then every m needs the same cells of
        ln mR, and n rounds of adding neighbours give all of the sums, with no difference taken.
        """
        wanted = _LN_STEP / (sqrt(times) * self._resolution)
        doublings = max(ceil(log2(self._ln_range / wanted)), 0)
        cell = self._ln_range / 2**doublings
        step = cell if doublings else wanted
        highest = log(times + 40 * sqrt(times)) + self._ln_range
        starts = np.arange(_LN_LEAST_COUNT - self._ln_range, highest + 2 * step, step)
        nodes, weights = unit_rule(2)
        power = self._slope + 2
        weights = weights * np.exp(power * cell * nodes)
        ln_terms = ln_kernel(starts + cell * nodes[:, None])
        sums, norm = weights @ np.exp(np.maximum(ln_terms, _LN_LEAST_TERM)), weights.sum()
        for cells in 2 ** np.arange(doublings):
            growth = exp(power * cell * cells)
            sums, norm = sums[:-cells] + growth * sums[cells:], norm * (1 + growth)
        first, last = starts[[0, len(sums) - 1]] - self._ln_lowest
        return _MeanTable(first, last, np.log(sums / norm))
