"""The luminosity or energy function as a beam sees it: I(x) = ⟨φ(x − log ε)⟩, with x = log εL."""

from collections.abc import Mapping
from functools import cached_property, lru_cache
from math import ceil

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.physics.population import Population
from frblf_hpc.physics.quadrature import look_up
from frblf_hpc.physics.telescope.beam import Beam

STEP_DEX = 1 / 128
"""At a resolution of 1. A slope of k e-folds a dex costs up to (k × step)²/12: 1e-4 at k = 5."""

# Where φ is this many e-folds under its peak, it is about to underflow, and is taken as 0.
_UNDERFLOW = 650.0
# The slope of a tail that goes on past the table is measured over this many dex.
_TAIL_BASE_DEX = 0.25


class ApparentRate:
    """At one point, per dex and in units of φ* exp(`ln_scale`), for x up to `highest_x`.

    `rates` is φ at even steps from the lower cut up, and `shares` the beam on the same steps.
    """

    def __init__(
        self,
        population: Population,
        values: Mapping[str, float],
        beam: Beam,
        highest_x: float,
        step_dex: float = STEP_DEX,
    ) -> None:
        self.lower_cut, self.step_dex = values[population.lower_cut], step_dex
        self.shares = beam_shares(beam, step_dex)
        self._cuts_apparent = population.published
        end = float(population.luminosity.end(values)) - self.lower_cut
        reach = max(highest_x + beam.depth_dex - self.lower_cut, 0) + 2 * _TAIL_BASE_DEX
        steps = np.arange(ceil(max(min(end, reach), 0) / step_dex) + 1)
        # A user's function is asked only where it applies, as it may have no value elsewhere.
        log_values = self.lower_cut + np.minimum(step_dex * steps, max(end, 0))
        ln_rates = population.luminosity.ln_density(log_values, values)
        self.ln_scale = max(float(ln_rates.max()), -1e300)
        kept = 1 + np.flatnonzero(ln_rates > self.ln_scale - _UNDERFLOW).max(initial=0)
        self.rates = np.exp(ln_rates[:kept] - self.ln_scale)
        # Two linear interpolations follow, in the beam and in the look-up. Each adds φ″ step²/12
        # on average, which is taken out here.
        inner = self.rates[1:-1]
        inner[:] = np.maximum(inner - np.diff(self.rates, n=2) / 6, inner / 2)
        self._beyond = 0.0
        if end > reach and kept == len(steps):
            tail = {**values, "log_phi_star": 0.0}
            beyond = population.rate_above(log_values[-1] + step_dex / 2, tail)
            self._beyond = float(np.exp(np.log(max(float(beyond), 1e-320)) - self.ln_scale))
        # A node stands for its hat function, of which a cut leaves only a part. With `published`,
        # the lower cut comes after the beam instead.
        last = max(end, 0) / step_dex
        ends = np.flatnonzero((steps[:kept] == 0) | (steps[:kept] > last - 1))
        self.rates[ends] *= _hat_share_below(last - ends) - _hat_share_below(-1.0 * ends)
        self._density = np.concatenate([[0], np.convolve(self.rates, self.shares[::-1]), [0, 0]])
        self._first_x = self.lower_cut - len(self.shares) * step_dex
        if self._cuts_apparent:
            self._uncut_lowest_nodes()

    def density(self, x: Floats) -> Floats:
        """I(x)."""
        density = self._look_up(self._density, x)
        return density * (x >= self.lower_cut) if self._cuts_apparent else density

    def above(self, x: Floats) -> Floats:
        """The integral of I from x upwards."""
        return self._look_up(
            self._above, np.maximum(x, self.lower_cut) if self._cuts_apparent else x
        )

    @cached_property
    def _above(self) -> Floats:
        # Summed from the bright end, where the small terms are.
        totals = np.cumsum(self._density[::-1])[::-1] - self._density / 2
        return self._beyond + self.step_dex * totals

    def _uncut_lowest_nodes(self) -> None:
        """With `published`, I(x) is used only above the cut, which must then not be blurred."""
        self._density[len(self.shares)] += self.shares[0] * self.rates[0]

    def _look_up(self, table: Floats, x: Floats) -> Floats:
        return look_up(table, self._first_x, self.step_dex, x)


@lru_cache(maxsize=256)
def beam_shares(beam: Beam, step_dex: float) -> Floats:
    """The share of the field at each step of −log ε: its integral against that hat function."""
    depths, density = beam.steps
    edges = np.union1d(depths, np.arange(0, depths[-1], step_dex))
    edges = edges[edges >= depths[0]]
    masses = density[np.searchsorted(depths, edges[:-1], side="right") - 1] * np.diff(edges)
    nodes, upper = np.divmod((edges[1:] + edges[:-1]) / (2 * step_dex), 1)
    pairs = np.append(nodes, nodes + 1).astype(np.intp)
    return np.bincount(pairs, np.append(masses * (1 - upper), masses * upper)).astype(float)


def _hat_share_below(offset: Floats) -> Floats:
    """Of a hat function that reaches one step to either side of its node."""
    offset = np.clip(offset, -1, 1)
    return np.where(offset < 0, (1 + offset) ** 2 / 2, 1 - (1 - offset) ** 2 / 2)
