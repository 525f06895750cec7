"""A survey's detection rate: the bursts above its threshold, summed over z, DM and width."""

import math

from frblf_hpc.arrays import Floats
from frblf_hpc.likelihood.compiled.arithmetic import cubic_stencil, dot
from frblf_hpc.likelihood.compiled.compiler import inner, routine
from frblf_hpc.likelihood.over_redshift.compiled.sight import sum_over_widths
from frblf_hpc.likelihood.over_redshift.compiled.structures import LN_IGM_DM, LUMPS, Record, Scene
from frblf_hpc.likelihood.over_redshift.compiled.threshold import (
    panel_axis,
    panel_dm_e,
    panel_fraction,
    panel_share,
)
from frblf_hpc.physics.quadrature import unit_rule

_GAUSS_NODES = unit_rule(2)[0]


@routine
def detection_rate(scene: Scene, dm_table: Floats, seen: Floats, shares: Floats) -> float:
    """Per steradian and year, over the scale of I(x).

    The threshold changes slowly with DM, so it is taken only at each panel's few nodes, and the
    rows of the DM table are shared out among those.
    """
    sight, grid = scene.sight, scene.grid
    survey, first, nodes, dms = scene.survey, sight.first, grid.z.size, grid.dm_weights.size
    if not survey.selects_on_dm:
        sum_over_widths(scene, scene.rate.above, 0.0, 0.0, seen)
        return dot(seen, grid.weights, first, nodes)
    total = 0.0
    for number in range(survey.first_panel, survey.first_panel + survey.panels):
        panel = scene.model.panels[number]
        axis = panel_axis(survey, panel)
        low, high = _share_rows(scene, panel, axis, shares)
        _share_lumps(scene, panel, axis, shares)
        for node in range(panel.order):
            dm_e = panel_dm_e(axis, panel.order, node)
            sum_over_widths(scene, scene.rate.above, dm_e, 0.0, seen)
            for row in range(low, high + LUMPS):
                d = row if row < high else dms + row - high
                if shares[node, d] != 0:
                    total += shares[node, d] * dot(dm_table[d], seen, first, nodes)
    return total


@inner
def _position(scene: Scene, dm_e: float) -> float:
    """On the DM grid, held to its ends."""
    grid = scene.grid
    ln_dm = math.log(max(dm_e - scene.point.halo_dm, 1e-300))
    return min(max((ln_dm - grid.first_ln_dm) / grid.ln_dm_step, 0.0), grid.dm_weights.size - 1.0)


@inner
def _share_rows(
    scene: Scene, panel: Record, axis: tuple[float, float, float], shares: Floats
) -> tuple[int, int]:
    """[node, row]: the integral over the panel of the node's polynomial times the row's cubic."""
    grid, dms = scene.grid, scene.grid.dm_weights.size
    start, end = _position(scene, panel.low_dm_e), _position(scene, panel.high_dm_e)
    low, high = cubic_stencil(start, dms)[0], cubic_stencil(end, dms)[0] + 4
    for node in range(panel.order):
        for d in range(low, high):
            shares[node, d] = 0.0
    while start < end:
        stop = min(int(start) + 1.0, end)
        for gauss in _GAUSS_NODES:
            position = start + (stop - start) * gauss
            dm_e = scene.point.halo_dm + math.exp(grid.first_ln_dm + position * grid.ln_dm_step)
            fraction, (row, cubic) = panel_fraction(axis, dm_e), cubic_stencil(position, dms)
            for node in range(panel.order):
                share = panel_share(panel.order, node, fraction) * (stop - start) / 2
                for m in range(4):
                    shares[node, row + m] += share * grid.ln_dm_step * cubic[m]
        start = stop
    return low, high


@inner
def _share_lumps(
    scene: Scene, panel: Record, axis: tuple[float, float, float], shares: Floats
) -> None:
    grid, point, dms = scene.grid, scene.point, scene.grid.dm_weights.size
    places = (
        math.exp(grid.first_ln_dm) / 2,
        math.exp(grid.first_ln_dm + (dms - 1) * grid.ln_dm_step),
        point.igm_amplitude * math.exp(grid.background[LN_IGM_DM, -1]),
    )
    for lump in range(LUMPS):
        dm_e = point.halo_dm + places[lump]
        inside = panel.low_dm_e <= dm_e < panel.high_dm_e
        fraction = panel_fraction(axis, dm_e) if inside else 0.0
        for node in range(panel.order):
            shares[node, dms + lump] = inside * panel_share(panel.order, node, fraction)
