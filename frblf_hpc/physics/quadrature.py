"""Composite Gauss-Legendre rules, batched."""

from functools import cache

import numpy as np

from frblf_hpc.arrays import Floats


@cache
def unit_rule(order: int) -> tuple[Floats, Floats]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def composite_rule(edges: Floats, order: int) -> tuple[Floats, Floats]:
    """Nodes and weights with `order` nodes between each two edges along the last axis."""
    nodes, weights = unit_rule(order)
    widths = np.diff(edges)[..., None]
    shape = (*edges.shape[:-1], (edges.shape[-1] - 1) * order)
    return (edges[..., :-1, None] + widths * nodes).reshape(shape), (widths * weights).reshape(
        shape
    )
