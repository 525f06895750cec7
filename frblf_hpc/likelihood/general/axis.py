"""Nodes along a positive quantity, closest where its function changes fastest."""

from collections.abc import Callable
from math import ceil

import numpy as np
from numpy.typing import ArrayLike

from frblf_hpc.arrays import Floats, Ints, Numbers
from frblf_hpc.physics.quadrature import composite_rule

# An integral takes this many Gauss nodes on each panel of so many steps.
GAUSS_ORDER, _STEPS_A_PANEL = 4, 3.3
# Interpolation is by the polynomial through this many nodes.
_STENCIL = 6
_POLYNOMIALS = np.linalg.inv(np.vander(np.arange(_STENCIL), increasing=True))
_FINE_POINTS = np.linspace(0, 1, 768)


class Axis:
    """From `low` to `high`, with at least `steps_per_e_fold(x)` steps in each e-fold of x.

    A position counts the steps from `low`, so the nodes are at the whole positions.
    """

    def __init__(
        self, low: float, high: float, steps_per_e_fold: Callable[[Floats], Numbers]
    ) -> None:
        self.low, self.high = low, high
        self._ln_x = np.log(low) + np.log(high / low) * _FINE_POINTS
        density = steps_per_e_fold(np.exp(self._ln_x)) + np.zeros_like(self._ln_x)
        steps = (np.cumsum(density) - (density + density[0]) / 2) * (self._ln_x[1] - self._ln_x[0])
        self.size = max(ceil(steps[-1]) + 1, _STENCIL)
        self._positions = steps * ((self.size - 1) / steps[-1])

    @property
    def nodes(self) -> Floats:
        return self._value(np.arange(self.size))

    def edges(self, low: Numbers, high: Numbers, least_panels: float = 1) -> Floats:
        """[row, edge]: of the panels from each `low` to its `high`, which may be off the axis."""
        low, high = np.broadcast_arrays(np.atleast_1d(low), high)
        first, last = self._position(low), self._position(high)
        panels = ceil(max(np.max(last - first) / _STEPS_A_PANEL, least_panels))
        edges = self._value(first[:, None] + np.outer(last - first, np.arange(panels + 1) / panels))
        edges[:, 0], edges[:, -1] = low, high
        return np.clip(edges, low[:, None], high[:, None])

    def rule(
        self, low: Numbers, high: Numbers, kinks: ArrayLike = (), least_panels: float = 1
    ) -> tuple[Floats, Floats]:
        """[row, node]: nodes and weights for ∫ dx. A panel ends at each of the `kinks`."""
        return rule_between(self.edges(low, high, least_panels), kinks)

    def stencil(self, x: Floats) -> tuple[Ints, Floats]:
        """The nodes from which to interpolate to each x, and their weights, on a new last axis."""
        position = self._position(x)
        first = np.minimum(np.maximum(position + 1 - _STENCIL // 2, 0), self.size - _STENCIL)
        first = first.astype(np.intp)
        powers = np.ones((_STENCIL, x.size))
        powers[1:] = (position - first).ravel()
        weights = np.cumprod(powers, axis=0).T @ _POLYNOMIALS
        return first[..., None] + np.arange(_STENCIL), weights.reshape(*x.shape, _STENCIL)

    def matrix(self, x: Floats) -> Floats:
        """[x, node]: what interpolates a function from the nodes to each x."""
        nodes, weights = self.stencil(x.ravel())
        matrix = np.zeros((x.size, self.size))
        matrix[np.arange(x.size)[:, None], nodes] = weights
        return matrix

    def interpolate(self, table: Floats, x: Floats) -> Floats:
        """[x, column], from a `table` that is [node, column]."""
        return (self.matrix(x) @ table).reshape(*x.shape, -1)

    def along(self, rows: Floats, x: Floats) -> Floats:
        """[row, x], from `rows` that are [row, node]. `x` has a row for each, or one for all."""
        if len(x) == 1:
            return rows @ self.matrix(x).T
        nodes, weights = self.stencil(x)
        starts = self.size * np.arange(len(x))[:, None, None]
        return np.einsum("rxs,rxs->rx", rows.take(starts + nodes), weights)

    def _position(self, x: Floats) -> Floats:
        return np.interp(np.log(np.maximum(x, self.low)), self._ln_x, self._positions)

    def _value(self, position: Floats | Ints) -> Floats:
        return np.exp(np.interp(position, self._positions, self._ln_x))


def rule_between(edges: Floats, kinks: ArrayLike = ()) -> tuple[Floats, Floats]:
    """Gauss nodes and weights on the panels of each row of `edges`, cut again at the `kinks`."""
    if len(kinks := np.asarray(kinks, float)):
        kinks = kinks[(kinks > edges[:, 0].min()) & (kinks < edges[:, -1].max())]
        edges = np.sort(np.hstack([edges, np.clip(kinks, edges[:, :1], edges[:, -1:])]))
    return composite_rule(edges, GAUSS_ORDER)
