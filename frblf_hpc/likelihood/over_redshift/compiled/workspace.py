"""The arrays in which the compiled sums work, as they may allocate none themselves."""

from typing import NamedTuple

from frblf_hpc.arrays import Floats, Ints
from frblf_hpc.likelihood.compiled.lanes import DOUBLES, aligned_zeros, whole_lanes
from frblf_hpc.likelihood.compiled.refining import MOST_NODES
from frblf_hpc.likelihood.dm.convolution_rules import SHAPE
from frblf_hpc.likelihood.over_redshift.compiled.apparent_rate import MARGIN, NODES_AT_ONCE
from frblf_hpc.likelihood.over_redshift.compiled.bursts.surface import SurfaceWorkspace
from frblf_hpc.likelihood.over_redshift.compiled.counts import LEVELS, CountWorkspace
from frblf_hpc.likelihood.over_redshift.compiled.dm_table import (
    DmTableWorkspace,
    make_dm_table_workspace,
)
from frblf_hpc.likelihood.over_redshift.compiled.structures import (
    OVERFLOW_BINS,
    SIGNAL_STRIDE,
    WAYS,
    RedshiftGrid,
    RedshiftSumsModel,
)
from frblf_hpc.likelihood.over_redshift.compiled.threshold import HIGHEST_ORDER
from frblf_hpc.likelihood.over_redshift.compiled.widths import MOST_WIDTHS


class RedshiftWorkspace(NamedTuple):
    """Only a fixed `dm_table` and the tally `bursts_by_way` last from one point to the next."""

    dm_table: Floats
    dm_rows: DmTableWorkspace
    terms: Floats
    scratch: Floats
    intrinsic: Floats
    rate: Floats
    volumes: Floats
    counts: CountWorkspace
    survey_grid: tuple[Floats, Floats, Floats, Ints]
    surface: SurfaceWorkspace
    bursts_by_way: Ints


def make_workspace(
    model: RedshiftSumsModel, grid: RedshiftGrid, rate_nodes: int
) -> RedshiftWorkspace:
    """`rate_nodes` is the length of each point's table of φ."""
    nodes, dms, widths = grid.z.size, grid.dm_weights.size, MOST_WIDTHS
    x_nodes = whole_lanes(
        rate_nodes + 2 * model.padding + MARGIN + NODES_AT_ONCE + DOUBLES, DOUBLES
    )
    signals = model.surveys["surface_signals"].max()
    return RedshiftWorkspace(
        aligned_zeros((dms + OVERFLOW_BINS, nodes)) if model.dm_is_sampled else grid.fixed_table,
        make_dm_table_workspace(grid),
        aligned_zeros((SHAPE[3],)),
        aligned_zeros((3, max(nodes + DOUBLES, MOST_NODES))),
        aligned_zeros((2, x_nodes)),
        aligned_zeros((2, x_nodes)),
        aligned_zeros((nodes,)),
        CountWorkspace(
            aligned_zeros((HIGHEST_ORDER, dms + DOUBLES)),
            aligned_zeros((nodes,)),
            aligned_zeros((HIGHEST_ORDER, nodes)),
            aligned_zeros((LEVELS, nodes)),
            aligned_zeros((LEVELS,), bool),
        ),
        (
            aligned_zeros((nodes,)),
            aligned_zeros((3, widths)),
            aligned_zeros((widths, nodes)),
            aligned_zeros((widths, 2), int),
        ),
        SurfaceWorkspace(
            aligned_zeros((SIGNAL_STRIDE + 1, x_nodes // SIGNAL_STRIDE + 2 * signals + 2)),
            aligned_zeros((nodes, signals)),
            aligned_zeros((dms, signals)),
            aligned_zeros((dms, signals)),
            aligned_zeros((4,)),
        ),
        aligned_zeros((len(WAYS),), int),
    )
