"""A survey's detection rate: the bursts above its threshold, summed over z, DM and width.

Where the survey has an `snr_max`, "above the threshold" leaves out the bursts that reach it.
"""

import math
from typing import NamedTuple

from frblf_hpc.arrays import Flags, Floats
from frblf_hpc.likelihood.compiled.arithmetic import (
    add_scaled,
    cubic_stencil,
    cubic_weights,
    dot,
    fill,
)
from frblf_hpc.likelihood.compiled.compiler import inner, routine, uint64
from frblf_hpc.likelihood.compiled.elementary import LOG2_E, exp2, ln
from frblf_hpc.likelihood.compiled.lanes import (
    DOUBLES,
    Lanes,
    all_doubles,
    at_least,
    at_most,
    doubles,
    lane_numbers,
    store,
    sum_of,
    widened,
)
from frblf_hpc.likelihood.compiled.records import Record
from frblf_hpc.likelihood.over_redshift.compiled.apparent_rate import add_differences
from frblf_hpc.likelihood.over_redshift.compiled.structures import (
    LN_IGM_DM,
    OVERFLOW_BINS,
    X_STEP,
    SurveyContext,
)
from frblf_hpc.likelihood.over_redshift.compiled.survey_grid import (
    dm_e_at,
    nodes_reached,
    sum_over_widths,
)
from frblf_hpc.likelihood.over_redshift.compiled.threshold import (
    fill_thresholds,
    panel_axis,
    panel_dm_e,
    panel_fraction,
    panel_share,
)
from frblf_hpc.physics.quadrature import unit_rule

_GAUSS_NODES = unit_rule(2)[0]
# The rate above a threshold is computed at fixed "levels" of the log threshold, and interpolated.
# It is nearly a power law, which a cubic in these steps follows to 2e-4.
_LEVEL_STEP, _LOWEST_LEVEL = 0.09375, -24.0
LEVELS = 512
# "Roughness" is a third difference as a share of the count. These are the largest allowed between
# levels, and between rows of the DM table at a limit of the search. Each makes an error of 0.1%.
_LARGEST_LEVEL_ROUGHNESS, _LARGEST_LIMIT_ROUGHNESS = 0.08, 0.03
# Rows are interpolated in logs while the third difference of their logs is under this. Past it they
# have an edge, whose area only interpolating the values themselves keeps.
_SMOOTH_IN_LOGS = 2.0


class CountWorkspace(NamedTuple):
    """`above[level, z]` is the rate above one threshold, and is valid if `is_known[level]`.

    `shares` is filled by `_share_rows`, `searched` by `_fill_searched` and `detected` by
    `_fill_detected`.
    """

    shares: Floats
    detected: Floats
    searched: Floats
    above: Floats
    is_known: Flags


@routine
def detection_rate(context: SurveyContext, dm_table: Floats, workspace: CountWorkspace) -> float:
    """Detections per steradian and year, divided by the scale of I(x).

    The threshold changes slowly with DM, so it is taken only at each panel's few nodes, and the
    rows of the DM table are shared out among those. If the count changes too steeply for that,
    the slower `_steep_rate` is used.
    """
    grid, survey, detected = context.grid, context.survey, workspace.detected
    first, nodes = context.survey_grid.first, grid.z.size
    if not survey.selects_on_dm:
        _count_over_widths(context, 0.0, nodes, detected)
        return dot(detected, grid.weights, first, nodes)
    for level in range(uint64(LEVELS)):
        workspace.is_known[level] = False
    total = level_roughness = level_total = limit_roughness = 0.0
    for number in range(survey.panels):
        panel = context.model.panels[survey.first_panel + number]
        axis = panel_axis(survey, panel)
        low, high = _share_rows(context, panel, axis, workspace.shares)
        stop = _fill_searched(context, panel, axis, dm_table, (low, high), workspace)
        for node in range(panel.order):
            level = _fill_detected(context, panel_dm_e(axis, panel.order, node), stop, workspace)
            searched = workspace.searched[node]
            total += dot(searched, detected, first, stop)
            middle, third = _middle_and_third(workspace.above, level, searched, first, stop)
            level_total, level_roughness = level_total + middle, level_roughness + third
            if number == 0 and node == 0:
                limit_roughness += abs(_middle_and_third(dm_table, low, detected, first, stop)[1])
            if number == survey.panels - 1 and node == panel.order - 1:
                limit_roughness += abs(
                    _middle_and_third(dm_table, high - 4, detected, first, stop)[1]
                )
    is_smooth = abs(level_roughness) <= _LARGEST_LEVEL_ROUGHNESS * level_total
    if is_smooth and limit_roughness * grid.ln_dm_step <= _LARGEST_LIMIT_ROUGHNESS * total:
        return total
    return _steep_rate(context, dm_table, detected)


@inner
def _middle_and_third(
    rows: Floats, row: int, weights: Floats, first: int, stop: int
) -> tuple[float, float]:
    """Sum four rows against `weights`. Gives the middle two's mean, and the third difference."""
    middle = third = all_doubles(0.0)
    for i in range(first, stop, DOUBLES):
        r0, r1, r2, r3 = _four_rows(rows, row, i)
        middle += doubles(weights, i) * (r1 + r2)
        third += doubles(weights, i) * (r0 - r3 + 3 * (r2 - r1))
    return sum_of(middle) / 2, sum_of(third)


@inner
def _four_rows(rows: Floats, row: int, node: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    lower = doubles(rows, (row, node)), doubles(rows, (row + 1, node))
    return lower[0], lower[1], doubles(rows, (row + 2, node)), doubles(rows, (row + 3, node))


@inner
def _fill_searched(
    context: SurveyContext,
    panel: Record,
    axis: tuple[float, float, float],
    dm_table: Floats,
    rows: tuple[int, int],
    workspace: CountWorkspace,
) -> int:
    """[node, z]: the chance of a DM in the panel, shared out among its nodes.

    Returns the redshift node from which that is zero.
    """
    shares, searched, first = workspace.shares, workspace.searched, context.survey_grid.first
    stop, dms = nodes_reached(context, dm_table, rows[1] - 1), context.grid.dm_weights.size
    for overflow_bin in range(OVERFLOW_BINS):
        if panel.low_dm_e <= _overflow_dm_e(context, overflow_bin) < panel.high_dm_e:
            stop = context.grid.z.size
    for i in range(first, stop, DOUBLES):
        s0 = s1 = s2 = s3 = all_doubles(0.0)
        for d in range(uint64(rows[0]), uint64(rows[1])):
            row = doubles(dm_table, (d, i))
            s0, s1 = s0 + shares[0, d] * row, s1 + shares[1, d] * row
            s2, s3 = s2 + shares[2, d] * row, s3 + shares[3, d] * row
        store(searched, (0, i), s0)
        store(searched, (1, i), s1)
        store(searched, (2, i), s2)
        store(searched, (3, i), s3)
    for overflow_bin in range(OVERFLOW_BINS):
        dm_e = _overflow_dm_e(context, overflow_bin)
        for node in range(panel.order if panel.low_dm_e <= dm_e < panel.high_dm_e else 0):
            share = panel_share(panel.order, node, panel_fraction(axis, dm_e))
            add_scaled(searched[node], share, dm_table[dms + overflow_bin], first, stop)
    return stop


@inner
def _fill_detected(
    context: SurveyContext, dm_e: float, stop: int, workspace: CountWorkspace
) -> int:
    """At each z under the node `stop`: the rate above the threshold at this DM, over all widths.

    Returns the first of the four levels about the threshold of a middling width.
    """
    own, detected, above = context.survey_grid, workspace.detected, workspace.above
    span, middle = (own.first, context.grid.z.size), 0
    fill(detected, 0.0, own.first, stop)
    fill_thresholds(context, dm_e)
    for b in range(own.widths):
        position = (own.thresholds[b] - _LOWEST_LEVEL) / _LEVEL_STEP
        position = at_most(at_least(position, 0.0), LEVELS - 1.0)
        first, (c0, c1, c2, c3) = cubic_stencil(position, LEVELS)
        middle = first if b <= own.widths // 2 else middle
        for level in range(first, first + 4):
            if not workspace.is_known[level]:
                workspace.is_known[level], row = True, above[level]
                fill(row, 0.0, span[0], span[1])
                threshold = _LOWEST_LEVEL + level * _LEVEL_STEP
                ends = threshold / X_STEP, (threshold + context.survey.snr_range_dex) / X_STEP
                add_differences(context.rate.above, own.positions, ends, own.volumes, span, row)
        for i in range(own.width_spans[b, 0], min(own.width_spans[b, 1], stop), DOUBLES):
            r0, r1, r2, r3 = _four_rows(above, first, i)
            at_width = c0 * r0 + c1 * r1 + c2 * r2 + c3 * r3
            store(detected, i, doubles(detected, i) + doubles(own.width_weights, (b, i)) * at_width)
    return middle


@inner
def _count_over_widths(context: SurveyContext, dm_e: float, stop: int, out: Floats) -> None:
    """What `_fill_detected` interpolates between levels, but at each width's own threshold."""
    excess = 0.0, context.survey.snr_range_dex
    sum_over_widths(context, context.rate.above, dm_e, excess, stop, out)


@inner
def _position(context: SurveyContext, dm_e: float) -> float:
    """Where a DM_E lies among the rows of the DM table, kept inside it."""
    grid = context.grid
    ln_dm = math.log(max(dm_e - context.point.halo_dm, 1e-300))
    return min(max((ln_dm - grid.first_ln_dm) / grid.ln_dm_step, 0.0), grid.dm_weights.size - 1.0)


@inner
def _overflow_dm_e(context: SurveyContext, overflow_bin: int) -> float:
    if overflow_bin < 2:
        return dm_e_at(context, -1.0 if overflow_bin == 0 else context.grid.dm_weights.size - 1.0)
    igm_dm = context.point.igm_amplitude * exp2(LOG2_E * context.grid.background[LN_IGM_DM, -1])
    return context.point.halo_dm + igm_dm


@inner
def _stencil_start(cells: Lanes, dms: int) -> Lanes:
    return cells - at_least(2 - cells, 0.0) + at_least(cells - (dms - 3), 0.0)


@inner
def _share_rows(
    context: SurveyContext, panel: Record, axis: tuple[float, float, float], shares: Floats
) -> tuple[int, int]:
    """[node, row]: the integral over the panel of the node's polynomial times the row's cubic."""
    grid, dms = context.grid, context.grid.dm_weights.size
    start, end = _position(context, panel.low_dm_e), _position(context, panel.high_dm_e)
    low, high = cubic_stencil(start, dms)[0], cubic_stencil(end, dms)[0] + 4
    for node in range(panel.order):
        fill(shares[node], 0.0, low, high + DOUBLES)
    # Each lane takes one step of the DM table, and shares it among the four rows around it. The
    # steps at the table's two ends have no such rows, and go with their neighbours.
    for row in range(low, high - 3, DOUBLES):
        cells = widened(lane_numbers())[0] + (row + 1.0)
        lower, upper = _stencil_start(cells, dms), _stencil_start(cells + 1, dms)
        lower, upper = at_most(at_least(lower, start), end), at_most(at_least(upper, start), end)
        one = lower + (upper - lower) * _GAUSS_NODES[0]
        other = lower + (upper - lower) * _GAUSS_NODES[1]
        dm_e = dm_e_at(context, one), dm_e_at(context, other)
        fractions = panel_fraction(axis, dm_e[0]), panel_fraction(axis, dm_e[1])
        cubics = cubic_weights(one - cells), cubic_weights(other - cells)
        weights = (upper - lower) * (grid.ln_dm_step / 2)
        for node in range(panel.order):
            at_one = weights * panel_share(panel.order, node, fractions[0])
            at_other = weights * panel_share(panel.order, node, fractions[1])
            for m in range(4):
                more = at_one * cubics[0][m] + at_other * cubics[1][m]
                store(shares, (node, row + m), doubles(shares, (node, row + m)) + more)
    return low, high


@routine
def _steep_rate(context: SurveyContext, dm_table: Floats, detected: Floats) -> float:
    """With the threshold taken at every DM, and the DM table's rows interpolated in logs."""
    grid, survey, total = context.grid, context.survey, 0.0
    first, nodes, dms = context.survey_grid.first, grid.z.size, grid.dm_weights.size
    for panel in context.model.panels[survey.first_panel : survey.first_panel + survey.panels]:
        start, end = _position(context, panel.low_dm_e), _position(context, panel.high_dm_e)
        while start < end:
            stop = min(int(start) + 1.0, end)
            for gauss in _GAUSS_NODES:
                position = start + (stop - start) * gauss
                row, cubic = cubic_stencil(position, dms)
                reached = nodes_reached(context, dm_table, row + 3)
                _count_over_widths(context, dm_e_at(context, position), reached, detected)
                density = _between_rows(dm_table, row, cubic, detected, first, reached)
                total += density * grid.ln_dm_step * (stop - start) / 2
            start = stop
        for overflow_bin in range(OVERFLOW_BINS):
            if panel.low_dm_e <= _overflow_dm_e(context, overflow_bin) < panel.high_dm_e:
                _count_over_widths(context, _overflow_dm_e(context, overflow_bin), nodes, detected)
                total += dot(dm_table[dms + overflow_bin], detected, first, nodes)
    return total


@inner
def _between_rows(
    dm_table: Floats, row: int, cubic: tuple[float, ...], detected: Floats, first: int, nodes: int
) -> float:
    c0, c1, c2, c3 = cubic
    s0 = dot(dm_table[row], detected, first, nodes)
    s1 = dot(dm_table[row + 1], detected, first, nodes)
    s2 = dot(dm_table[row + 2], detected, first, nodes)
    s3 = dot(dm_table[row + 3], detected, first, nodes)
    if min(s0, s1, s2, s3) > 1e-300:
        l0, l1, l2, l3 = ln(s0), ln(s1), ln(s2), ln(s3)
        if abs(l0 - l3 + 3 * (l2 - l1)) < _SMOOTH_IN_LOGS:
            return math.exp(c0 * l0 + c1 * l1 + c2 * l2 + c3 * l3)
    return max(c0 * s0 + c1 * s1 + c2 * s2 + c3 * s3, 0.0)
