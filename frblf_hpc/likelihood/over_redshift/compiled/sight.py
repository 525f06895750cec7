"""What one survey sees of the redshift grid at one point, and the sum over widths."""

import math

from frblf_hpc.arrays import Floats, Ints
from frblf_hpc.likelihood.compiled.arithmetic import fill
from frblf_hpc.likelihood.compiled.compiler import inner, routine
from frblf_hpc.likelihood.compiled.elementary import LOG2_E, exp2, ln
from frblf_hpc.likelihood.compiled.lanes import (
    DOUBLES,
    doubles,
    store,
    sum_of,
)
from frblf_hpc.likelihood.compiled.records import Record
from frblf_hpc.likelihood.over_redshift.compiled.apparent_rate import add_lookups
from frblf_hpc.likelihood.over_redshift.compiled.reach import apparent_shift
from frblf_hpc.likelihood.over_redshift.compiled.structures import (
    APPARENT,
    LN_IGM_DM,
    X_STEP,
    Grid,
    Rate,
    Scene,
    Sight,
)
from frblf_hpc.likelihood.over_redshift.compiled.threshold import fill_thresholds
from frblf_hpc.likelihood.over_redshift.compiled.widths import fill_width_density, width_step
from frblf_hpc.physics.luminosity import LN10


@routine
def survey_sight(
    grid: Grid,
    survey: Record,
    point: Record,
    ln_width: Floats,
    rate: Rate,
    volumes: Floats,
    room: tuple[Floats, Floats, Floats, Ints],
) -> Sight:
    positions, by_width, weights, spans = room
    log_widths, squared = by_width[0], by_width[1]
    first, nodes, stretch = survey.first_node, grid.z.size, grid.log_stretch
    for i in range(first, nodes):
        x = grid.background[APPARENT, i] + apparent_shift(point, survey, stretch[i])
        positions[i] = (x - rate.first_x) / X_STEP
    if not survey.follows_width:
        log_widths[0], squared[0], spans[0, 0], spans[0, 1] = 0.0, 1.0, first, nodes
        for i in range(first, nodes):
            weights[0, i] = 1.0
        return Sight(first, 1, positions, volumes, log_widths, squared, by_width[2], weights, spans)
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
    return Sight(first, count, positions, volumes, log_widths, squared, by_width[2], weights, spans)


@inner
def nodes_reached(scene: Scene, dm_table: Floats, row: int) -> int:
    """From two nodes under this on, DM_IGM is too large for this row and all under it.

    A row can also be empty because its DM is too high, which says nothing about the lower ones.
    """
    grid, stop = scene.grid, scene.grid.z.size
    ln_dm = grid.first_ln_dm + row * grid.ln_dm_step - ln(scene.point.igm_amplitude)
    while stop > scene.sight.first + 2 * DOUBLES:
        start = stop - DOUBLES - 2
        if grid.background[LN_IGM_DM, start] < ln_dm or sum_of(doubles(dm_table, (row, start))):
            break
        stop -= DOUBLES
    return stop


@routine
def sum_over_widths(
    scene: Scene, table: Floats, dm_e: float, excess: float, stop: int, out: Floats
) -> None:
    """At each z under the node `stop`: the volume times the mean over widths of a table of x.

    x is that of a signal `excess` dex above the threshold at `dm_e`.
    """
    sight = scene.sight
    fill(out, 0.0, sight.first, stop)
    fill_thresholds(scene, dm_e)
    for b in range(sight.widths):
        shift = (excess + sight.thresholds[b]) / X_STEP
        span = sight.width_spans[b, 0], min(sight.width_spans[b, 1], stop)
        add_lookups(
            table, scene.rate.nodes, sight.positions, shift, sight.width_weights[b], span, out
        )
    for i in range(sight.first, stop, DOUBLES):
        store(out, i, doubles(out, i) * doubles(sight.volumes, i))
