"""A survey's threshold, as in `physics.telescope`, and the panels that follow it along DM."""

import math
from typing import Any

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.likelihood.compiled.compiler import inner, routine
from frblf_hpc.likelihood.compiled.elementary import LOG2_E, exp2, ln
from frblf_hpc.likelihood.compiled.lanes import DOUBLES, at_least, doubles, store
from frblf_hpc.likelihood.compiled.records import Record
from frblf_hpc.likelihood.over_redshift.compiled.structures import (
    PANEL_SOFTENING_DM,
    RedshiftSumsModel,
    SurveyContext,
)
from frblf_hpc.physics.luminosity import LN10
from frblf_hpc.physics.quadrature import unit_rule
from frblf_hpc.physics.telescope.threshold_table import WIDE_SLOPE

HIGHEST_ORDER = 4


def _panel_tables() -> tuple[Floats, Floats]:
    """Gauss nodes as [order, node], and their Lagrange polynomials as [order, node, power]."""
    nodes = np.zeros((HIGHEST_ORDER + 1, HIGHEST_ORDER))
    bases = np.zeros((HIGHEST_ORDER + 1, HIGHEST_ORDER, HIGHEST_ORDER))
    for order in range(1, HIGHEST_ORDER + 1):
        nodes[order, :order] = unit_rule(order)[0]
        bases[order, :order, :order] = np.linalg.inv(np.vander(nodes[order, :order], None, True)).T
    return nodes, bases


_PANEL_NODES, _PANEL_BASES = _panel_tables()


@inner
def _bracket(nodes: Floats, value: float) -> tuple[int, int, float]:
    low, high = 0, nodes.size - 1
    if value <= nodes[low] or value >= nodes[high]:
        end = low if value <= nodes[low] else high
        return end, end, 0.0
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if nodes[middle] <= value else (low, middle)
    return low, high, (value - nodes[low]) / (nodes[high] - nodes[low])


@inner
def threshold_at_dm(
    model: RedshiftSumsModel, survey: Record, dm_e: float
) -> tuple[int, int, float]:
    """The part of the threshold that depends only on DM, for `threshold_at_width`.

    For a table, it is the two rows around the DM and the fraction of the way between them. For a
    radiometer, it is two zeros and the square of the instrument's broadening, in ms².
    """
    dm = dm_e + survey.dm_foreground
    if not survey.table_dms:
        return 0, 0, survey.sample_ms**2 + (survey.smearing_ms_per_dm * dm) ** 2
    log_dms = model.numbers[survey.first_table_dm : survey.first_table_dm + survey.table_dms]
    return _bracket(log_dms, ln(at_least(dm, 1e-30)) / LN10)


@inner
def _radiometer(
    model: RedshiftSumsModel, survey: Record, log_width: Any, broadened_ms2: Any
) -> Any:
    log_fluence = survey.log_limit + ln(broadened_ms2) * (1 / (4 * LN10))
    return log_fluence if model.is_energy else log_fluence - log_width


@inner
def threshold_at_width(
    model: RedshiftSumsModel,
    survey: Record,
    at_dm: tuple[int, int, float],
    log_width: float,
    squared: float,
) -> float:
    """log of the signal, a flux or a fluence, that gives `snr_min` at an observed width."""
    (low, high, across), numbers = at_dm, model.numbers
    if not survey.table_dms:
        return _radiometer(model, survey, log_width, squared + across)
    to_signal = 0.0 if model.is_energy else -log_width
    values, widths = numbers[survey.first_table_value :], survey.table_widths
    if not widths:
        return (1 - across) * values[low] + across * values[high] + to_signal
    log_widths = numbers[survey.first_table_width : survey.first_table_width + widths]
    narrow, wide, along = _bracket(log_widths, log_width)
    at_low = (1 - along) * values[low * widths + narrow] + along * values[low * widths + wide]
    at_high = (1 - along) * values[high * widths + narrow] + along * values[high * widths + wide]
    beyond = WIDE_SLOPE * max(log_width - log_widths[widths - 1], 0.0)
    return (1 - across) * at_low + across * at_high + beyond + to_signal


@routine
def log_threshold(model: RedshiftSumsModel, survey: Record, log_width: float, dm_e: float) -> float:
    at_dm, squared = threshold_at_dm(model, survey, dm_e), exp2(2 * LN10 * LOG2_E * log_width)
    return threshold_at_width(model, survey, at_dm, log_width, squared)


@inner
def fill_thresholds(context: SurveyContext, dm_e: float) -> None:
    """Write `log_threshold` at each width of the survey's grid into its `thresholds`."""
    model, survey, survey_grid = context.model, context.survey, context.survey_grid
    at_dm = threshold_at_dm(model, survey, dm_e)
    if not survey.table_dms:
        for b in range(0, survey_grid.widths, DOUBLES):
            log_widths, ms2 = (
                doubles(survey_grid.log_widths, b),
                doubles(survey_grid.squared_widths, b),
            )
            store(survey_grid.thresholds, b, _radiometer(model, survey, log_widths, ms2 + at_dm[2]))
        return
    for b in range(survey_grid.widths):
        log_width, squared = survey_grid.log_widths[b], survey_grid.squared_widths[b]
        survey_grid.thresholds[b] = threshold_at_width(model, survey, at_dm, log_width, squared)


@inner
def panel_axis(survey: Record, panel: Record) -> tuple[float, float, float]:
    """The offset of DM_E, and the start and length of the panel in ln(DM_E + offset)."""
    offset = survey.dm_foreground + PANEL_SOFTENING_DM
    start = math.log(panel.low_dm_e + offset)
    return offset, start, math.log(panel.high_dm_e + offset) - start


@inner
def panel_dm_e(axis: tuple[float, float, float], order: int, node: int) -> float:
    offset, start, length = axis
    return math.exp(start + length * _PANEL_NODES[order, node]) - offset


@inner
def panel_fraction(axis: tuple[float, float, float], dm_e: Any) -> Any:
    offset, start, length = axis
    return (ln(dm_e + offset) - start) * (1 / length)


@inner
def panel_share(order: int, node: int, fraction: Any) -> Any:
    """The weight of one of a panel's nodes, in interpolating to `fraction` of its length."""
    c = _PANEL_BASES[order, node]
    return c[0] + fraction * (c[1] + fraction * (c[2] + fraction * c[3]))
