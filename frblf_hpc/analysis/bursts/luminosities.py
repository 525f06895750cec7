"""From a burst's apparent x = log εL to its own log L, with the unknown response ε undone."""

from collections.abc import Mapping
from math import floor

import numpy as np

from frblf_hpc.analysis.bursts.posteriors import quantiles_in_cells
from frblf_hpc.arrays import Floats
from frblf_hpc.physics.population import Population
from frblf_hpc.physics.telescope.apparent_rate import beam_shares
from frblf_hpc.physics.telescope.beam import Beam

# A quantile of log L is then good to a fraction of the step, which is 0.005 in a half-power beam.
_STEPS_IN_BEAM, _STEP_RANGE_DEX = 60, (0.005, 0.02)
_NEGLIGIBLE = 1e-7


class LogLuminosities:
    """The probability of each step in log L or log E for some bursts, summed over the draws."""

    def __init__(self, beam: Beam, bursts: int) -> None:
        self._step = float(np.clip(beam.depth_dex / _STEPS_IN_BEAM, *_STEP_RANGE_DEX))
        self._beam_shares = beam_shares(beam, self._step)
        self._first = 0
        self._masses: Floats = np.zeros((bursts, 0))

    def add(
        self,
        x: Floats,
        weights: Floats,
        matters: Floats,
        function: tuple[Population, Mapping[str, float]] | None = None,
    ) -> None:
        """One draw. The arrays are [burst, cell, width]; a weight holds all but φ and the beam.

        `matters` is each element's share of its burst. With no `function`, φ is flat in log L.
        """
        x, weights, matters = np.broadcast_arrays(x, weights, matters)
        if not (kept := matters > _NEGLIGIBLE).any():
            return
        position, weights = x[kept] / self._step, weights[kept]
        first, bursts = floor(position.min()), len(x)
        nodes = floor(position.max()) - first + len(self._beam_shares) + 1
        lower = (position - first).astype(np.intp)
        upper_weights = weights * (position - first - lower)
        lower += nodes * np.nonzero(kept)[0]
        apparent = np.bincount(lower, weights - upper_weights, bursts * nodes)
        apparent += np.bincount(lower + 1, upper_weights, bursts * nodes)
        # Each row ends in enough zeros for the rows to be convolved as one.
        masses = np.convolve(apparent, self._beam_shares)[: bursts * nodes].reshape(bursts, nodes)
        if function is not None:
            masses *= _rates_in_steps(*function, self._edges(first, nodes))
        self._accumulate(first, masses / np.maximum(masses.sum(axis=1, keepdims=True), 1e-300))

    def quantiles(self, levels: Floats) -> Floats:
        """[level, burst]."""
        return quantiles_in_cells(
            self._edges(self._first, self._masses.shape[1]), self._masses, levels
        )

    def _edges(self, first: int, nodes: int) -> Floats:
        return self._step * (first - 0.5 + np.arange(nodes + 1))

    def _accumulate(self, first: int, masses: Floats) -> None:
        if not self._masses.size:
            self._first, self._masses = first, masses
            return
        before = max(self._first - first, 0)
        after = max(first + masses.shape[1] - self._first - self._masses.shape[1], 0)
        if before or after:
            self._first -= before
            self._masses = np.pad(self._masses, ((0, 0), (before, after)))
        self._masses[:, first - self._first :][:, : masses.shape[1]] += masses


def _rates_in_steps(population: Population, values: Mapping[str, float], edges: Floats) -> Floats:
    """In any unit."""
    cut = values[population.lower_cut]
    edges = np.clip(edges, cut, max(float(population.luminosity.end(values)), cut))
    ln_rates = population.luminosity.ln_density((edges[1:] + edges[:-1]) / 2, values)
    return np.exp(ln_rates - max(ln_rates.max(), -1e300)) * np.diff(edges)
