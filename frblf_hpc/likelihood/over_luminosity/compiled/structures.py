"""What the compiled sums are given."""

from typing import NamedTuple

import numpy as np

from frblf_hpc.arrays import Floats, Ints
from frblf_hpc.likelihood.compiled.compiler import inner
from frblf_hpc.likelihood.compiled.lanes import SINGLES, aligned_zeros, whole_lanes

# A model's `columns` gives the column of the points that has each of these, or -1 if none has.
ROLES = ("alpha", "alpha_high", "log_l_star", "log_l0", "end", "mu_w", "sigma_w", "evolution_index")
_ALPHA, _ALPHA_HIGH, _L_STAR, _L0, _END, _MU, _SIGMA, _INDEX = range(len(ROLES))
MOMENTS_MARGIN = SINGLES
"""Zeros ahead of the moments, for the padding of a tail that starts near the axis's own start."""


class LuminositySumsModel(NamedTuple):
    """What stays the same from point to point. A beam is a range of log ε, in fine steps.

    `grids` is [grid, y × `indices` + n, x]. `margin` is the cells that a beam's sum may overrun.
    """

    columns: Ints
    published: bool
    has_cutoff: bool
    first_apparent: float
    first_width: float
    first_index: float
    index_step: float
    middle_growth: float
    indices: int
    panels: int
    cells: int
    margin: int
    beams: Floats
    grids: Floats
    grid_beams: Ints
    burst_beams: Ints


class UserTables(NamedTuple):
    """A user's model, tabulated for each point. A table with no rows means the built-in one."""

    luminosity: Floats
    width_weights: Floats
    log2_width_density: Floats


class LuminosityWorkspace(NamedTuple):
    """The arrays in which the sums work. `reached[beam]` is the range of I(x) that is not zero."""

    cells: Floats
    scratch: Floats
    rates: Floats
    moments: Floats
    reached: Ints
    weights: Floats
    rows: Ints
    shares: Floats
    sums: Floats
    nodes: Floats


def make_workspace(
    model: LuminositySumsModel, bursts: int, own_nodes: Floats
) -> LuminosityWorkspace:
    """`own_nodes` is a copy of the kernels' nodes, if a user's f_w is to be written into it."""
    cells, beams = whole_lanes(model.cells + model.margin, SINGLES), len(model.beams)
    widths = model.grids.shape[1] // model.indices
    return LuminosityWorkspace(
        aligned_zeros((cells,)),
        aligned_zeros((cells,)),
        aligned_zeros((beams, cells)),
        aligned_zeros((beams, MOMENTS_MARGIN + model.grids.shape[2])),
        np.zeros((beams, 2), np.int64),
        np.empty(widths),
        np.empty(4 * widths, np.int64),
        np.empty(4 * widths, np.float32),
        np.empty(bursts),
        own_nodes,
    )


class Point(NamedTuple):
    alpha: float
    alpha_high: float
    log_l_star: float
    log_l0: float
    end: float
    mu_w: float
    sigma_w: float
    evolution_index: float


@inner
def read_point(values: Floats, columns: Ints) -> Point:
    alpha = values[columns[_ALPHA]]
    return Point(
        alpha,
        values[columns[_ALPHA_HIGH]] if columns[_ALPHA_HIGH] >= 0 else alpha,
        values[columns[_L_STAR]],
        values[columns[_L0]],
        values[columns[_END]] if columns[_END] >= 0 else np.inf,
        values[columns[_MU]] if columns[_MU] >= 0 else 0.0,
        values[columns[_SIGMA]] if columns[_SIGMA] >= 0 else np.inf,
        values[columns[_INDEX]] if columns[_INDEX] >= 0 else 0.0,
    )
