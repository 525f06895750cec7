"""Composite Gauss-Legendre rules, batched, sums in logarithms, and look-ups in tables."""

from functools import cache

import numpy as np
from scipy.special import ndtr

from frblf_hpc.arrays import Floats


@cache
def unit_rule(order: int) -> tuple[Floats, Floats]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def composite_rule(edges: Floats, order: int) -> tuple[Floats, Floats]:
    """Nodes and weights with `order` nodes between each two edges along the last axis."""
    nodes, weights = unit_rule(order)
    widths = (edges[..., 1:] - edges[..., :-1])[..., None]
    shape = (*edges.shape[:-1], (edges.shape[-1] - 1) * order)
    return (edges[..., :-1, None] + widths * nodes).reshape(shape), (widths * weights).reshape(
        shape
    )


def ln_sum_exp(ln_terms: Floats, axis: int = -1) -> Floats:
    """SciPy's `logsumexp` without its options, which make it five times slower."""
    peak = np.maximum(ln_terms.max(axis=axis, keepdims=True), -1e300)
    # Terms that underflow are raised to where they do not, as underflow is slow.
    total = np.exp(np.maximum(ln_terms - peak, -700.0)).sum(axis=axis)
    return np.where(total < 1, -np.inf, np.log(total) + peak.squeeze(axis))


def normal_between(low: Floats, high: Floats) -> Floats:
    """A standard normal's share between these, accurate in either tail."""
    side = np.where(low > 0, -1.0, 1.0)
    return np.abs(ndtr(side * high) - ndtr(side * low))


def look_up(table: Floats, first_x: float, step: float, x: Floats) -> Floats:
    """What `np.interp` does, but several times sooner, as the nodes are at even steps."""
    position = (x - first_x) * (1 / step)
    np.maximum(position, 0, out=position)
    np.minimum(position, len(table) - 1.000001, out=position)
    node = position.astype(np.intp)
    position -= node
    position *= (table[1:] - table[:-1]).take(node)
    position += table.take(node)
    return position
