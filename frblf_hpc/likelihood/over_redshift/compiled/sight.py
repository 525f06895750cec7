"""What one survey sees of the redshift grid at one point, and the sum over widths."""

import math

import numpy as np

from frblf_hpc.arrays import Floats, Ints
from frblf_hpc.likelihood.compiled.arithmetic import LOG2_E, exp2, fill, linear_at
from frblf_hpc.likelihood.compiled.compiler import inner, routine, uint64
from frblf_hpc.likelihood.over_redshift.compiled.apparent_rate import add_lookups
from frblf_hpc.likelihood.over_redshift.compiled.structures import (
    APPARENT,
    FIRST_WIDTH,
    WIDTH_STEP,
    X_STEP,
    Grid,
    Model,
    Rate,
    Record,
    Scene,
    Sight,
)
from frblf_hpc.likelihood.over_redshift.compiled.threshold import fill_thresholds, log_threshold
from frblf_hpc.physics.luminosity import LN10

# A burst this far over the threshold is seen from e^2.65 times nearer: 3.5e-4 of the volume.
COUNTED_REACH_DEX = 2.3
_TYPICAL_DM_E = 1000.0
MOST_WIDTHS = 4096
"""Enough for the widest law in the finest steps that any but a jagged threshold table needs."""
STEP_IN_WIDTH_SCALES = 1.2
"""The trapezoid rule then follows a normal law to 2e-6."""
KINK_ALLOWANCE = 0.01
"""Of step² × change of slope / width scale. A kink in a threshold table then costs 0.1%."""


@inner
def apparent_shift(point: Record, survey: Record, log_stretch: float) -> float:
    """What H₀ and the spectrum add to the grid's own x of a unit signal."""
    colour = point.spectral_index * (survey.log_freq_ratio + log_stretch)
    return -2 * point.ln_hubble_ratio / LN10 - colour


@inner
def width_step(point: Record, survey: Record) -> float:
    past_kinks = math.sqrt(KINK_ALLOWANCE * point.width_scale / survey.width_kink)
    return min(STEP_IN_WIDTH_SCALES * point.width_scale, survey.width_step, past_kinks)


@inner
def ln_width_density(point: Record, ln_width: Floats, log_width: float) -> float:
    if ln_width.size:
        return linear_at(ln_width, (log_width - FIRST_WIDTH) / WIDTH_STEP)
    score = (log_width - point.mu_w) / point.sigma_w
    return -0.5 * score * score + point.ln_width_peak


@routine
def fill_width_density(
    point: Record,
    ln_width: Floats,
    grid: Grid,
    observed: float,
    ln_factor: float,
    span: tuple[int, int],
    out: Floats,
) -> None:
    """e^`ln_factor` f_w, for a log width that is observed from each of a span of the nodes."""
    stretch = grid.log_stretch
    if ln_width.size:
        for i in range(span[0], span[1]):
            ln_density = ln_width_density(point, ln_width, observed - stretch[i])
            out[i] = exp2(LOG2_E * (ln_factor + ln_density))
        return
    offset, curvature = observed - point.mu_w, 0.5 * LOG2_E / point.sigma_w**2
    log2_height = LOG2_E * (ln_factor + point.ln_width_peak)
    for i in range(uint64(span[0]), uint64(span[1])):
        out[i] = exp2(log2_height - curvature * (offset - stretch[i]) ** 2)


@routine
def first_node(model: Model, grid: Grid, survey: Record, point: Record) -> int:
    """Nearer than this, every burst is under the lower cut, and the volume too small to count."""
    highest, span = -np.inf, point.widest - point.narrowest
    for share in (0.15, 0.85):
        log_width = point.narrowest + share * span
        highest = max(highest, log_threshold(model, survey, log_width, _TYPICAL_DM_E))
    signal = max(highest + max(COUNTED_REACH_DEX, survey.brightest_excess), survey.brightest_signal)
    faintest = point.lower_cut - model.beams[survey.beam].taps * X_STEP
    apparent, node = grid.background[APPARENT], 0
    limit = faintest - signal - apparent_shift(point, survey, 0.0)
    # Where nothing is faint, the volume still has to be summed from well inside its edge.
    while apparent[node + 1] < limit and grid.z[node] < 0.01 * grid.z[-1] and grid.z[node] < 1e-3:
        node += 1
    return node


@routine
def survey_sight(
    model: Model,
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
    first, nodes, stretch = first_node(model, grid, survey, point), grid.z.size, grid.log_stretch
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
    count = int((point.widest + stretch[-1] - point.narrowest) / step) + 1
    if count > log_widths.size:
        count = log_widths.size
        step = (point.widest + stretch[-1] - point.narrowest) / count
    for b in range(count):
        log_widths[b] = observed = point.narrowest + (b + 0.5) * step
        squared[b] = exp2(2 * LN10 * LOG2_E * observed)
        while low < nodes and observed - stretch[low] > point.widest:
            low += 1
        while high < nodes and observed - stretch[high] >= point.narrowest:
            high += 1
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
