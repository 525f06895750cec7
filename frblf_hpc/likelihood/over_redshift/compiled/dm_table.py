"""p(DM_E | z) on the whole grid, which every survey and unlocalised burst then shares.

`table[d, i]` is the density per ln DM at DM node d, times the weight of redshift node i.
"""

import math

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.likelihood.compiled.arithmetic import LOG2_E, SQRT_2PI, add_scaled, exp2
from frblf_hpc.likelihood.compiled.compiler import float32, inner, routine, uint64
from frblf_hpc.likelihood.over_redshift.compiled.dm_density import (
    level_of,
    ln_local_density,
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


@routine
def fill_dm_table(dm: Dm, grid: Grid, first: int, table: Floats, spare: Floats) -> None:
    """From the redshift node `first` on. `spare` has two rows, each with room for the DM nodes."""
    point, dms = dm.point, grid.dm_weights.size
    inverse_dms, tails = spare[0], spare[1]
    for d in range(dms):
        inverse_dms[d], tails[d] = math.exp(-grid.first_ln_dm - d * grid.ln_dm_step), np.nan
    host_level, small = level_of(point.host_step, HOST_STEPS), _SMALL_IGM * point.host_step
    for i in range(grid.z.size - 1, first - 1, -1):
        scatter, host_row = scatter_at(dm, grid.z[i]), grid.background[HOST_ROW, i]
        ln_igm_dm = grid.background[LN_IGM_DM, i] + math.log(point.igm_amplitude)
        igm_dm, ln_stretch = math.exp(ln_igm_dm), math.log1p(grid.z[i])
        rule = dm.convolution.single_rules[scatter.level, host_level]
        origin = dm.convolution.origins[scatter.level]
        for d in range(dms):
            ln_dm, ratio = grid.first_ln_dm + d * grid.ln_dm_step, igm_dm * inverse_dms[d]
            lowest = ln_igm_dm - ln_dm - scatter.ln_largest_v
            shifted = 0.0
            if ratio < small:
                ln_left = ln_dm - ratio * (1 + ratio / 2)
                ln_host = ln_local_density(dm, host_row, ln_left + ln_stretch)
                shifted = exp2(LOG2_E * ln_host) / (1 - ratio)
            if lowest >= 0:
                density = 0.0
            elif not math.isnan(tails[d]):
                density = max(shifted + tails[d] * ratio * ratio, 0.0)
            else:
                highest = -lowest_ln_host_share(point, ln_dm + ln_stretch)
                start = max(origin + int(lowest / IGM_STEPS[scatter.level]), 0)
                length = origin + int(highest / HOST_STEPS[host_level]) + 1 - start
                length = min(length + LANES - 1, rule.shape[1] - start) // LANES * LANES
                igm = (ratio, scatter.offset, scatter.curvature)
                ln_common = 2 * (ln_igm_dm - ln_dm) - scatter.ln_norm
                host = (ln_dm + ln_stretch, host_row)
                density = _convolved(dm, rule, start, length, igm, host, ln_common)
                if ratio < small:
                    tails[d] = (density - shifted) / (ratio * ratio)
            table[d, i] = density * grid.weights[i]


@inner
def _convolved(
    dm: Dm,
    rule: Floats,
    start: int,
    length: int,
    igm: tuple[float, float, float],
    host: tuple[float, float],
    ln_common: float,
) -> float:
    """The sum of `dm_density`, in single precision and without its logarithms."""
    ratio, offset, curvature = float32(igm[0]), float32(igm[1]), float32(LOG2_E * igm[2])
    ln_rest_dm, host_row = host
    one, log2_e, total = float32(1), float32(LOG2_E), 0.0
    if dm.convolution.host_is_lognormal:
        deviation = dm.point.host_deviation
        shift = float32(ln_rest_dm - dm.point.host_mean)
        host_curvature, common = float32(0.5 * LOG2_E / deviation**2), float32(LOG2_E * ln_common)
        for k in range(uint64(start), uint64(start + length)):
            v, distance = ratio * rule[1, k], rule[2, k] + shift
            cube = v * v * v
            log2_igm = common + log2_e * rule[0, k] - (cube - one) * (cube + offset) * curvature
            total += exp2(log2_igm - host_curvature * distance * distance)
        return total / (SQRT_2PI * deviation)
    terms = dm.terms
    for k in range(uint64(start), uint64(start + length)):
        terms[k] = ln_common + local_at(dm.ln_local, host_row, ln_rest_dm + rule[2, k])
    for k in range(uint64(start), uint64(start + length)):
        v = ratio * rule[1, k]
        cube = v * v * v
        total += exp2(LOG2_E * (terms[k] + rule[0, k]) - (cube - one) * (cube + offset) * curvature)
    return total


@routine
def fill_lumps(point: Record, grid: Grid, first: int, table: Floats) -> None:
    """The rows of `LUMPS`, which make each redshift's probability add up to exactly 1.

    A narrow ridge can fall between the DM nodes. Its excess and deficit then cancel from one
    redshift to the next, but for the last one: so the rest is counted at the DM of `z_max`.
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
        rest[i] -= over[i] + under[i]
