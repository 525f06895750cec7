"""What one survey sees of the redshift grid at one point, and the sum over widths."""

import math
from typing import Any

from frblf_hpc.arrays import Floats, Ints
from frblf_hpc.likelihood.compiled.arithmetic import fill
from frblf_hpc.likelihood.compiled.compiler import inner, routine
from frblf_hpc.likelihood.compiled.elementary import LOG2_E, exp2, ln
from frblf_hpc.likelihood.compiled.lanes import DOUBLES, doubles, store, sum_of
from frblf_hpc.likelihood.compiled.records import Record
from frblf_hpc.likelihood.over_redshift.compiled.apparent_rate import add_differences
from frblf_hpc.likelihood.over_redshift.compiled.reach import apparent_shift
from frblf_hpc.likelihood.over_redshift.compiled.structures import (
    APPARENT,
    LN_IGM_DM,
    X_STEP,
    BeamRateTable,
    RedshiftGrid,
    SurveyContext,
    SurveyGrid,
)
from frblf_hpc.likelihood.over_redshift.compiled.threshold import fill_thresholds
from frblf_hpc.likelihood.over_redshift.compiled.widths import fill_width_density, width_step
from frblf_hpc.physics.luminosity import LN10


@routine
def make_survey_grid(
    grid: RedshiftGrid,
    survey: Record,
    point: Record,
    ln_width: Floats,
    rate: BeamRateTable,
    volumes: Floats,
    workspace: tuple[Floats, Floats, Floats, Ints],
) -> SurveyGrid:
    positions, by_width, weights, spans = workspace
    log_widths, squared = by_width[0], by_width[1]
    first, nodes, stretch = survey.first_node, grid.z.size, grid.log_stretch
    for i in range(first, nodes):
        x = grid.background[APPARENT, i] + apparent_shift(point, survey, stretch[i])
        positions[i] = (x - rate.first_x) / X_STEP
    if not survey.follows_width:
        log_widths[0], squared[0], spans[0, 0], spans[0, 1] = 0.0, 1.0, first, nodes
        for i in range(first, nodes):
            weights[0, i] = 1.0
        return SurveyGrid(
            first, 1, positions, volumes, log_widths, squared, by_width[2], weights, spans
        )
    step, low, high = width_step(point, survey), first, first
    narrowest, widest = survey.narrowest, survey.widest
    count = int((widest + stretch[-1] - narrowest) / step) + 1
    if count > log_widths.size:
        count, step = log_widths.size, (widest + stretch[-1] - narrowest) / log_widths.size
    for b in range(count):
        log_widths[b] = observed = narrowest + (b + 0.5) * step
        squared[b] = exp2(2 * LN10 * LOG2_E * observed)
        while low < nodes and observed - stretch[low + DOUBLES - 1] > widest:
            low += DOUBLES
        while high < nodes and observed - stretch[high] >= narrowest:
            high += DOUBLES
        spans[b, 0], spans[b, 1] = low, high
        fill_width_density(point, ln_width, grid, observed, math.log(step), (low, high), weights[b])
    return SurveyGrid(
        first, count, positions, volumes, log_widths, squared, by_width[2], weights, spans
    )


@inner
def dm_e_at(context: SurveyContext, position: Any) -> Any:
    """DM_E at a position among the rows of the DM table, or at lanes of them."""
    ln_dm = context.grid.first_ln_dm + position * context.grid.ln_dm_step
    return context.point.halo_dm + exp2(LOG2_E * ln_dm)


@inner
def nodes_reached(context: SurveyContext, dm_table: Floats, row: int) -> int:
    """The redshift node at which sums over this row of the DM table, or any lower row, can stop.

    From two nodes before it, the IGM alone gives too high a DM. It is not enough that the row is
    zero there: it could be so because its DM is too high, and then a lower row would not be.
    """
    grid, stop = context.grid, context.grid.z.size
    ln_dm = grid.first_ln_dm + row * grid.ln_dm_step - ln(context.point.igm_amplitude)
    while stop > context.survey_grid.first + 2 * DOUBLES:
        start = stop - DOUBLES - 2
        if grid.background[LN_IGM_DM, start] < ln_dm or sum_of(doubles(dm_table, (row, start))):
            break
        stop -= DOUBLES
    return stop


@inner
def sum_over_widths(
    context: SurveyContext,
    table: Floats,
    dm_e: float,
    excess: tuple[float, float],
    stop: int,
    out: Floats,
) -> None:
    """Fill `out`, at each z below the node `stop`, with volume × ∫ f_w [T(x₀) − T(x₁)] d log w.

    T is the `table`. x₀ and x₁ are those of bursts that are so many dex above the threshold, at
    their width and at `dm_e`, as `excess` gives. If the second is ∞, T(x₁) is left out.
    """
    own = context.survey_grid
    fill(out, 0.0, own.first, stop)
    fill_thresholds(context, dm_e)
    for b in range(own.widths):
        ends = (own.thresholds[b] + excess[0]) / X_STEP, (own.thresholds[b] + excess[1]) / X_STEP
        span = own.width_spans[b, 0], min(own.width_spans[b, 1], stop)
        add_differences(table, own.positions, ends, own.width_weights[b], span, out)
    for i in range(own.first, stop, DOUBLES):
        store(out, i, doubles(out, i) * doubles(own.volumes, i))
