"""What one survey sees of the redshift grid at one point, and the sum over widths."""

import math

from frblf_hpc.arrays import Floats, Ints
from frblf_hpc.likelihood.compiled.arithmetic import fill
from frblf_hpc.likelihood.compiled.compiler import routine, uint64
from frblf_hpc.likelihood.compiled.elementary import LOG2_E, exp2
from frblf_hpc.likelihood.over_redshift.compiled.apparent_rate import add_lookups
from frblf_hpc.likelihood.over_redshift.compiled.reach import apparent_shift
from frblf_hpc.likelihood.over_redshift.compiled.structures import (
    APPARENT,
    VECTOR,
    X_STEP,
    Grid,
    Rate,
    Record,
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
        return Sight(
            first, positions, volumes, log_widths[:1], squared, by_width[2], weights, spans
        )
    step, low, high = width_step(point, survey), first, first
    narrowest, widest = survey.narrowest, survey.widest
    count = int((widest + stretch[-1] - narrowest) / step) + 1
    if count > log_widths.size:
        count, step = log_widths.size, (widest + stretch[-1] - narrowest) / log_widths.size
    for b in range(count):
        log_widths[b] = observed = narrowest + (b + 0.5) * step
        squared[b] = exp2(2 * LN10 * LOG2_E * observed)
        while low < nodes and observed - stretch[low + VECTOR - 1] > widest:
            low += VECTOR
        while high < nodes and observed - stretch[high] >= narrowest:
            high += VECTOR
        spans[b, 0], spans[b, 1] = low, high
        fill_width_density(point, ln_width, grid, observed, math.log(step), (low, high), weights[b])
    return Sight(
        first, positions, volumes, log_widths[:count], squared, by_width[2], weights, spans
    )


@routine
def sum_over_widths(scene: Scene, table: Floats, dm_e: float, excess: float, out: Floats) -> None:
    """At each z: the volume times the mean over widths of a table of x.

    x is that of a signal `excess` dex above the threshold at `dm_e`.
    """
    sight, nodes = scene.sight, scene.grid.z.size
    fill(out, 0.0, sight.first, nodes)
    fill_thresholds(scene, dm_e)
    for b in range(sight.log_widths.size):
        shift = (excess + sight.thresholds[b]) / X_STEP
        span, weights = (sight.width_spans[b, 0], sight.width_spans[b, 1]), sight.width_weights[b]
        add_lookups(table, scene.rate.nodes, sight.positions, shift, weights, span, out)
    for i in range(uint64(sight.first), uint64(nodes)):
        out[i] *= sight.volumes[i]
