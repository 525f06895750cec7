"""The arrays in which the compiled sums work, as they may allocate none themselves."""

from typing import NamedTuple

import numpy as np

from frblf_hpc.arrays import Floats, Ints
from frblf_hpc.likelihood.over_redshift.compiled.apparent_rate import MARGIN
from frblf_hpc.likelihood.over_redshift.compiled.counts import LEVELS, CountRoom
from frblf_hpc.likelihood.over_redshift.compiled.dm_table import ROOM_ROWS
from frblf_hpc.likelihood.over_redshift.compiled.refining import MOST_NODES
from frblf_hpc.likelihood.over_redshift.compiled.structures import (
    LUMPS,
    SIGNAL_STRIDE,
    Grid,
    Model,
)
from frblf_hpc.likelihood.over_redshift.compiled.surface import SurfaceRoom
from frblf_hpc.likelihood.over_redshift.compiled.threshold import HIGHEST_ORDER
from frblf_hpc.likelihood.over_redshift.compiled.widths import MOST_WIDTHS
from frblf_hpc.likelihood.over_redshift.convolution_rules import LANES, SHAPE


class Room(NamedTuple):
    """Nothing in it lasts from one point to the next, but for a fixed `dm_table`."""

    dm_table: Floats
    dm_rows: Floats
    terms: Floats
    spare: Floats
    intrinsic: Floats
    rate: Floats
    volumes: Floats
    counts: CountRoom
    sight: tuple[Floats, Floats, Floats, Ints]
    surface: SurfaceRoom


def make_room(model: Model, grid: Grid, rate_nodes: int) -> Room:
    """For tables of φ with `rate_nodes`."""
    nodes, dms, widths = grid.z.size, grid.dm_weights.size, MOST_WIDTHS
    x_nodes = rate_nodes + model.beams["taps"].max(initial=0) + 4 * MARGIN
    signals = model.surveys["surface_signals"].max()
    return Room(
        np.empty((dms + LUMPS, nodes)) if model.dm_is_sampled else grid.fixed_table,
        np.empty((ROOM_ROWS, dms + LANES), np.float32),
        np.empty(SHAPE[3]),
        np.empty((3, max(nodes, dms, MOST_NODES))),
        np.empty(x_nodes),
        np.empty((2, x_nodes)),
        np.empty(nodes),
        CountRoom(
            np.empty((HIGHEST_ORDER, dms)),
            np.empty(nodes),
            np.empty(nodes),
            np.empty((LEVELS, nodes)),
            np.empty(LEVELS, bool),
        ),
        (
            np.empty(nodes),
            np.empty((3, widths)),
            np.empty((widths, nodes)),
            np.empty((widths, 2), int),
        ),
        SurfaceRoom(
            np.empty((SIGNAL_STRIDE + 1, x_nodes // SIGNAL_STRIDE + 2 * signals + 2)),
            np.empty((nodes, signals)),
            np.empty((dms, signals)),
            np.empty((dms, signals)),
        ),
    )
