"""Each draw's luminosity or energy function as a beam sees it, on even steps in the log."""

from collections.abc import Mapping
from math import ceil, floor

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.physics.population import Population
from frblf_hpc.physics.telescope.beam import Beam

# A quantile of log L is then good to a fraction of the step, which is 0.005 in a half-power beam.
_STEPS_IN_BEAM, _STEP_RANGE_DEX = 60, (0.005, 0.02)
_NEGLIGIBLE = 1e-7


class BeamSteps:
    """Node i is at i × `step`, and bin i runs from there to the next."""

    def __init__(self, beam: Beam) -> None:
        wanted = np.clip(beam.depth_dex / _STEPS_IN_BEAM, *_STEP_RANGE_DEX)
        count = ceil(beam.depth_dex / wanted - 1e-9)
        self.step = beam.depth_dex / count
        self.shares = np.diff(beam.share_above(self.step * np.arange(count + 1)))

    def average(self, in_bins: Floats) -> Floats:
        """At each node x, the mean over the field of what the bin at x − log ε holds."""
        return np.array([np.correlate(row, self.shares) for row in in_bins])

    def spread(self, apparent: Floats, weights: Floats, shares: Floats) -> tuple[int, Floats]:
        """The first bin, and [draw, burst, bin]: `weights` moved from x to x − log ε.

        The arguments are [draw, burst, ...]. Where `shares` are negligible nothing is moved.
        """
        apparent, weights, shares = np.broadcast_arrays(apparent, weights, shares)
        kept = shares > _NEGLIGIBLE / shares.shape[0]
        rows, position = weights.shape[0] * weights.shape[1], apparent[kept] / self.step
        if not position.size:
            return 0, np.zeros((*weights.shape[:2], 1))
        first = floor(position.min())
        bins = floor(position.max()) - first + len(self.shares) + 1
        position -= first
        node, moved = position.astype(np.intp), weights[kept]
        upper = moved * (position - node)
        node += np.repeat(bins * np.arange(rows), np.count_nonzero(kept.reshape(rows, -1), axis=1))
        at_nodes = np.bincount(node, moved - upper, rows * bins)
        at_nodes[1:] += np.bincount(node, upper, rows * bins)[:-1]
        # Each row ends in enough zeros for the rows to be convolved as one.
        spread = np.convolve(at_nodes, self.shares)[: rows * bins]
        return first, spread.reshape(*weights.shape[:2], bins)


class BeamRates:
    """In units of φ*, for x up to `top`. The draws run along the first axis of every array."""

    def __init__(
        self, population: Population, values: Mapping[str, Floats], steps: BeamSteps, top: float
    ) -> None:
        self._population, self._values, self._steps = population, values, steps
        cut, taps = values[population.lower_cut], len(steps.shares)
        self._first = floor(cut.min() / steps.step) - taps - 1
        self._bins = max(ceil(top / steps.step) - self._first, 1) + taps + 1
        columns = {name: column[:, None] for name, column in values.items()}
        edges = steps.step * (self._first + np.arange(self._bins + 1))
        ends = np.maximum(population.luminosity.end(columns), cut[:, None])
        edges = np.clip(edges, cut[:, None], ends)
        ln_rate = population.luminosity.ln_density((edges[:, 1:] + edges[:, :-1]) / 2, columns)
        self._in_bins = np.exp(ln_rate) * np.diff(edges)

    def in_bins(self, first: int, count: int) -> Floats:
        """[draw, bin]: the rate of bursts whose own log L is in each of these bins."""
        return self._in_bins.take(first - self._first + np.arange(count), axis=1, mode="clip")

    def per_dex(self) -> "NodeTable":
        """I(x)."""
        return self._seen(self._in_bins / self._steps.step)

    def above(self) -> "NodeTable":
        """The integral of I from x upwards."""
        end = (self._first + self._bins) * self._steps.step
        values = {**self._values, "log_phi_star": np.zeros(1)}
        beyond = self._population.rate_above(end, values)[:, None]
        above = beyond + np.cumsum(self._in_bins[:, ::-1], axis=1)[:, ::-1]
        return self._seen(above - self._in_bins / 2)

    def _seen(self, in_bins: Floats) -> "NodeTable":
        return NodeTable(self._first, self._steps.step, self._steps.average(in_bins))


class NodeTable:
    """A row for each draw: linear between the nodes, and constant beyond them."""

    def __init__(self, first: int, step: float, rows: Floats) -> None:
        self._first, self._step, self._last = first, step, rows.shape[1] - 1
        self._starts = rows.shape[1] * np.arange(len(rows)).reshape(-1, 1, 1, 1)
        self._values, self._slopes = rows.ravel(), np.diff(rows, append=rows[:, -1:]).ravel()

    def at(self, apparent: Floats) -> Floats:
        position = np.clip(apparent / self._step - self._first, 0, self._last)
        node = position.astype(np.intp)
        position -= node
        node = node + self._starts
        return self._values.take(node) + position * self._slopes.take(node)
