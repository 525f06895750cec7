"""A survey's detection rate: the bursts above its threshold, summed over z, DM and width."""

import math
from typing import Any, NamedTuple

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
from frblf_hpc.likelihood.over_redshift.compiled.apparent_rate import add_lookups
from frblf_hpc.likelihood.over_redshift.compiled.sight import nodes_reached, sum_over_widths
from frblf_hpc.likelihood.over_redshift.compiled.structures import LN_IGM_DM, LUMPS, X_STEP, Scene
from frblf_hpc.likelihood.over_redshift.compiled.threshold import (
    fill_thresholds,
    panel_axis,
    panel_dm_e,
    panel_fraction,
    panel_share,
)
from frblf_hpc.physics.quadrature import unit_rule

_GAUSS_NODES = unit_rule(2)[0]
# Summed over z, a count is nearly a power of the threshold: a cubic in these steps keeps 2e-4.
_LEVEL_STEP, _LOWEST_LEVEL = 0.09375, -24.0
LEVELS = 512
# Third differences over the count, along the threshold and at a DM limit. Each then costs 0.1%.
_LARGEST_LEVEL_DOUBT, _LARGEST_LIMIT_DOUBT = 0.08, 0.03
# Past this third difference of its log, a sum has an edge that only straight cubics conserve.
_SMOOTH_IN_LOGS = 2.0


class CountRoom(NamedTuple):
    """`above[level]` is the rate above one threshold at each z, once `is_known[level]`."""

    shares: Floats
    seen: Floats
    searched: Floats
    above: Floats
    is_known: Flags


@routine
def detection_rate(scene: Scene, dm_table: Floats, room: CountRoom) -> float:
    """Per steradian and year, over the scale of I(x).

    The threshold changes slowly with DM, so it is taken only at each panel's few nodes, and the
    rows of the DM table are shared out among those. A count too steep for that is summed slowly.
    """
    grid, survey, seen = scene.grid, scene.survey, room.seen
    first, nodes = scene.sight.first, grid.z.size
    if not survey.selects_on_dm:
        sum_over_widths(scene, scene.rate.above, 0.0, 0.0, nodes, seen)
        return dot(seen, grid.weights, first, nodes)
    for level in range(uint64(LEVELS)):
        room.is_known[level] = False
    total = level_doubt = level_total = limit_doubt = 0.0
    for number in range(survey.panels):
        panel = scene.model.panels[survey.first_panel + number]
        axis = panel_axis(survey, panel)
        low, high = _share_rows(scene, panel, axis, room.shares)
        stop = _fill_searched(scene, panel, axis, dm_table, (low, high), room)
        for node in range(panel.order):
            level = _fill_seen(scene, panel_dm_e(axis, panel.order, node), stop, room)
            searched = room.searched[node]
            total += dot(searched, seen, first, stop)
            middle, third = _middle_and_third(room.above, level, searched, first, stop)
            level_total, level_doubt = level_total + middle, level_doubt + third
            if number == 0 and node == 0:
                limit_doubt += abs(_middle_and_third(dm_table, low, seen, first, stop)[1])
            if number == survey.panels - 1 and node == panel.order - 1:
                limit_doubt += abs(_middle_and_third(dm_table, high - 4, seen, first, stop)[1])
    is_gentle = abs(level_doubt) <= _LARGEST_LEVEL_DOUBT * level_total
    if is_gentle and limit_doubt * grid.ln_dm_step <= _LARGEST_LIMIT_DOUBT * total:
        return total
    return _steep_rate(scene, dm_table, seen)


@inner
def _middle_and_third(
    rows: Floats, row: int, weights: Floats, first: int, stop: int
) -> tuple[float, float]:
    """Of the sums of four rows in turn: the mean of the inner two, and the third difference."""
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
    scene: Scene,
    panel: Record,
    axis: tuple[float, float, float],
    dm_table: Floats,
    rows: tuple[int, int],
    room: CountRoom,
) -> int:
    """[node, z]: the chance of a DM in the panel, shared out among its nodes.

    Returns the redshift node from which that is zero.
    """
    shares, searched, first = room.shares, room.searched, scene.sight.first
    stop, dms = nodes_reached(scene, dm_table, rows[1] - 1), scene.grid.dm_weights.size
    for lump in range(LUMPS):
        if panel.low_dm_e <= _lump_dm_e(scene, lump) < panel.high_dm_e:
            stop = scene.grid.z.size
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
    for lump in range(LUMPS):
        dm_e = _lump_dm_e(scene, lump)
        for node in range(panel.order if panel.low_dm_e <= dm_e < panel.high_dm_e else 0):
            share = panel_share(panel.order, node, panel_fraction(axis, dm_e))
            add_scaled(searched[node], share, dm_table[dms + lump], first, stop)
    return stop


@routine
def _fill_seen(scene: Scene, dm_e: float, stop: int, room: CountRoom) -> int:
    """At each z under the node `stop`: the rate above the threshold at this DM, over all widths.

    Returns the first of the four levels about the threshold of a middling width.
    """
    sight, rate, seen, above = scene.sight, scene.rate, room.seen, room.above
    span, middle = (sight.first, scene.grid.z.size), 0
    fill(seen, 0.0, sight.first, stop)
    fill_thresholds(scene, dm_e)
    for b in range(sight.widths):
        position = at_most(
            at_least((sight.thresholds[b] - _LOWEST_LEVEL) / _LEVEL_STEP, 0.0), LEVELS - 1.0
        )
        first, (c0, c1, c2, c3) = cubic_stencil(position, LEVELS)
        middle = first if b <= sight.widths // 2 else middle
        for level in range(first, first + 4):
            if not room.is_known[level]:
                room.is_known[level], row = True, above[level]
                fill(row, 0.0, span[0], span[1])
                shift = (_LOWEST_LEVEL + level * _LEVEL_STEP) / X_STEP
                add_lookups(
                    rate.above, rate.nodes, sight.positions, shift, sight.volumes, span, row
                )
        for i in range(sight.width_spans[b, 0], min(sight.width_spans[b, 1], stop), DOUBLES):
            r0, r1, r2, r3 = _four_rows(above, first, i)
            at_width = c0 * r0 + c1 * r1 + c2 * r2 + c3 * r3
            store(seen, i, doubles(seen, i) + doubles(sight.width_weights, (b, i)) * at_width)
    return middle


@inner
def _position(scene: Scene, dm_e: float) -> float:
    """On the DM grid, held to its ends."""
    grid = scene.grid
    ln_dm = math.log(max(dm_e - scene.point.halo_dm, 1e-300))
    return min(max((ln_dm - grid.first_ln_dm) / grid.ln_dm_step, 0.0), grid.dm_weights.size - 1.0)


@inner
def _dm_e_at(scene: Scene, position: Any) -> Any:
    ln_dm = scene.grid.first_ln_dm + position * scene.grid.ln_dm_step
    return scene.point.halo_dm + exp2(LOG2_E * ln_dm)


@inner
def _lump_dm_e(scene: Scene, lump: int) -> float:
    if lump < 2:
        return _dm_e_at(scene, -1.0 if lump == 0 else scene.grid.dm_weights.size - 1.0)
    igm_dm = scene.point.igm_amplitude * exp2(LOG2_E * scene.grid.background[LN_IGM_DM, -1])
    return scene.point.halo_dm + igm_dm


@inner
def _stencil_start(cells: Lanes, dms: int) -> Lanes:
    return cells - at_least(2 - cells, 0.0) + at_least(cells - (dms - 3), 0.0)


@inner
def _share_rows(
    scene: Scene, panel: Record, axis: tuple[float, float, float], shares: Floats
) -> tuple[int, int]:
    """[node, row]: the integral over the panel of the node's polynomial times the row's cubic."""
    grid, dms = scene.grid, scene.grid.dm_weights.size
    start, end = _position(scene, panel.low_dm_e), _position(scene, panel.high_dm_e)
    low, high = cubic_stencil(start, dms)[0], cubic_stencil(end, dms)[0] + 4
    for node in range(panel.order):
        fill(shares[node], 0.0, low, high + DOUBLES)
    # Stencils side by side, each for the cell in its middle; the first and last take one more.
    for row in range(low, high - 3, DOUBLES):
        cells = widened(lane_numbers())[0] + (row + 1.0)
        lower, upper = _stencil_start(cells, dms), _stencil_start(cells + 1, dms)
        lower, upper = at_most(at_least(lower, start), end), at_most(at_least(upper, start), end)
        one = lower + (upper - lower) * _GAUSS_NODES[0]
        other = lower + (upper - lower) * _GAUSS_NODES[1]
        dm_e = _dm_e_at(scene, one), _dm_e_at(scene, other)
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
def _steep_rate(scene: Scene, dm_table: Floats, seen: Floats) -> float:
    """With the threshold taken at every DM, and the DM table's rows interpolated in logs."""
    grid, survey, total = scene.grid, scene.survey, 0.0
    first, nodes, dms = scene.sight.first, grid.z.size, grid.dm_weights.size
    for panel in scene.model.panels[survey.first_panel : survey.first_panel + survey.panels]:
        start, end = _position(scene, panel.low_dm_e), _position(scene, panel.high_dm_e)
        while start < end:
            stop = min(int(start) + 1.0, end)
            for gauss in _GAUSS_NODES:
                position = start + (stop - start) * gauss
                row, cubic = cubic_stencil(position, dms)
                reached = nodes_reached(scene, dm_table, row + 3)
                sum_over_widths(
                    scene, scene.rate.above, _dm_e_at(scene, position), 0.0, reached, seen
                )
                density = _between_rows(dm_table, row, cubic, seen, first, reached)
                total += density * grid.ln_dm_step * (stop - start) / 2
            start = stop
        for lump in range(LUMPS):
            if panel.low_dm_e <= _lump_dm_e(scene, lump) < panel.high_dm_e:
                sum_over_widths(scene, scene.rate.above, _lump_dm_e(scene, lump), 0.0, nodes, seen)
                total += dot(dm_table[dms + lump], seen, first, nodes)
    return total


@inner
def _between_rows(
    dm_table: Floats, row: int, cubic: tuple[float, ...], seen: Floats, first: int, nodes: int
) -> float:
    c0, c1, c2, c3 = cubic
    s0, s1 = dot(dm_table[row], seen, first, nodes), dot(dm_table[row + 1], seen, first, nodes)
    s2, s3 = dot(dm_table[row + 2], seen, first, nodes), dot(dm_table[row + 3], seen, first, nodes)
    if min(s0, s1, s2, s3) > 1e-300:
        l0, l1, l2, l3 = ln(s0), ln(s1), ln(s2), ln(s3)
        if abs(l0 - l3 + 3 * (l2 - l1)) < _SMOOTH_IN_LOGS:
            return math.exp(c0 * l0 + c1 * l1 + c2 * l2 + c3 * l3)
    return max(c0 * s0 + c1 * s1 + c2 * s2 + c3 * s3, 0.0)
