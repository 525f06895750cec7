"""The compiled sums of the likelihood, for φ* = 1.

They share one file because numba's cache notices a change only in the entry point's own file.
Indices are unsigned in the hot loops, which spares the check for negative ones and lets the
compiler use the vector units.
"""

import math
from typing import NamedTuple

import numpy as np

from frblf_hpc.arrays import Floats, Ints
from frblf_hpc.likelihood.axes import (
    FINE_STEP,
    PANEL_BASIS,
    PANEL_ORDER,
    PANEL_STEPS,
    WIDTH_SIGMAS,
    WIDTH_STEP,
    WIDTH_TILT,
)
from frblf_hpc.likelihood.burst_kernels import LANES, BurstKernels
from frblf_hpc.likelihood.compiler import entry_point, float32, inner, int32, power_of_two, uint64
from frblf_hpc.physics.quadrature import composite_rule

LOG2_E = 1 / math.log(2)
LOG2_10 = math.log2(10)
LN10 = math.log(10)
_SQRT_2PI = math.sqrt(2 * math.pi)
_UNDERFLOW = 1e-280
_SCHECHTER_REACH_DEX = 2.85
_LOCALISED_CURVATURE = 0.02

# What each column of `Model.columns` points to. A role that the model lacks has -1.
ROLES = ("alpha", "alpha_high", "log_l_star", "log_l0", "end", "mu_w", "sigma_w", "evolution_index")
_ALPHA, _ALPHA_HIGH, _L_STAR, _L0, _END, _MU, _SIGMA, _INDEX = range(len(ROLES))

_EXP2 = tuple(
    np.polynomial.Chebyshev.interpolate(np.exp2, 4, domain=[-0.5, 0.5])
    .convert(kind=np.polynomial.Polynomial)
    .coef.astype(np.float32)
)


def _moment_weights() -> Floats:
    """[a, i]: the integral over a panel of node a's polynomial times fine node i's hat."""
    position, weights = composite_rule(np.arange(PANEL_STEPS + 1.0), 3)
    hats = np.maximum(1 - np.abs(position[:, None] - np.arange(PANEL_STEPS + 1)), 0)
    basis = np.vander(position / PANEL_STEPS, PANEL_ORDER, increasing=True) @ PANEL_BASIS
    return FINE_STEP * (basis.T * weights) @ hats


_MOMENT_WEIGHTS = _moment_weights()


class Model(NamedTuple):
    """What stays the same from point to point. A beam is a range of log ε, in fine steps."""

    columns: Ints
    published: bool
    has_cutoff: bool
    first_apparent: float
    first_width: float
    first_index: float
    index_step: float
    middle_growth: float
    cells: int
    beams: Floats
    grids: Floats
    grid_beams: Ints
    burst_beams: Ints


class UserTables(NamedTuple):
    """A user's model, tabulated for each point. A table with no rows means the built-in one."""

    luminosity: Floats
    width_weights: Floats
    log2_width_density: Floats


class Point(NamedTuple):
    alpha: float
    alpha_high: float
    log_l_star: float
    log_l0: float
    end: float
    mu_w: float
    sigma_w: float
    evolution_index: float


@inner
def _exp2(x: float) -> float:
    """2**x to 4e-6 and 0 on underflow, in a form that can be vectorised, unlike the C library's.

    The digits are worked out in single precision, which is twice as fast; the range is double's.
    """
    single = float32(x) if float32(x) > float32(-1023) else float32(-1023)
    whole = np.rint(single)
    r, c = single - whole, _EXP2
    return (c[0] + r * (c[1] + r * (c[2] + r * (c[3] + r * c[4])))) * power_of_two(int32(whole))


@inner
def _read_point(values: Floats, columns: Ints) -> Point:
    alpha = values[columns[_ALPHA]]
    return Point(
        alpha,
        values[columns[_ALPHA_HIGH]] if columns[_ALPHA_HIGH] >= 0 else alpha,
        values[columns[_L_STAR]],
        values[columns[_L0]],
        values[columns[_END]] if columns[_END] >= 0 else np.inf,
        values[columns[_MU]] if columns[_MU] >= 0 else 0.0,
        values[columns[_SIGMA]] if columns[_SIGMA] >= 0 else np.inf,
        values[columns[_INDEX]] if columns[_INDEX] >= 0 else 0.0,
    )


@inner
def _log2_luminosity(point: Point, has_cutoff: bool, log_l: float) -> float:
    """log₂ of φ/(φ* ln10), for all three built-in shapes."""
    above = LOG2_10 * (log_l - point.log_l_star)
    excess = above if above > 0 else 0.0
    cutoff = LOG2_E * _exp2(above) if has_cutoff else 0.0
    return (point.alpha + 1) * above + (point.alpha_high - point.alpha) * excess - cutoff


@inner
def _fill_cells(model: Model, point: Point, table: Floats, cells: Floats) -> tuple[int, int, float]:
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
            cells[i] = LN10 * _exp2(log2_rate - log2_scale)
    if stop - first == 1:
        cells[first] *= upper - lower
    else:
        cells[first] *= first + 1 - lower
        cells[stop - 1] *= upper - (stop - 1)
    return first, stop, log2_scale / LOG2_E


@inner
def _add_shifted(
    target: Floats, plain: Floats, shifted: Floats, shift: int, first: int, stop: int
) -> None:
    for i in range(uint64(first), uint64(stop)):
        target[i] = plain[i] + shifted[i + uint64(shift)]


@inner
def _beam_average(
    cells: Floats, steps: float, first: int, stop: int, spare: Floats, rate: Floats
) -> None:
    """I at the fine nodes from `first` to `stop`: the mean of the `steps` cells above each.

    Windows double, so all sums are of positive terms; a running sum would lose the faint end.
    """
    whole = int(steps)
    part = steps - whole
    before = part * (1 - part) / 2
    for i in range(uint64(first), uint64(stop)):
        rate[i] = (part - before) * cells[i + uint64(whole)] + before * cells[i + uint64(whole - 1)]
    windows, length, covered, turn = cells, 1, 0, 0
    while True:
        if whole & length:
            for i in range(uint64(first), uint64(stop)):
                rate[i] += windows[i + uint64(covered)]
            covered += length
        if 2 * length > whole:
            break
        _add_shifted(spare[turn], windows, windows, length, first, stop + whole - 2 * length)
        windows, length, turn = spare[turn], 2 * length, 1 - turn
    for i in range(uint64(first), uint64(stop)):
        rate[i] /= steps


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
def _beyond_axis(rate: Floats, last: int) -> float:
    """∫ I(x) above the axis, where every burst is seen, carrying on its last slope."""
    end, before = rate[last - 1], rate[last - 1 - PANEL_STEPS]
    if end == 0 or before <= end:
        return 0.0
    fall = math.log(before / end) / (PANEL_STEPS * FINE_STEP)
    return end * math.exp(-fall * FINE_STEP) / fall


@inner
def _cubic_weights(f: float) -> tuple[float, float, float, float]:
    """Lagrange weights of the nodes −1, 0, 1 and 2 at `f`."""
    return (
        -f * (f - 1) * (f - 2) / 6,
        (f + 1) * (f - 1) * (f - 2) / 2,
        -(f + 1) * f * (f - 2) / 2,
        (f + 1) * f * (f - 1) / 6,
    )


@inner
def _lognormal_weights(model: Model, point: Point, weights: Floats) -> None:
    """A rule for ∫ f_w dy on the width axis, with about one node for each σ."""
    weights[:] = 0.0
    centre, sigma = (point.mu_w - model.first_width) / WIDTH_STEP, point.sigma_w / WIDTH_STEP
    highest = WIDTH_SIGMAS + WIDTH_TILT * point.sigma_w
    if sigma >= 1:
        stride = min(int(1.25 * sigma), 5)
        for b in range(
            int(centre - WIDTH_SIGMAS * sigma), int(centre + highest * sigma) + 1, stride
        ):
            score = (b - centre) / sigma
            weights[b] = stride / (_SQRT_2PI * sigma) * _exp2(-0.5 * LOG2_E * score * score)
        return
    for score in range(-int(WIDTH_SIGMAS), int(highest) + 1):
        position = centre + score * sigma
        shares = _cubic_weights(position - int(position))
        for m in range(4):
            weights[int(position) - 1 + m] += shares[m] * math.exp(-0.5 * score**2) / _SQRT_2PI


@inner
def _detection_rate(
    model: Model,
    point: Point,
    grid: Floats,
    weights: Floats,
    moments: Floats,
    first: int,
    stop: int,
) -> float:
    """Σ f_w(y) K[y, n, x] I(x), over the panel nodes from `first` to `stop`."""
    node, count, shares = 0, 1, (1.0, 0.0, 0.0, 0.0)
    if grid.shape[1] > 1:
        position = (point.evolution_index - model.first_index) / model.index_step
        node = max(int(position), 1) - 1
        count, shares = 4, _cubic_weights(position - node - 1)
    total = 0.0
    for m in range(count):
        offset = point.evolution_index - model.first_index - (node + m) * model.index_step
        share = shares[m] * math.exp(offset * model.middle_growth)
        for b in range(weights.size):
            if weights[b] != 0:
                row, dot = grid[b, node + m], 0.0
                for a in range(uint64(first), uint64(stop)):
                    dot += row[a] * moments[a]
                total += share * weights[b] * dot
    return total


@inner
def _run_sum(
    nodes: Floats, start: int, length: int, rate: Floats, first: int, exponent: tuple[float, ...]
) -> float:
    """Σ weight · I · f_w · growth over one run of a burst's nodes."""
    mu, curvature, index, shift = exponent
    total = 0.0
    for i in range(uint64(length)):
        j = uint64(start) + i
        distance = nodes[1, j] - mu
        log2_term = nodes[0, j] + shift - curvature * distance * distance + index * nodes[2, j]
        total += rate[uint64(first) + i] * _exp2(log2_term)
    return total


@inner
def _ln_rate_at(rate: Floats, position: float) -> float:
    """ln I between fine nodes, or NaN where a cut or a steep fall makes that unsafe."""
    node = int(position)
    if min(rate[node - 1], rate[node], rate[node + 1], rate[node + 2]) < _UNDERFLOW:
        return np.nan
    rise = rate[node + 1] / rate[node]
    bend_before = rise * rate[node - 1] / rate[node]
    bend_after = rate[node + 2] / rate[node + 1] / rise
    if max(abs(bend_before - 1), abs(bend_after - 1)) > _LOCALISED_CURVATURE:
        return np.nan
    return math.log(rate[node]) + (position - node) * math.log(rise)


@inner
def _burst_densities(
    model: Model,
    kernels: BurstKernels,
    nodes: Floats,
    point: Point,
    rates: Floats,
    moments: Floats,
    ln_scale: float,
    out: Floats,
) -> None:
    """ln λ/(Ω t) of each burst; NaN where it needs the direct integral instead."""
    mu, curvature = point.mu_w, 0.5 * LOG2_E / point.sigma_w**2
    index = LOG2_E * point.evolution_index
    if curvature > 0:
        ln_scale -= math.log(_SQRT_2PI * point.sigma_w)
    stop = 0
    for k in range(out.size):
        first, fine, tail = kernels.runs[k, 0], kernels.runs[k, 1], kernels.runs[k, 2]
        start, stop, beam = stop, stop + fine + tail, model.burst_beams[k]
        cut = point.log_l0 - (0.0 if model.published else FINE_STEP * model.beams[beam])
        safe, brightest = kernels.edges[k, 0], kernels.edges[k, 1]
        if cut > brightest:
            out[k] = -np.inf
        elif kernels.is_localised[k]:
            log2_term = nodes[0, start] - curvature * (nodes[1, start] - mu) ** 2
            ln_rate = _ln_rate_at(rates[beam], (brightest - model.first_apparent) / FINE_STEP)
            out[k] = (log2_term + index * nodes[2, start]) / LOG2_E + ln_rate + ln_scale
        elif cut > safe:
            out[k] = np.nan
        else:
            # Far out in f_w's tail, the sum is scaled up so that it does not underflow.
            shift = curvature * max(abs(nodes[1, start] - mu) - 1, 0.0) ** 2
            exponent = (float32(mu), float32(curvature), float32(index), float32(shift))
            total = _run_sum(nodes, start, fine, rates[beam], first, exponent)
            lowest = kernels.first_tail_panel * PANEL_ORDER
            cut_panel = int(((cut - model.first_apparent) / FINE_STEP - 2) / PANEL_STEPS)
            skip = min(max(cut_panel * PANEL_ORDER - lowest, 0) // LANES * LANES, tail)
            total += _run_sum(
                nodes, start + fine + skip, tail - skip, moments[beam], lowest + skip, exponent
            )
            usable = _UNDERFLOW < total < np.inf
            out[k] = math.log(total) - shift / LOG2_E + ln_scale if usable else np.nan


@entry_point
def evaluate_points(
    values: Floats, model: Model, kernels: BurstKernels, user: UserTables
) -> tuple[Floats, Floats]:
    """For each row of `values`: ln Λ/(Ω t) on each grid, and ln λ/(Ω t) of each burst."""
    grids, widths, _, panel_nodes = model.grids.shape
    panels = panel_nodes // PANEL_ORDER
    last_node = panels * PANEL_STEPS
    ln_rates = np.empty((len(values), grids))
    ln_densities = np.empty((len(values), len(kernels.runs)))
    room = model.cells + int(model.beams.max()) + 2 * LANES
    cells, spare = np.empty(room), np.empty((2, room))
    rates, moments = np.empty((model.beams.size, room)), np.empty((model.beams.size, room // 4))
    weights = np.empty(widths)
    nodes = kernels.nodes.copy() if len(user.log2_width_density) else kernels.nodes
    for p in range(len(values)):
        point = _read_point(values[p], model.columns)
        cells[:], rates[:], moments[:] = 0.0, 0.0, 0.0
        table = user.luminosity[p] if len(user.luminosity) else cells[:0]
        first, stop, ln_scale = _fill_cells(model, point, table, cells)
        stop = min(stop, last_node + 1)
        if len(user.width_weights):
            for b in range(widths):
                weights[b] = user.width_weights[p, b]
        else:
            _lognormal_weights(model, point, weights)
        if len(user.log2_width_density):
            for j in range(nodes.shape[1]):
                nodes[0, j] = kernels.nodes[0, j] + user.log2_width_density[p, j]
        for beam in range(model.beams.size):
            low = max(first - (0 if model.published else int(model.beams[beam]) + 1), 0)
            _beam_average(cells, model.beams[beam], low, stop, spare, rates[beam])
            if model.published:
                _cut_apparent(rates[beam], (point.log_l0 - model.first_apparent) / FINE_STEP, low)
            low, high = max(low - 1, 0) // PANEL_STEPS, min(stop // PANEL_STEPS + 1, panels)
            _panel_moments(rates[beam], low, high, moments[beam])
            moments[beam, panel_nodes - 1] += _beyond_axis(rates[beam], last_node)
            low, high = low * PANEL_ORDER, high * PANEL_ORDER
            for g in range(grids):
                if model.grid_beams[g] == beam:
                    rate = _detection_rate(
                        model, point, model.grids[g], weights, moments[beam], low, high
                    )
                    ln_rates[p, g] = math.log(rate) + ln_scale if rate > 0 else -np.inf
        _burst_densities(model, kernels, nodes, point, rates, moments, ln_scale, ln_densities[p])
    return ln_rates, ln_densities


@entry_point
def sum_terms(
    ln_rates: Floats, ln_densities: Floats, exposures: Floats, powers: Floats, constant: float
) -> tuple[Floats, Floats, bool]:
    """A and B of each point, and whether all are settled: B is NaN where a density is open."""
    counts, rests, settled = np.zeros(len(ln_rates)), np.empty(len(ln_rates)), True
    for p in range(len(ln_rates)):
        rest, possible = constant, True
        for k in range(uint64(ln_densities.shape[1])):
            rest += ln_densities[p, k]
            possible &= ln_densities[p, k] != -np.inf
        for g in range(exposures.size):
            counts[p] += exposures[g] * math.exp(ln_rates[p, g])
            if powers[g] != 0:
                rest += powers[g] * ln_rates[p, g]
                possible &= ln_rates[p, g] != -np.inf
        if not possible:
            rests[p] = -np.inf
        elif rest < np.inf and counts[p] < np.inf:
            rests[p] = rest
        else:
            rests[p], settled = np.nan, False
    return counts, rests, settled
