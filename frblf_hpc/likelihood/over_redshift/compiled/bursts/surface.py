"""The density of a survey's bursts that have only an S/N and a DM, as one smooth surface.

Its rows are those of the DM table. Its columns are the signal that the S/N would mean at
`REFERENCE_LOG_WIDTH`, which takes the kinks of a threshold table out of it.
"""

import math
from typing import NamedTuple

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.likelihood.compiled.arithmetic import cubic_weights
from frblf_hpc.likelihood.compiled.compiler import inner, routine, uint64
from frblf_hpc.likelihood.compiled.elementary import ln
from frblf_hpc.likelihood.compiled.lanes import DOUBLES, Lanes, all_doubles, doubles, store
from frblf_hpc.likelihood.compiled.records import Record
from frblf_hpc.likelihood.over_redshift.compiled.bursts.from_tables import SMALLEST_SUM
from frblf_hpc.likelihood.over_redshift.compiled.structures import (
    SIGNAL_STRIDE,
    X_STEP,
    SurveyContext,
)
from frblf_hpc.likelihood.over_redshift.compiled.survey_grid import dm_e_at, nodes_reached
from frblf_hpc.likelihood.over_redshift.compiled.threshold import (
    fill_thresholds,
    log_threshold,
    panel_axis,
    panel_dm_e,
    panel_fraction,
    panel_share,
)

# A usual width. Any would be right, but the surface is smoothest for one near the bursts' own.
REFERENCE_LOG_WIDTH = 0.5
SIGNAL_STEP = SIGNAL_STRIDE * X_STEP
BORDER = 3
"""Nodes past the bursts on each side: the cubic needs two, and its check one more."""
_LARGEST_FOURTH_DIFFERENCE = 0.15
"""Of ln λ, along both axes together. A cubic is then good to 0.003."""


class SurfaceWorkspace(NamedTuple):
    """`phases[p, k]` is I at node p + k × stride, so that the signals of one z lie side by side."""

    phases: Floats
    by_redshift: Floats
    ln_density: Floats
    roughness: Floats
    shares: Floats


@routine
def fill_surface(
    context: SurveyContext, dm_table: Floats, workspace: SurfaceWorkspace
) -> tuple[int, int]:
    """Returns the range of rows that were filled in."""
    grid, survey, halo = context.grid, context.survey, context.point.halo_dm
    signals, dms, surface = survey.surface_signals, grid.dm_weights.size, workspace.ln_density
    lowest = math.log(max(survey.surface_lowest_dm - halo, 1e-30)) - grid.first_ln_dm
    highest = math.log(max(survey.surface_highest_dm - halo, 1e-30)) - grid.first_ln_dm
    low = max(int(lowest / grid.ln_dm_step) + 1 - BORDER, 0)
    high = min(int(highest / grid.ln_dm_step) + 1 + BORDER, dms)
    _fill_phases(context, signals, workspace.phases)
    for d in range(low, high):
        for s in range(signals):
            surface[d, s] = 0.0
    panels = survey.panels if survey.follows_width else 1
    start = low
    for number in range(panels):
        panel, stop = context.model.panels[survey.first_panel + number], start
        while stop < high and (number == panels - 1 or dm_e_at(context, stop) < panel.high_dm_e):
            stop += 1
        if stop > start:
            _add_panel(context, panel, dm_table, start, stop, workspace)
        start = stop
    _take_logs(low, high, signals, workspace)
    return low, high


@inner
def _fill_phases(context: SurveyContext, signals: int, phases: Floats) -> None:
    """With `signals` empty columns on either side."""
    rate = context.rate
    for phase in range(SIGNAL_STRIDE + 1):
        for k in range(2 * signals + rate.nodes // SIGNAL_STRIDE + 2):
            node = phase + (k - signals) * SIGNAL_STRIDE
            phases[phase, k] = rate.density[node] if 0 <= node < rate.nodes else 0.0


@inner
def _add_panel(
    context: SurveyContext,
    panel: Record,
    dm_table: Floats,
    start: int,
    stop: int,
    workspace: SurfaceWorkspace,
) -> None:
    survey, axis = context.survey, panel_axis(context.survey, panel)
    order, surface = panel.order if survey.follows_width else 1, workspace.ln_density
    for node in range(order):
        _sum_over_widths(context, panel_dm_e(axis, order, node), workspace)
        for row in range(start, stop, 4):
            rows = min(4, stop - row)
            span = context.survey_grid.first, nodes_reached(context, dm_table, row + rows - 1)
            for m in range(rows):
                fraction = panel_fraction(axis, dm_e_at(context, row + m))
                workspace.shares[m] = panel_share(order, node, fraction)
            for s in range(0, survey.surface_signals, DOUBLES):
                sums = _four_sums_over_redshift(dm_table, row, workspace.by_redshift, s, span)
                for m in range(rows):
                    at = row + m, s
                    store(surface, at, doubles(surface, at) + workspace.shares[m] * sums[m])


@inner
def _four_sums_over_redshift(
    dm_table: Floats, row: int, by_redshift: Floats, column: int, span: tuple[int, int]
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Four rows of the DM table times eight columns. Four sums at once keep the processor busy."""
    r0, r1, r2, r3 = dm_table[row], dm_table[row + 1], dm_table[row + 2], dm_table[row + 3]
    s0 = s1 = s2 = s3 = all_doubles(0.0)
    for i in range(uint64(span[0]), uint64(span[1])):
        values = doubles(by_redshift, (i, column))
        s0, s1, s2, s3 = (
            s0 + r0[i] * values,
            s1 + r1[i] * values,
            s2 + r2[i] * values,
            s3 + r3[i] * values,
        )
    return s0, s1, s2, s3


@inner
def _sum_over_widths(context: SurveyContext, dm_e: float, workspace: SurfaceWorkspace) -> None:
    """Fill `by_redshift`, which is [z, signal], with the volume times the mean I(x) over widths."""
    own, survey, signals = context.survey_grid, context.survey, context.survey.surface_signals
    phases, out = workspace.phases, workspace.by_redshift
    for i in range(own.first, context.grid.z.size):
        for s in range(0, signals, DOUBLES):
            store(out, (i, s), all_doubles(0.0))
    reference = log_threshold(context.model, survey, REFERENCE_LOG_WIDTH, dm_e)
    fill_thresholds(context, dm_e)
    margin = signals * SIGNAL_STRIDE
    for b in range(own.widths):
        shift = (own.thresholds[b] - reference + survey.surface_signal) / X_STEP + margin
        for i in range(uint64(own.width_spans[b, 0]), uint64(own.width_spans[b, 1])):
            position = own.positions[i] + shift
            if 0 <= position < context.rate.nodes + margin:
                node = uint64(int(position))
                column, phase = node // uint64(SIGNAL_STRIDE), node % uint64(SIGNAL_STRIDE)
                weight = own.width_weights[b, i] * own.volumes[i]
                upper = weight * (position - int(position))
                lower = weight - upper
                for s in range(uint64(0), uint64(signals), uint64(DOUBLES)):
                    below = doubles(phases, (phase, column + s))
                    over = doubles(phases, (phase + uint64(1), column + s))
                    store(out, (i, s), doubles(out, (i, s)) + lower * below + upper * over)


@inner
def _take_logs(low: int, high: int, signals: int, workspace: SurfaceWorkspace) -> None:
    """`roughness` is the larger fourth difference at each node, and NaN near an empty one."""
    logs = workspace.ln_density
    for d in range(low, high):
        for s in range(signals):
            logs[d, s] = ln(logs[d, s]) if SMALLEST_SUM < logs[d, s] < np.inf else np.nan
    for d in range(low + 2, high - 2):
        for s in range(2, signals - 2):
            middle = 6 * logs[d, s]
            along_dm = (
                logs[d - 2, s] + logs[d + 2, s] - 4 * (logs[d - 1, s] + logs[d + 1, s]) + middle
            )
            along_signal = (
                logs[d, s - 2] + logs[d, s + 2] - 4 * (logs[d, s - 1] + logs[d, s + 1]) + middle
            )
            workspace.roughness[d, s] = abs(along_dm) + abs(along_signal)


@inner
def ln_from_surface(
    context: SurveyContext, burst: Record, rows: tuple[int, int], workspace: SurfaceWorkspace
) -> float:
    """ln λ/(Ω t), or NaN where the burst is off the surface or that is not smooth about it."""
    grid, survey, dm_value = context.grid, context.survey, burst.dm_e - context.point.halo_dm
    if dm_value <= 0:
        return -np.inf
    ln_dm = ln(dm_value)
    down = (ln_dm - grid.first_ln_dm) / grid.ln_dm_step
    along = (burst.surface_signal - survey.surface_signal) / SIGNAL_STEP
    if not (rows[0] + 2 <= down < rows[1] - 3 and 2 <= along < survey.surface_signals - 3):
        return np.nan
    d, s, logs, roughness = uint64(down), uint64(along), workspace.ln_density, workspace.roughness
    one = uint64(1)
    roughness = (
        roughness[d, s]
        + roughness[d, s + one]
        + roughness[d + one, s]
        + roughness[d + one, s + one]
    )
    if not roughness < 4 * _LARGEST_FOURTH_DIFFERENCE:
        return np.nan
    by_dm, (w0, w1, w2, w3), total = cubic_weights(down - d), cubic_weights(along - s), 0.0
    for m in range(4):
        row = logs[d + uint64(m) - one]
        near = w0 * row[s - one] + w1 * row[s] + w2 * row[s + one] + w3 * row[s + uint64(2)]
        total += by_dm[m] * near
    return total + context.rate.ln_scale - ln_dm
