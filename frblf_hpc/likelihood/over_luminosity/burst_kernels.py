"""Each burst's integral over z, as fixed weights on the nodes of the x axis.

A burst has two runs of consecutive nodes, as the figure in docs/numerics.md shows. The tail run
comes up from near z = 0 at the Gauss nodes of whole panels, for as long as a cubic follows the
burst's density. The fine run goes on through the peak to its highest redshift; each weight is the
integral of the density against that node's hat function. A localised burst has no tail, and a
fine run of one node. Both runs are padded with empty nodes to whole lanes, at their outer ends.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legval

from frblf_hpc.arrays import Flags, Floats, Ints, Records
from frblf_hpc.likelihood.compiled.arithmetic import cubic_weights
from frblf_hpc.likelihood.compiled.lanes import SINGLES, aligned_zeros, whole_lanes
from frblf_hpc.likelihood.over_luminosity.axes import (
    FINE_STEP,
    PANEL_DEX,
    PANEL_ORDER,
    PANEL_STEPS,
    Axes,
)
from frblf_hpc.likelihood.over_luminosity.burst_geometry import BurstGeometry
from frblf_hpc.physics.quadrature import composite_rule, unit_rule
from frblf_hpc.progress import with_progress

# So many bursts are prepared at once, which keeps the arrays in the processor's cache.
_BLOCK = 128
# The fine run is never shorter than this, as the host's DM always shapes the last part.
_SHORTEST_FINE_RUN_DEX = 0.2
# A panel is smooth if its cubic Legendre term is under this share of its mean. Higher terms then
# make an error of under 0.1%.
_ROUGH_CUBIC_SHARE = 0.1
# The share of a burst's integral that a lower cut may misplace, by falling between fine nodes.
_BLUR_LIMIT = 0.004
# With scatter, a cubic follows ln density to 1e-4 in such steps of ln z. The lower edge of p(Δ)
# is never softer than this σ.
_STEP_IN_SIGMAS, _EDGE_SIGMA = 0.2, 0.2
_NODES, _WEIGHTS = unit_rule(PANEL_ORDER)
_CUBIC_PART = 7 * _WEIGHTS * legval(2 * _NODES - 1, [0, 0, 0, 1])


BURST = np.dtype(
    [
        # The fine run starts at the fine node `first`, where the tail ends.
        *((name, np.int32) for name in ("first", "fine_length", "tail_length", "is_localised")),
        # In x. A lower cut between the two is too close to the limit for the fine step.
        *((name, np.float64) for name in ("highest_cut", "brightest")),
        # In log intrinsic width.
        *((name, np.float32) for name in ("narrowest", "widest")),
    ]
)


class BurstKernels(NamedTuple):
    """`nodes` has the bursts' runs in turn, in rows log₂ weight, log intrinsic width, ln growth."""

    bursts: Records
    nodes: Floats


def build_kernels(
    geometry: BurstGeometry, axes: Axes, faintest: float, width_step: float
) -> BurstKernels:
    """For cuts in x no lower than `faintest`, and log(1+z) changing by `width_step` a panel."""
    count = len(geometry.dm_e)
    first_panel = int((faintest - axes.first_apparent) / PANEL_DEX - 0.1)
    starts = range(0, count, _BLOCK)
    blocks = [
        _Block(geometry, axes, np.arange(start, min(start + _BLOCK, count)), first_panel).build(
            width_step
        )
        for start in with_progress(
            starts, "preparing bursts", count, lambda s: min(_BLOCK, count - s)
        )
    ]
    bursts, nodes = zip((np.empty(0, BURST), np.empty((3, 0), np.float32)), *blocks, strict=True)
    joined = aligned_zeros((3, sum(part.shape[1] for part in nodes)), np.float32)
    return BurstKernels(np.concatenate(bursts), np.concatenate(nodes, axis=1, out=joined))


def _ragged(lengths: Ints) -> tuple[Ints, Ints]:
    """For rows of these lengths laid end to end: each element's row, and its place in the row."""
    rows = np.repeat(np.arange(len(lengths)), lengths)
    return rows, np.arange(len(rows)) - (np.cumsum(lengths) - lengths)[rows]


class _Block:
    """Some bursts at once. Positions are in fine steps from the start of the axis."""

    def __init__(self, geometry: BurstGeometry, axes: Axes, bursts: Ints, first_panel: int) -> None:
        self.geometry, self.bursts, self.first_panel = geometry, bursts, first_panel
        self.origin = axes.first_apparent
        self.is_localised = geometry.is_localised[bursts]
        self.brightest = geometry.brightest[bursts]
        self.top = (self.brightest - self.origin) / FINE_STEP
        # A burst under every allowed cut is impossible, and is found so without any node.
        self.has_runs = ~self.is_localised & (self.top > first_panel * PANEL_STEPS)

    def build(self, width_step: float) -> tuple[Records, Floats]:
        tail_panels, tail_z, tail_weights = self._tails(width_step)
        first = (self.first_panel + tail_panels) * PANEL_STEPS
        fine_lengths = np.where(self.has_runs, np.floor(self.top) + 2 - first, 0).astype(np.int64)
        masses = self._fine_masses(first, fine_lengths)
        rows, places = _ragged(fine_lengths)
        fine_z = self._redshift(rows, first[rows] + places)[0]

        fine_padded = np.where(self.is_localised, SINGLES, whole_lanes(fine_lengths, SINGLES))
        tail_lengths = tail_panels * PANEL_ORDER
        tail_padded = whole_lanes(tail_lengths, SINGLES)
        starts = np.cumsum(fine_padded + tail_padded) - fine_padded
        nodes = np.zeros((3, (fine_padded + tail_padded).sum()), np.float32)
        nodes[0] = -np.inf
        with np.errstate(divide="ignore"):
            nodes[:, starts[rows] + places] = self._columns(
                rows, fine_z, np.log(masses[rows, places])
            )
            rows, places = _ragged(tail_lengths)
            nodes[:, (starts - tail_lengths)[rows] + places] = self._columns(
                rows, tail_z[rows, places], np.log(tail_weights[rows, places])
            )
        rows = np.flatnonzero(self.is_localised)
        known = self.bursts[rows]
        nodes[:, starts[rows]] = self._columns(
            rows, self.geometry.known_redshift[known], self.geometry.ln_localised_density[known]
        )
        resolved = self.origin + FINE_STEP * (first + self._resolved_nodes(masses))
        highest_cut = np.where(self.has_runs, np.minimum(resolved, self.brightest), -np.inf)
        widest = self.geometry.log_width[self.bursts]
        last_z = self._redshift(np.arange(len(first)), first + fine_lengths - 1)[0]
        narrowest = widest - np.log10(1 + last_z)
        columns = (first, fine_padded, tail_padded, self.is_localised, highest_cut, self.brightest)
        records = np.empty(len(first), BURST)
        for name, column in zip(BURST.names or (), (*columns, narrowest, widest), strict=True):
            records[name] = column
        return records, nodes

    def _redshift(self, rows: Ints, positions: Floats | Ints) -> tuple[Floats, Floats]:
        return self.geometry.redshift(self.bursts[rows], self.origin + FINE_STEP * positions)

    def _columns(self, rows: Ints, z: Floats, ln_weights: Floats) -> Floats:
        log_width = self.geometry.log_width[self.bursts[rows]] - np.log10(1 + z)
        growth = self.geometry.population.ln_growth(z)
        return np.array([ln_weights / np.log(2), log_width, growth])

    def _tails(self, width_step: float) -> tuple[Ints, Floats, Floats]:
        """How many panels of each burst are smooth, and z and the density at their nodes."""
        panels_under_peak = (
            self.top - _SHORTEST_FINE_RUN_DEX / FINE_STEP
        ) // PANEL_STEPS - self.first_panel
        candidates = np.where(self.has_runs, np.maximum(panels_under_peak, 0), 0).astype(np.int64)
        rows, panels = _ragged(candidates)
        positions = (self.first_panel + panels[:, None] + _NODES) * PANEL_STEPS
        z, slope = self._redshift(rows[:, None], positions)
        density = self.geometry.density(self.bursts[rows, None], z) * slope
        rough = self._is_rough(self.geometry.dm_e[self.bursts[rows]], z, density, width_step)
        smooth = candidates.copy()
        np.minimum.at(smooth, rows[rough], panels[rough])
        tables = np.zeros((2, len(candidates), candidates.max(), PANEL_ORDER))
        tables[:, rows, panels] = z, density
        z, density = tables.reshape(2, len(candidates), -1)
        return smooth, z, density

    def _is_rough(self, dm_e: Floats, z: Floats, density: Floats, width_step: float) -> Flags:
        """Whether a cubic cannot follow the integrand across a panel."""
        dispersion = self.geometry.population.dispersion
        ends = z[:, [0, -1]]
        curved = np.abs(density @ _CUBIC_PART) > _ROUGH_CUBIC_SHARE * (density @ _WEIGHTS) + 1e-280
        width_changes = np.diff(np.log10(1 + ends))[:, 0] > width_step
        most, least = ((dm_e[:, None] - dispersion.cosmology.igm_dm(ends)) * (1 + ends)).T
        # The corner at the largest source DM can hide between the nodes.
        change = most - least
        near_corner = (change > 2) & (least < dispersion.local.source_dm_max + change)
        return curved | width_changes | near_corner

    def _fine_masses(self, first: Ints, lengths: Ints) -> Floats:
        """[burst, node]: the density's integral against each hat function of the fine run."""
        rows, places = _ragged(lengths)
        marked = np.flatnonzero(self.has_runs)
        marks = (self.geometry.landmarks[self.bursts[marked]] - self.origin) / FINE_STEP
        rows = np.append(rows, np.repeat(marked, marks.shape[1]))
        edges = np.append(places, (marks - first[marked, None]).ravel())
        edges = np.clip(edges, 0, (self.top - first)[rows])
        order = np.lexsort((edges, rows))
        rows, edges = rows[order], edges[order]
        pieces = np.flatnonzero((rows[1:] == rows[:-1]) & (edges[1:] > edges[:-1]))
        rows, cells = rows[pieces], edges[pieces].astype(np.intp)
        positions, weights = composite_rule(edges[pieces[:, None] + [0, 1]], 3)
        mass = FINE_STEP * weights * self._fine_density(first, rows[:, None], positions)
        upper_share = positions - cells[:, None]
        shape = (len(lengths), lengths.max() + 1)
        slots, upper = rows * shape[1] + cells, np.einsum("ng,ng->n", mass, upper_share)
        lower = np.einsum("ng,ng->n", mass, 1 - upper_share)
        masses = np.bincount(np.append(slots, slots + 1), np.append(lower, upper), np.prod(shape))
        return masses.reshape(shape).astype(float)

    def _fine_density(self, first: Ints, rows: Ints, positions: Floats) -> Floats:
        """Per dex, at positions from `first`. Scatter makes it costly, but smooth in its log."""
        geometry, scatter = self.geometry, self.geometry.population.dispersion.igm_scatter
        if not scatter:
            z, slope = self._redshift(rows, first[rows] + positions)
            return slope * geometry.density(self.bursts[rows], z)
        z, slope = self._redshift(np.arange(len(first)), self.top)
        sigma = np.minimum(scatter / np.sqrt(z), _EDGE_SIGMA)
        spans = np.where(self.has_runs, self.top - first, 0)
        counts = np.ceil(spans * FINE_STEP * slope / (z * _STEP_IN_SIGMAS * sigma)).astype(int) + 4
        steps, (owners, places) = spans / (counts - 1), _ragged(counts)
        z, slope = self._redshift(owners, first[owners] + places * steps[owners])
        ln_samples = np.log(slope) + geometry.ln_scattered_density(self.bursts[owners], z)
        positions = positions / steps[rows]
        nodes = np.clip(positions, 1, counts[rows] - 3).astype(np.intp)
        shares, nodes = cubic_weights(positions - nodes), nodes + (np.cumsum(counts) - counts)[rows]
        return np.exp(sum(share * ln_samples[nodes + m] for m, share in enumerate(shares, -1)))

    def _resolved_nodes(self, masses: Floats) -> Ints:
        """The last node of each fine run at which a lower cut can lie with a small enough error."""
        above = np.cumsum(masses[:, ::-1], axis=1)[:, ::-1]
        if self.geometry.population.published:  # I(x) starts with a step.
            padded = np.pad(masses, ((0, 0), (1, 1)), mode="edge")
            error, total = np.abs(padded[:, 2:] - padded[:, :-2]) / 12, above
        else:  # It starts with a ramp.
            error, total = masses / 8, np.cumsum(above[:, ::-1], axis=1)[:, ::-1] - above
        blurred = error >= _BLUR_LIMIT * total
        blurred[:, :2] = False  # The run's first hat is a half, not a feature.
        return np.argmax(blurred, axis=1) - 1
