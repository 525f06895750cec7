"""I(x), the rate density of apparent luminosity: at the fine nodes, and as panel moments."""

import math

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.likelihood.compiled.arithmetic import block_sums, fill
from frblf_hpc.likelihood.compiled.compiler import inner
from frblf_hpc.likelihood.compiled.elementary import LOG2_E, exp2_doubles, exp2_single
from frblf_hpc.likelihood.compiled.lanes import (
    DOUBLES,
    SINGLES,
    Lanes,
    all_doubles,
    all_singles,
    at_least,
    at_most,
    doubles,
    lane_numbers,
    store,
    sum_of,
)
from frblf_hpc.likelihood.over_luminosity.axes import (
    FINE_STEP,
    PANEL_BASIS,
    PANEL_DEX,
    PANEL_ORDER,
    PANEL_STEPS,
)
from frblf_hpc.likelihood.over_luminosity.compiled.structures import LuminositySumsModel, Point
from frblf_hpc.physics.luminosity import LN10, SCHECHTER_REACH_DEX
from frblf_hpc.physics.quadrature import composite_rule, unit_rule

LOG2_10 = math.log2(10)
# Past these, a double and a single overflow.
_HIGHEST_LOG2, _HIGHEST_SINGLE_LOG2 = 1023.0, 120.0
# From here above L*, `_panel_samples` is the more accurate of the two rules.
_STEEP_FROM_DEX = 0.2
_GAUSS_NODES, _GAUSS_WEIGHTS = unit_rule(PANEL_ORDER)


def _moment_weights() -> Floats:
    """[a, i]: the integral over a panel of node a's polynomial times fine node i's hat."""
    position, weights = composite_rule(np.arange(PANEL_STEPS + 1.0), 3)
    hats = np.maximum(1 - np.abs(position[:, None] - np.arange(PANEL_STEPS + 1)), 0)
    basis = np.vander(position / PANEL_STEPS, PANEL_ORDER, increasing=True) @ PANEL_BASIS
    return FINE_STEP * (basis.T * weights) @ hats


_MOMENT_WEIGHTS = _moment_weights()


@inner
def _log2_luminosity(point: Point, has_cutoff: bool, above: Lanes) -> Lanes:
    """log₂ of φ/(φ* ln10) at log₂(L/L*), for all three built-in shapes."""
    power_law = (point.alpha + 1) * above
    if has_cutoff:
        return power_law - LOG2_E * exp2_single(at_most(above, _HIGHEST_SINGLE_LOG2))
    return power_law + (point.alpha_high - point.alpha) * at_least(above, 0.0)


@inner
def fill_cells(
    model: LuminositySumsModel, point: Point, table: Floats, cells: Floats
) -> tuple[int, int, float]:
    """The mean φ in each fine cell, over a scale that keeps it from underflowing.

    Returns the range of cells that count, and the natural log of the scale. As far as a beam
    reaches on either side, the cells are zero.
    """
    end = point.end
    if model.has_cutoff:
        end = at_least(point.log_l_star, point.log_l0) + SCHECHTER_REACH_DEX
    lower = (point.log_l0 - model.first_apparent) / FINE_STEP
    upper = at_most((end - model.first_apparent) / FINE_STEP, model.cells)
    if upper <= lower:
        return 0, 0, 0.0
    if model.published:  # The cut comes after the beam, so the cells reach a little under it.
        lower = math.floor(lower) - 1.0
    first, stop = int(lower), math.ceil(upper)
    log2_scale = 0.0
    if table.size:
        for i in range(first, stop):
            cells[i] = table[i]
    else:
        if point.log_l0 > point.log_l_star:
            at_cut = all_singles(LOG2_10 * (point.log_l0 - point.log_l_star))
            log2_scale = sum_of(_log2_luminosity(point, model.has_cutoff, at_cut)) / SINGLES
        origin = model.first_apparent + FINE_STEP / 2 - point.log_l_star
        for i in range(first, stop, SINGLES):
            above = LOG2_10 * FINE_STEP * lane_numbers() + LOG2_10 * (origin + FINE_STEP * i)
            log2_rate = _log2_luminosity(point, model.has_cutoff, above) - log2_scale
            halves = exp2_doubles(at_most(log2_rate, _HIGHEST_LOG2))
            store(cells, i, LN10 * halves[0])
            store(cells, i + DOUBLES, LN10 * halves[1])
    fill(cells, 0.0, max(first - model.margin, 0), first)
    fill(cells, 0.0, stop, stop + model.margin)
    if stop - first == 1:
        cells[first] *= upper - lower
    else:
        cells[first] *= first + 1 - lower
        cells[stop - 1] *= upper - (stop - 1)
    return first, stop, log2_scale / LOG2_E


@inner
def _beam_average(
    cells: Floats, steps: float, first: int, stop: int, blocks: Floats, rate: Floats
) -> None:
    """I at the fine nodes from `first` to `stop`: the mean of the `steps` cells above each.

    It adds up blocks of cells, so all terms are positive; a running sum would lose the faint end.
    `first` must be a multiple of `DOUBLES`.
    """
    whole = int(steps)
    covered, part = whole // DOUBLES * DOUBLES, steps - whole
    before = part * (1 - part) / 2  # The slope's effect on the last, partial cell.
    block_sums(cells, first, stop + covered, blocks)
    for i in range(first, stop, DOUBLES):
        total = all_doubles(0.0)
        for m in range(0, covered, DOUBLES):
            total += doubles(blocks, i + m)
        if covered < steps:
            for m in range(covered, whole):
                total += doubles(cells, i + m)
            total += (part - before) * doubles(cells, i + whole)
            total += before * doubles(cells, i + whole - 1)
        store(rate, i, total * (1 / steps))
    store(rate, stop, all_doubles(0.0))


@inner
def _cut_apparent(rate: Floats, position: float, first: int) -> None:
    """Keep of each node the share of its hat function that lies above `position`."""
    node = int(position)
    part = position - node
    fill(rate, 0.0, first, node)
    rate[node] *= (1 - part) ** 2 / 2
    rate[node + 1] *= 1 - part**2 / 2


@inner
def _panel_moments(rate: Floats, first: int, stop: int, moments: Floats) -> None:
    """∫ I(x) × each node's polynomial, over the panels from `first` to `stop`."""
    for panel in range(first, stop):
        start = panel * PANEL_STEPS
        for a in range(PANEL_ORDER):
            total = all_doubles(0.0)
            for i in range(0, PANEL_STEPS, DOUBLES):
                total += doubles(_MOMENT_WEIGHTS, (a, i)) * doubles(rate, start + i)
            end = _MOMENT_WEIGHTS[a, PANEL_STEPS] * rate[start + PANEL_STEPS]
            moments[panel * PANEL_ORDER + a] = sum_of(total) + end


@inner
def _panel_samples(rate: Floats, first: int, stop: int, moments: Floats) -> None:
    """The plain Gauss rule, for an exponential cut-off.

    There f_w may rise too steeply for a polynomial, though its product with I(x) stays smooth.
    """
    for panel in range(first, stop):
        for a in range(PANEL_ORDER):
            position = (panel + _GAUSS_NODES[a]) * PANEL_STEPS
            node = int(position)
            value = rate[node] + (position - node) * (rate[node + 1] - rate[node])
            moments[panel * PANEL_ORDER + a] = PANEL_DEX * _GAUSS_WEIGHTS[a] * value


@inner
def _beyond_axis(rate: Floats, last: int) -> float:
    """∫ I(x) above the axis, where every burst is seen, carrying on its last slope."""
    end, before = rate[last - 1], rate[last - 1 - PANEL_STEPS]
    if end == 0 or before <= end:
        return 0.0
    fall = math.log(before / end) / (PANEL_STEPS * FINE_STEP)
    return end * math.exp(-fall * FINE_STEP) / fall


@inner
def fill_rate(
    model: LuminositySumsModel,
    point: Point,
    beam: float,
    cells: Floats,
    first: int,
    stop: int,
    scratch: Floats,
    rate: Floats,
    moments: Floats,
) -> tuple[int, int]:
    """From φ in the `cells` from `first` to `stop`, into a `rate` and `moments` that are zero.

    Returns the range of panel nodes reached, outside which both stay zero.
    """
    if stop == 0:
        return 0, 0
    first = max(first - (0 if model.published else int(beam) + 1), 0) // DOUBLES * DOUBLES
    stop = min(stop, model.panels * PANEL_STEPS + 1)
    _beam_average(cells, beam, first, stop, scratch, rate)
    if model.published:
        _cut_apparent(rate, (point.log_l0 - model.first_apparent) / FINE_STEP, first)
    low, high = max(first - 1, 0) // PANEL_STEPS, min(stop // PANEL_STEPS + 1, model.panels)
    steep = high
    if model.has_cutoff:
        cutoff = at_least(point.log_l_star + _STEEP_FROM_DEX, point.log_l0 + 2 * FINE_STEP)
        steep = min(int((cutoff - model.first_apparent) / PANEL_DEX) + 1, high)
    _panel_moments(rate, low, steep, moments)
    _panel_samples(rate, steep, high, moments)
    if high == model.panels:
        moments[high * PANEL_ORDER - 1] += _beyond_axis(rate, high * PANEL_STEPS)
    return low * PANEL_ORDER, high * PANEL_ORDER


@inner
def clear_rate(low: int, high: int, rate: Floats, moments: Floats) -> None:
    """Undo `fill_rate`, given the range that it returned."""
    fill(moments, 0.0, low, high)
    fill(rate, 0.0, low * PANEL_STEPS // PANEL_ORDER, high * PANEL_STEPS // PANEL_ORDER + 1)
