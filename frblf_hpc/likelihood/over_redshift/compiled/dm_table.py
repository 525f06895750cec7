"""p(DM_E | z) on the whole grid, which every survey and unlocalised burst then shares.

`table[d, i]` is the density per ln DM at DM node d, times the weight of redshift node i.
"""

import math
from typing import NamedTuple

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.likelihood.compiled.arithmetic import SQRT_2PI, add_scaled, fill
from frblf_hpc.likelihood.compiled.compiler import inner, routine, uint64
from frblf_hpc.likelihood.compiled.elementary import LOG2_E, exp2, exp2_single, ln
from frblf_hpc.likelihood.compiled.lanes import (
    DOUBLES,
    SINGLES,
    Lanes,
    all_singles,
    at_least,
    lane_numbers,
    singles,
    store,
    widened,
)
from frblf_hpc.likelihood.compiled.records import Record
from frblf_hpc.likelihood.dm.convolution_rules import HOST_STEPS, IGM_STEPS
from frblf_hpc.likelihood.dm.density import (
    Scatter,
    level_of,
    local_at,
    lowest_ln_host_share,
    scatter_at,
)
from frblf_hpc.likelihood.dm.structures import DmContext
from frblf_hpc.likelihood.over_redshift.compiled.structures import HOST_ROW, LN_IGM_DM, RedshiftGrid
from frblf_hpc.physics.luminosity import LN10

# Where DM_IGM is under this share of the host's step, it only shifts the host and adds a tail
# ∝ h DM_IGM², where h/Δ² is p(Δ) per ln Δ at large Δ. That halves the work, and is good to 1e-4.
_SMALL_IGM = 0.04
# h vanishes for a narrow p(Δ), while the blurring of the host, which `tails` also holds, does not.
_LOWEST_TAIL = 0.05
# Where DM_IGM is under this many times the table's lowest DM, any missing probability is below it.
_LOW_ROWS = 20.0
# A finer edge than this, as the source's DM makes, errs at random and cancels in the sum over z.
_FINEST_HOST_STEP = 0.11
# The length in ln DM_IGM over which the last overflow bin fades; see `fill_overflow_bins`.
_FADING = 0.5


class DmTableWorkspace(NamedTuple):
    """Single precision, for each DM node and one vector more. `hosts` is just 16 doubles."""

    inverse_dms: Floats
    densities: Floats
    shifted: Floats
    tails: Floats
    hosts: Floats


def make_dm_table_workspace(grid: RedshiftGrid) -> DmTableWorkspace:
    nodes = np.arange(grid.dm_weights.size + SINGLES)
    inverse_dms = np.exp(-grid.first_ln_dm - grid.ln_dm_step * nodes).astype(np.float32)
    densities, shifted, tails = np.zeros((3, len(nodes)), np.float32)
    return DmTableWorkspace(inverse_dms, densities, shifted, tails, np.empty(SINGLES))


class _RedshiftRow(NamedTuple):
    """One redshift: its mean DM_IGM, ln of that and of 1+z, and its row of the host's table."""

    igm_dm: float
    ln_igm_dm: float
    ln_stretch: float
    host: float


@routine
def fill_dm_table(
    dm: DmContext, grid: RedshiftGrid, first: int, table: Floats, workspace: DmTableWorkspace
) -> None:
    """Fill the columns from the redshift node `first` up, working down from `z_max`."""
    point, dms = dm.point, grid.dm_weights.size
    inverse_dms, densities, shifted, tails, _ = workspace
    ln_amplitude, ln_small = math.log(point.igm_amplitude), math.log(_SMALL_IGM * _host_step(point))
    host_level = level_of(_host_step(point), HOST_STEPS)
    summed = dms  # Under this DM node, the previous redshift needed the full convolution.
    for i in range(grid.z.size - 1, first - 1, -1):
        scatter, ln_igm_dm = scatter_at(dm, grid.z[i]), grid.background[LN_IGM_DM, i] + ln_amplitude
        igm_dm, weight = math.exp(ln_igm_dm), grid.weights[i]
        ln_stretch = LN10 * grid.log_stretch[i]
        row = _RedshiftRow(igm_dm, ln_igm_dm, ln_stretch, grid.background[HOST_ROW, i])
        low = min(_node_above(grid, ln_igm_dm - scatter.ln_largest_v), summed)
        small = min(_node_above(grid, ln_igm_dm - ln_small), summed)
        for d in range(low, summed, SINGLES):
            convolved = _convolved(dm, grid, row, scatter, host_level, d, summed, workspace)
            store(densities, d, convolved)
        for d in range(small, dms, SINGLES):
            store(shifted, d, _shifted_host(dm, grid, row, d, workspace))
        height = max(math.exp(scatter.offset * scatter.curvature - scatter.ln_norm), _LOWEST_TAIL)
        for d in range(small, summed):
            tails[d] = (densities[d] - shifted[d]) / (height * (igm_dm * inverse_dms[d]) ** 2)
        for d in range(summed, dms, SINGLES):
            ratios = igm_dm * singles(inverse_dms, d)
            with_tails = singles(shifted, d) + singles(tails, d) * height * ratios * ratios
            store(densities, d, at_least(with_tails, 0.0))
        fill(densities, 0.0, 0, low)
        for d in range(uint64(dms)):
            table[d, uint64(i)] = weight * densities[d]
        summed = small


@inner
def _host_step(point: Record) -> float:
    return max(point.host_step, _FINEST_HOST_STEP)


@inner
def _node_above(grid: RedshiftGrid, ln_dm: float) -> int:
    return int(max((ln_dm - grid.first_ln_dm) / grid.ln_dm_step + 1, 0.0))


@inner
def _convolved(
    dm: DmContext,
    grid: RedshiftGrid,
    row: _RedshiftRow,
    scatter: Scatter,
    host_level: int,
    node: int,
    stop: int,
    workspace: DmTableWorkspace,
) -> Lanes:
    """The density at 16 DM nodes from `node` on. It is the sum in `dm.density`, but not in logs."""
    point, rule = dm.point, dm.convolution.single_rules[scatter.level, host_level]
    origin = dm.convolution.origins[scatter.level]
    ln_top_dm = _ln_dm(grid, min(node + SINGLES, stop) - 1)
    lowest = row.ln_igm_dm - scatter.ln_largest_v - ln_top_dm
    highest = -lowest_ln_host_share(point, ln_top_dm + row.ln_stretch)
    first = max(origin + int(lowest / IGM_STEPS[scatter.level]), 0)
    end = min(origin + int(highest / HOST_STEPS[host_level]) + 1, rule.shape[1])
    ratios, steps = (
        row.igm_dm * singles(workspace.inverse_dms, node),
        grid.ln_dm_step * lane_numbers(),
    )
    ln_rest_dm, cubed_ratios = _ln_dm(grid, node) + row.ln_stretch, ratios * ratios * ratios
    common = LOG2_E * (2 * (row.ln_igm_dm - _ln_dm(grid, node)) - scatter.ln_norm - 2 * steps)
    curvature = LOG2_E * scatter.curvature
    sharpness = math.sqrt(0.5 * LOG2_E) / point.host_deviation
    scores, total = sharpness * (ln_rest_dm - point.host_mean + steps), all_singles(0.0)
    for k in range(uint64(first), uint64(end)):
        cube = cubed_ratios * rule[1, k]
        log2_terms = (
            common + rule[0, k] - (cube - 1) * (curvature * cube + curvature * scatter.offset)
        )
        if dm.convolution.host_is_lognormal:
            score = scores + all_singles(sharpness) * rule[2, k]
            log2_terms -= score * score
        else:
            log2_terms += _log2_host(dm, row, steps + (ln_rest_dm + rule[2, k]), workspace)
        total += exp2_single(log2_terms)
    return (
        total * (1 / (SQRT_2PI * point.host_deviation))
        if dm.convolution.host_is_lognormal
        else total
    )


@inner
def _log2_host(
    dm: DmContext, row: _RedshiftRow, ln_local: Lanes, workspace: DmTableWorkspace
) -> Lanes:
    """log₂ of the density of a host that is not a plain log-normal, from its table."""
    lower, upper = widened(ln_local)
    store(workspace.hosts, 0, local_at(dm.ln_local, row.host, lower))
    store(workspace.hosts, DOUBLES, local_at(dm.ln_local, row.host, upper))
    return LOG2_E * singles(workspace.hosts, 0)


@inner
def _shifted_host(
    dm: DmContext, grid: RedshiftGrid, row: _RedshiftRow, node: int, workspace: DmTableWorkspace
) -> Lanes:
    """The density if DM_IGM had no scatter, for DM nodes at which it is a small part."""
    point, ratios = dm.point, row.igm_dm * singles(workspace.inverse_dms, node)
    ln_local = grid.ln_dm_step * lane_numbers() + (_ln_dm(grid, node) + row.ln_stretch)
    ln_local -= ratios * (1 + 0.5 * ratios)
    if not dm.convolution.host_is_lognormal:
        return exp2_single(_log2_host(dm, row, ln_local, workspace)) / (1 - ratios)
    scores = (ln_local - point.host_mean) * (1 / point.host_deviation)
    return exp2_single(-0.5 * LOG2_E * scores * scores) / (
        SQRT_2PI * point.host_deviation * (1 - ratios)
    )


@inner
def _ln_dm(grid: RedshiftGrid, node: int) -> float:
    return grid.first_ln_dm + node * grid.ln_dm_step


@routine
def fill_overflow_bins(point: Record, grid: RedshiftGrid, first: int, table: Floats) -> None:
    """Fill the `OVERFLOW_BINS`, from the redshift node `first` up.

    A narrow p(DM_E | z) can fall between the DM nodes, so that a column adds up to more or less
    than 1. Those errors cancel between neighbouring redshifts, except near `z_max`. So the last bin
    holds the shortfall, and is counted at the DM of `z_max`. It is faded out towards low z, where
    even its rounding error could outweigh the few bursts that pass a `dm_min`.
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
        igm_dm = point.igm_amplitude * exp2(LOG2_E * grid.background[LN_IGM_DM, i])
        ln_local = ln((highest_dm - igm_dm) * (1 + grid.z[i]))
        score = (ln_local - point.host_mean) / point.host_deviation
        over[i] = grid.weights[i] * math.erfc(score / math.sqrt(2)) / 2
        under[i] = rest[i] - over[i] if igm_dm < _LOW_ROWS * lowest_dm else 0.0
        ln_share_of_last = grid.background[LN_IGM_DM, i] - grid.background[LN_IGM_DM, -1]
        rest[i] = (rest[i] - over[i] - under[i]) * exp2(-LOG2_E * (ln_share_of_last / _FADING) ** 2)
