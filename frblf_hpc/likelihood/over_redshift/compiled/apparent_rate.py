"""I(x), the rate density of the apparent quantity x = log εL or log εE, in a measured beam."""

import math

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.likelihood.compiled.arithmetic import block_sums, fill, linear_at
from frblf_hpc.likelihood.compiled.compiler import inner, routine, uint64
from frblf_hpc.likelihood.compiled.elementary import LOG2_E, exp2, ln
from frblf_hpc.likelihood.compiled.lanes import DOUBLES, all_doubles, at_least, doubles, store
from frblf_hpc.likelihood.compiled.records import Record
from frblf_hpc.likelihood.over_redshift.compiled.structures import (
    X_STEP,
    BeamRateTable,
    RedshiftSumsModel,
)

MARGIN = 3
"""Empty nodes at either end of the table, so that a look-up only has to be clamped."""

NODES_AT_ONCE = 4 * DOUBLES
"""So many nodes are averaged over the beam at once, which keeps the processor busy."""

# φ is dropped this far under its peak, and the table is not trusted near there.
_LN_UNDERFLOW, _TINY = -640.0, 1e-260
# The exact integral over the beam stops where ln φ has fallen this far under its peak.
_NEGLIGIBLE = 25.0
# Where I changes by more than this factor a node, the table's own error would pass 0.1%.
_STEEPEST = 1.6
# The nodes over which the slope of an open tail is measured.
_TAIL_BASE = 16
# Within so many nodes of where I(x) starts or ends, the table has blurred the cut.
_EDGE_NODES = 3


@inner
def _hat_share_below(offset: float) -> float:
    offset = min(max(offset, -1.0), 1.0)
    return (1 + offset) ** 2 / 2 if offset < 0 else 1 - (1 - offset) ** 2 / 2


@routine
def fill_intrinsic(
    point: Record, ln_rate: Floats, padding: int, intrinsic: Floats, scratch: Floats
) -> tuple[int, float, float]:
    """Fill `intrinsic[0]` with φ, after `padding` zeros, and `intrinsic[1]` with its `block_sums`.

    Returns how many nodes are not zero, ln of the scale that φ was divided by, and the integral of
    φ past the last node.
    """
    end, rate = (point.upper_end - point.lower_cut) / X_STEP, intrinsic[0][padding:]
    nodes, ln_scale = int(min(max(end + 2, 0.0), ln_rate.size)) if end > 0 else 0, -np.inf
    for n in range(uint64(nodes)):
        ln_scale = at_least(ln_rate[n], ln_scale)
    while nodes and ln_rate[nodes - 1] < ln_scale + _LN_UNDERFLOW:
        nodes -= 1
    fill(rate, 0.0, nodes, rate.size)
    for n in range(uint64(nodes)):
        rate[n] = scratch[n] = exp2(LOG2_E * (ln_rate[n] - ln_scale))
    # Two linear interpolations follow, in the beam and in the look-up. Each adds φ''h²/12.
    for n in range(uint64(1), uint64(max(nodes - 1, 1))):
        bend = scratch[n - uint64(1)] - 2 * scratch[n] + scratch[n + uint64(1)]
        rate[n] = at_least(scratch[n] - bend / 6, scratch[n] / 2)
    for n in range(nodes):
        if n == 0 or n > end - 1:
            rate[n] *= _hat_share_below(end - n) - _hat_share_below(-float(n))
    block_sums(intrinsic[0], 0, intrinsic.shape[1] - DOUBLES, intrinsic[1])
    beyond = 0.0
    if nodes == ln_rate.size and end > nodes:
        fall = (ln_rate[nodes - 1 - _TAIL_BASE] - ln_rate[nodes - 1]) / (_TAIL_BASE * X_STEP)
        beyond = scratch[nodes - 1] * math.exp(-fall * X_STEP / 2) / fall if fall > 0 else 0.0
    return nodes, ln_scale if nodes else 0.0, beyond


@routine
def beam_rate(
    model: RedshiftSumsModel,
    number: int,
    point: Record,
    ln_rate: Floats,
    intrinsic: Floats,
    extent: tuple[int, float, float],
    workspace: Floats,
) -> BeamRateTable:
    """Average the table of `fill_intrinsic` over a beam."""
    beam, (intrinsic_nodes, ln_scale, beyond) = model.beams[number], extent
    padding = beam.depth_steps + MARGIN
    nodes, density, above = padding + intrinsic_nodes + MARGIN, workspace[0], workspace[1]
    for n in range(0, nodes, NODES_AT_ONCE):
        s0 = s1 = s2 = s3 = all_doubles(0.0)
        for term in model.beam_terms[beam.first_term : beam.first_term + beam.terms]:
            row, at = term.is_block, model.padding - padding + term.depth + n
            s0 += term.weight * doubles(intrinsic, (row, at))
            s1 += term.weight * doubles(intrinsic, (row, at + DOUBLES))
            s2 += term.weight * doubles(intrinsic, (row, at + 2 * DOUBLES))
            s3 += term.weight * doubles(intrinsic, (row, at + 3 * DOUBLES))
        store(density, n, s0)
        store(density, n + DOUBLES, s1)
        store(density, n + 2 * DOUBLES, s2)
        store(density, n + 3 * DOUBLES, s3)
    above[nodes - 1] = total = beyond
    for n in range(nodes - 2, -1, -1):
        total += X_STEP / 2 * (density[uint64(n)] + density[uint64(n + 1)])
        above[uint64(n)] = total
    steps = model.numbers[beam.first_step : beam.first_step + 2 * beam.steps + 1]
    return BeamRateTable(
        point.lower_cut - padding * X_STEP,
        nodes,
        ln_scale,
        density[:nodes],
        above[:nodes],
        ln_rate,
        point.lower_cut,
        point.upper_end,
        steps[: beam.steps + 1],
        steps[beam.steps + 1 :],
    )


@inner
def add_lookups(
    table: Floats,
    positions: Floats,
    shift: float,
    weights: Floats,
    span: tuple[int, int],
    out: Floats,
) -> None:
    """out += weights × the table at `positions` + `shift`, over a span of the redshift nodes."""
    for i in range(span[0], span[1], DOUBLES):
        values = linear_at(table, doubles(positions, i) + shift)
        store(out, i, doubles(out, i) + doubles(weights, i) * values)


@inner
def add_differences(
    table: Floats,
    positions: Floats,
    ends: tuple[float, float],
    weights: Floats,
    span: tuple[int, int],
    out: Floats,
) -> None:
    """Like `add_lookups`, for a falling table's value at one shift less its value at a higher one.

    If the higher is ∞, nothing is subtracted.
    """
    if ends[1] == np.inf:
        add_lookups(table, positions, ends[0], weights, span, out)
        return
    for i in range(span[0], span[1], DOUBLES):
        at = doubles(positions, i)
        inside = at_least(linear_at(table, at + ends[0]) - linear_at(table, at + ends[1]), 0.0)
        store(out, i, doubles(out, i) + doubles(weights, i) * inside)


@inner
def rate_at(rate: BeamRateTable, x: float) -> float:
    """I(x) over its scale, well enough for an integral over z. It is exact near the cuts."""
    position = (x - rate.first_x) / X_STEP
    if not 1 <= position < rate.nodes - 2:
        return 0.0
    node, density = int(position), rate.density
    if density[max(node - _EDGE_NODES, 0)] > 0 and (
        rate.upper_end == np.inf or density[min(node + _EDGE_NODES, rate.nodes - 1)] > 0
    ):
        return density[node] + (position - node) * (density[node + 1] - density[node])
    return math.exp(_ln_rate_exactly(rate, x) - rate.ln_scale)


@inner
def ln_rate_at(rate: BeamRateTable, x: float, sharpest_bend: float) -> float:
    """ln I(x): from the table where its log bends by under `sharpest_bend` a node, else exactly."""
    position = (x - rate.first_x) / X_STEP
    if position < 1:
        return -np.inf
    if position < rate.nodes - 2:
        node, density = int(position), rate.density
        before, below, over, after = (
            density[node - 1],
            density[node],
            density[node + 1],
            density[node + 2],
        )
        if min(before, below, over, after) > _TINY:
            rise = over / below
            bend = max(abs(rise * (before / below) - 1), abs(after / over / rise - 1))
            if bend < sharpest_bend and 1 / _STEEPEST < rise < _STEEPEST:
                ln_rise = ln(rise)
                # The last term puts back what the table took out for a linear look-up.
                between = (position - node) * ln_rise + ln_rise**2 / 12
                return rate.ln_scale + ln(below) + between
    return _ln_rate_exactly(rate, x)


@inner
def _mean_of_decay(length: float) -> float:
    """The mean of e⁻ᵗ from 0 to `length`. Short ones take a series, to avoid cancellation."""
    if length < 0.25:
        return 1 - length / 2 * (1 - length / 3 * (1 - length / 4 * (1 - length / 5)))
    return (1 - exp2(-LOG2_E * length)) / length


@routine
def _ln_rate_exactly(rate: BeamRateTable, x: float) -> float:
    """ln I(x), as a sum over pieces on which the beam is constant and ln φ is a straight line."""
    depths, ln_rate = rate.depths, rate.ln_rate
    origin = (x - rate.lower_cut) / X_STEP
    end = (rate.upper_end - rate.lower_cut) / X_STEP
    ln_unit, total = -np.inf, 0.0
    for step in range(depths.size - 1):
        low = max(origin + depths[step] / X_STEP, 0.0)
        high = min(origin + depths[step + 1] / X_STEP, end)
        while low < high and rate.shares_per_dex[step] > 0:
            stop = min(np.floor(low) + 1, high) if low < ln_rate.size - 2 else high
            ln_low, ln_high = linear_at(ln_rate, low), linear_at(ln_rate, stop)
            ln_top, change = max(ln_low, ln_high), abs(ln_high - ln_low)
            if ln_top > ln_unit:
                ln_unit, total = ln_top, total * math.exp(ln_unit - ln_top)
            elif ln_low < ln_unit - _NEGLIGIBLE and ln_high < ln_low:
                return ln_unit + math.log(total)
            mean = exp2(LOG2_E * (ln_top - ln_unit)) * _mean_of_decay(change)
            total += rate.shares_per_dex[step] * (stop - low) * X_STEP * mean
            low = stop
    return ln_unit + math.log(total) if total > 0 else -np.inf
