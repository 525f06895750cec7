"""p(DM_E | z) on the whole grid, which every survey and unlocalised burst then shares.

`table[d, i]` is the density per ln DM at DM node d, times the weight of redshift node i.
"""

import math
from typing import NamedTuple

from frblf_hpc.arrays import Floats
from frblf_hpc.likelihood.compiled.arithmetic import SQRT_2PI, add_scaled
from frblf_hpc.likelihood.compiled.compiler import float32, inner, int32, routine, uint64
from frblf_hpc.likelihood.compiled.elementary import LOG2_E, exp2, exp2_single
from frblf_hpc.likelihood.over_redshift.compiled.dm_density import (
    Scatter,
    level_of,
    local_at,
    lowest_ln_host_share,
    scatter_at,
)
from frblf_hpc.likelihood.over_redshift.compiled.structures import (
    HOST_ROW,
    LN_IGM_DM,
    Dm,
    Grid,
    Record,
)
from frblf_hpc.likelihood.over_redshift.convolution_rules import HOST_STEPS, IGM_STEPS, LANES

# Where DM_IGM is under this share of the host's step, it only shifts the host and adds a tail
# ∝ DM_IGM². Taking it so halves the work, and is good to 1e-4.
_SMALL_IGM = 0.04
# Under this many times the lowest DM, a row's missing probability lies below the table.
_LOW_ROWS = 20.0
# A finer edge than this, as the source's DM makes, errs at random and cancels in the sum over z.
_FINEST_HOST_STEP = 0.11
_FADING = 0.5
ROOM_ROWS = 6


class _Row(NamedTuple):
    """One redshift: ln of its mean DM_IGM and of 1+z, and its row of the host's table."""

    ln_igm_dm: float
    ln_stretch: float
    host: float


@routine
def fill_dm_table(dm: Dm, grid: Grid, first: int, table: Floats, room: Floats) -> None:
    """From the redshift node `first` on. `room` is in single precision, with `ROOM_ROWS` rows."""
    point, dms, step = dm.point, grid.dm_weights.size, grid.ln_dm_step
    inverse_dms, densities, shifted, tails = room[0], room[1], room[2], room[3]
    for d in range(dms + LANES):
        inverse_dms[d] = math.exp(-grid.first_ln_dm - d * step)
    ln_amplitude, ln_small = math.log(point.igm_amplitude), math.log(_SMALL_IGM * _host_step(point))
    summed = dms  # Under this node, the row above had to be summed in full.
    for i in range(grid.z.size - 1, first - 1, -1):
        scatter, ln_igm_dm = scatter_at(dm, grid.z[i]), grid.background[LN_IGM_DM, i] + ln_amplitude
        row = _Row(ln_igm_dm, math.log1p(grid.z[i]), grid.background[HOST_ROW, i])
        low = min(_node_above(grid, ln_igm_dm - scatter.ln_largest_v), summed)
        small = min(_node_above(grid, ln_igm_dm - ln_small), summed)
        _convolve(dm, grid, row, scatter, low, summed, room)
        _shift_host(dm, grid, row, small, room)
        igm_dm, weight = math.exp(ln_igm_dm), grid.weights[i]
        for d in range(small, summed):
            tails[d] = (densities[d] - shifted[d]) / (igm_dm * inverse_dms[d]) ** 2
        for d in range(uint64(summed), uint64(dms)):
            densities[d] = shifted[d] + tails[d] * (igm_dm * inverse_dms[d]) ** 2
        for d in range(uint64(dms)):
            table[d, i] = weight * densities[d] if d >= low and densities[d] > 0 else 0.0
        summed = small


@inner
def _host_step(point: Record) -> float:
    return max(point.host_step, _FINEST_HOST_STEP)


@inner
def _node_above(grid: Grid, ln_dm: float) -> int:
    return int(max((ln_dm - grid.first_ln_dm) / grid.ln_dm_step + 1, 0.0))


@inner
def _convolve(
    dm: Dm, grid: Grid, row: _Row, scatter: Scatter, low: int, high: int, room: Floats
) -> None:
    """The sum of `dm_density` for some DM nodes side by side, without its logarithms."""
    point, inverse_dms, densities, hosts, steps = dm.point, room[0], room[1], room[4], room[5]
    if low >= high:
        return
    host_level = level_of(_host_step(point), HOST_STEPS)
    rule = dm.convolution.rules[scatter.level, host_level]
    origin, ln_top_dm = dm.convolution.origins[scatter.level], _ln_dm(grid, high - 1)
    lowest = row.ln_igm_dm - scatter.ln_largest_v - ln_top_dm
    highest = -lowest_ln_host_share(point, ln_top_dm + row.ln_stretch)
    first = max(origin + int(lowest / IGM_STEPS[scatter.level]), 0)
    stop = min(origin + int(highest / HOST_STEPS[host_level]) + 1, rule.shape[1])
    start, end = uint64(low), uint64(low + (high - low + LANES - 1) // LANES * LANES)
    for d in range(start, end):
        densities[d], steps[d] = 0.0, d * grid.ln_dm_step
    igm_dm, ln_first = math.exp(row.ln_igm_dm), grid.first_ln_dm + row.ln_stretch
    offset, curvature = float32(scatter.offset), float32(LOG2_E * scatter.curvature)
    host_curvature, one = float32(0.5 * LOG2_E / point.host_deviation**2), float32(1)
    ln_common = 2 * (row.ln_igm_dm - grid.first_ln_dm) - scatter.ln_norm
    if dm.convolution.host_is_lognormal:
        ln_common -= math.log(SQRT_2PI * point.host_deviation)
    twice = float32(2 * LOG2_E)
    for k in range(first, stop):
        scale, common = float32(igm_dm * rule[1, k]), float32(LOG2_E * (ln_common + rule[0, k]))
        if dm.convolution.host_is_lognormal:
            shift = float32(ln_first + rule[2, k] - point.host_mean)
            for d in range(start, end):
                v, distance = scale * inverse_dms[d], shift + steps[d]
                cube = v * v * v
                log2_igm = common - twice * steps[d] - (cube - one) * (cube + offset) * curvature
                densities[d] += exp2_single(log2_igm - host_curvature * distance * distance)
            continue
        for d in range(start, end):
            hosts[d] = LOG2_E * local_at(dm.ln_local, row.host, ln_first + rule[2, k] + steps[d])
        for d in range(start, end):
            v = scale * inverse_dms[d]
            cube = v * v * v
            log2_igm = common - twice * steps[d] - (cube - one) * (cube + offset) * curvature
            densities[d] += exp2_single(log2_igm + hosts[d])


@inner
def _shift_host(dm: Dm, grid: Grid, row: _Row, low: int, room: Floats) -> None:
    """The density if DM_IGM had no scatter, for the DM nodes at which it is a small part."""
    inverse_dms, shifted, igm_dm = room[0], room[2], math.exp(row.ln_igm_dm)
    point, dms, ln_first = dm.point, grid.dm_weights.size, grid.first_ln_dm + row.ln_stretch
    for d in range(uint64(low), uint64(dms)):
        ratio = igm_dm * inverse_dms[d]
        shifted[d] = ln_first + int32(d) * grid.ln_dm_step - ratio * (1 + ratio / 2)
    if dm.convolution.host_is_lognormal:
        mean, deviation = point.host_mean, point.host_deviation
        ln_norm = math.log(SQRT_2PI * deviation)
        for d in range(uint64(low), uint64(dms)):
            shifted[d] = -0.5 * ((shifted[d] - mean) / deviation) ** 2 - ln_norm
    else:
        for d in range(low, dms):
            shifted[d] = local_at(dm.ln_local, row.host, shifted[d])
    for d in range(uint64(low), uint64(dms)):
        ratio = float32(igm_dm) * inverse_dms[d]
        shifted[d] = exp2_single(float32(LOG2_E) * shifted[d]) / (float32(1) - ratio)


@inner
def _ln_dm(grid: Grid, node: int) -> float:
    return grid.first_ln_dm + node * grid.ln_dm_step


@routine
def fill_lumps(point: Record, grid: Grid, first: int, table: Floats) -> None:
    """The rows of `LUMPS`.

    A narrow ridge can fall between the DM nodes. Its excess and deficit cancel from one redshift
    to the next, but for the last: so the rest is counted at the DM of `z_max`. It fades towards low
    z, where even its rounding could outweigh the few bursts that pass a `dm_min`.
    """
    dms, nodes = grid.dm_weights.size, grid.z.size
    under, over, rest = table[dms], table[dms + 1], table[dms + 2]
    lowest_dm = math.exp(grid.first_ln_dm)
    highest_dm = lowest_dm * math.exp((dms - 1) * grid.ln_dm_step)
    for i in range(first, nodes):
        rest[i] = grid.weights[i]
    for d in range(dms):
        add_scaled(rest, -grid.ln_dm_step * grid.dm_weights[d], table[d], first, nodes)
    for i in range(first, nodes):
        igm_dm = point.igm_amplitude * math.exp(grid.background[LN_IGM_DM, i])
        ln_local = math.log((highest_dm - igm_dm) * (1 + grid.z[i]))
        score = (ln_local - point.host_mean) / point.host_deviation
        over[i] = grid.weights[i] * math.erfc(score / math.sqrt(2)) / 2
        under[i] = rest[i] - over[i] if igm_dm < _LOW_ROWS * lowest_dm else 0.0
        ln_share_of_last = grid.background[LN_IGM_DM, i] - grid.background[LN_IGM_DM, -1]
        rest[i] = (rest[i] - over[i] - under[i]) * exp2(-LOG2_E * (ln_share_of_last / _FADING) ** 2)
