"""I(x), the rate density of apparent luminosity: at the fine nodes, and as panel moments."""

import math

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.likelihood.compiled.arithmetic import LOG2_E, clear, exp2
from frblf_hpc.likelihood.compiled.compiler import (
    inner,
    uint64,
)
from frblf_hpc.likelihood.over_luminosity.axes import (
    FINE_STEP,
    PANEL_BASIS,
    PANEL_DEX,
    PANEL_ORDER,
    PANEL_STEPS,
)
from frblf_hpc.likelihood.over_luminosity.compiled.structures import Model, Point
from frblf_hpc.physics.luminosity import LN10
from frblf_hpc.physics.quadrature import composite_rule, unit_rule

LOG2_10 = math.log2(10)
_SCHECHTER_REACH_DEX = 2.85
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
def _log2_luminosity(point: Point, has_cutoff: bool, log_l: float) -> float:
    """log₂ of φ/(φ* ln10), for all three built-in shapes."""
    above = LOG2_10 * (log_l - point.log_l_star)
    excess = above if above > 0 else 0.0
    cutoff = LOG2_E * exp2(above) if has_cutoff else 0.0
    return (point.alpha + 1) * above + (point.alpha_high - point.alpha) * excess - cutoff


@inner
def fill_cells(model: Model, point: Point, table: Floats, cells: Floats) -> tuple[int, int, float]:
    """The mean φ in each fine cell, over a scale that keeps it from underflowing.

    Returns the range of cells that are not zero, and the natural log of the scale.
    """
    end = point.end
    if model.has_cutoff:
        end = max(point.log_l_star, point.log_l0) + _SCHECHTER_REACH_DEX
    lower = (point.log_l0 - model.first_apparent) / FINE_STEP
    upper = min((end - model.first_apparent) / FINE_STEP, float(model.cells))
    if upper <= lower:
        return 0, 0, 0.0
    if model.published:  # The cut comes after the beam, so the cells reach a little under it.
        lower = math.floor(lower) - 1.0
    first, stop = int(lower), math.ceil(upper)
    log2_scale = 0.0
    if table.size:
        for i in range(uint64(first), uint64(stop)):
            cells[i] = table[i]
    else:
        if point.log_l0 > point.log_l_star:
            log2_scale = _log2_luminosity(point, model.has_cutoff, point.log_l0)
        middle, has_cutoff = model.first_apparent + FINE_STEP / 2, model.has_cutoff
        for i in range(uint64(first), uint64(stop)):
            log2_rate = _log2_luminosity(point, has_cutoff, middle + FINE_STEP * i)
            cells[i] = LN10 * exp2(log2_rate - log2_scale)
    if stop - first == 1:
        cells[first] *= upper - lower
    else:
        cells[first] *= first + 1 - lower
        cells[stop - 1] *= upper - (stop - 1)
    return first, stop, log2_scale / LOG2_E


@inner
def _beam_average(
    cells: Floats, steps: float, first: int, stop: int, spare: Floats, rate: Floats
) -> None:
    """I at the fine nodes from `first` to `stop`: the mean of the `steps` cells above each.

    Windows double, so all sums are of positive terms; a running sum would lose the faint end.
    """
    whole = int(steps)
    windows, length, covered, turn = cells, 1, 0, 0
    while 2 * length <= whole:
        if whole & length:
            for i in range(uint64(first), uint64(stop)):
                rate[i] += windows[i + uint64(covered)]
            covered += length
        doubled = spare[turn]
        for i in range(uint64(first), uint64(stop + whole - 2 * length)):
            doubled[i] = windows[i] + windows[i + uint64(length)]
        windows, length, turn = doubled, 2 * length, 1 - turn
    part = steps - whole
    before = part * (1 - part) / 2  # The slope's effect on the last, partial cell.
    for i in range(uint64(first), uint64(stop)):
        partial = (part - before) * cells[i + uint64(whole)] + before * cells[i + uint64(whole - 1)]
        rate[i] = (rate[i] + windows[i + uint64(covered)] + partial) / steps


@inner
def _cut_apparent(rate: Floats, position: float, first: int) -> None:
    """Keep of each node the share of its hat function that lies above `position`."""
    node = int(position)
    part = position - node
    for i in range(first, node):
        rate[i] = 0.0
    rate[node] *= (1 - part) ** 2 / 2
    rate[node + 1] *= 1 - part**2 / 2


@inner
def _panel_moments(rate: Floats, first: int, stop: int, moments: Floats) -> None:
    """∫ I(x) × each node's polynomial, over the panels from `first` to `stop`."""
    for panel in range(first, stop):
        start, w = uint64(panel * PANEL_STEPS), _MOMENT_WEIGHTS
        end = rate[start + uint64(PANEL_STEPS)]
        m0, m1, m2, m3 = end * w[0, -1], end * w[1, -1], end * w[2, -1], end * w[3, -1]
        # With a constant length the loop would be unrolled instead of vectorised.
        for i in range(uint64(min(PANEL_STEPS, rate.size))):
            value = rate[start + i]
            m0, m1 = m0 + w[0, i] * value, m1 + w[1, i] * value
            m2, m3 = m2 + w[2, i] * value, m3 + w[3, i] * value
        at = panel * PANEL_ORDER
        moments[at], moments[at + 1], moments[at + 2], moments[at + 3] = m0, m1, m2, m3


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
    model: Model,
    point: Point,
    beam: float,
    cells: Floats,
    first: int,
    stop: int,
    spare: Floats,
    rate: Floats,
    moments: Floats,
) -> tuple[int, int]:
    """From φ in the `cells` from `first` to `stop`. Returns the range of panel nodes reached."""
    panels = model.grids.shape[3] // PANEL_ORDER
    clear(rate)
    clear(moments)
    first = max(first - (0 if model.published else int(beam) + 1), 0)
    stop = min(stop, panels * PANEL_STEPS + 1)
    _beam_average(cells, beam, first, stop, spare, rate)
    if model.published:
        _cut_apparent(rate, (point.log_l0 - model.first_apparent) / FINE_STEP, first)
    low, high = max(first - 1, 0) // PANEL_STEPS, min(stop // PANEL_STEPS + 1, panels)
    steep = high
    if model.has_cutoff:
        cutoff = max(point.log_l_star + _STEEP_FROM_DEX, point.log_l0 + 2 * FINE_STEP)
        steep = min(int((cutoff - model.first_apparent) / PANEL_DEX) + 1, high)
    _panel_moments(rate, low, steep, moments)
    _panel_samples(rate, steep, high, moments)
    moments[panels * PANEL_ORDER - 1] += _beyond_axis(rate, panels * PANEL_STEPS)
    return low * PANEL_ORDER, high * PANEL_ORDER
