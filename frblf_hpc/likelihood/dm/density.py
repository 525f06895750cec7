"""p(DM_E | z) at one DM and one z, in logarithms and so good far into its tails.

Every `dm` here is without the halo. With scatter it is the sum of A, from the IGM, and B, from
the host and the source. `convolution_rules` describes the nodes along which the two trade off.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.likelihood.compiled.arithmetic import SQRT_2PI, linear_at
from frblf_hpc.likelihood.compiled.compiler import inner, routine
from frblf_hpc.likelihood.compiled.elementary import LOG2_E, exp2_single, ln
from frblf_hpc.likelihood.compiled.lanes import (
    DOUBLES,
    SINGLES,
    all_doubles,
    all_singles,
    at_least,
    at_most,
    doubles,
    largest_of,
    singles,
    store,
    sum_of,
    whole_lanes,
)
from frblf_hpc.likelihood.compiled.records import Record
from frblf_hpc.likelihood.dm.convolution_rules import (
    HOST_STEPS,
    IGM_STEPS,
    LN_SIGMA_RANGE,
    STEP_IN_SIGMAS,
    TAIL_SIGMAS,
)
from frblf_hpc.likelihood.dm.structures import FIRST_LN_LOCAL, LAST_LN_LOCAL, DmContext
from frblf_hpc.physics.dm.igm_scatter import SIGMA_RANGE

# Far in a tail the integrand is narrower. A rule this many levels finer keeps ln p to 0.1% there.
_TAIL_LEVELS = 2
# In the DM table, p(Δ) is cut off on its steep low side where its ln has fallen this far.
_EDGE_EXPONENT = 25.0
# The rules reach no further. Under it, the IGM moves the DM by less than its rounding.
_LOWEST_IGM_SHARE = 1e-11


class Sightline(NamedTuple):
    """A redshift, the mean DM_IGM to it, and its position among the rows of the host's table."""

    z: float
    igm_dm: float
    host_row: float


class Scatter(NamedTuple):
    """p(Δ) per ln Δ is v² exp(−(v³ − 1)(v³ + `offset`) `curvature` − `ln_norm`), with v = 1/Δ."""

    offset: float
    curvature: float
    ln_norm: float
    ln_largest_v: float
    level: int


@inner
def level_of(step: float, steps: Floats) -> int:
    """The first of `steps`, which shrink by √2, that is no longer than `step`."""
    level = 0
    while level < steps.size - 1 and steps[level] > step:
        level += 1
    return level


@inner
def tail_host_level(host_step: float) -> int:
    return min(level_of(host_step, HOST_STEPS) + _TAIL_LEVELS, HOST_STEPS.size - 1)


@inner
def scatter_at(dm: DmContext, z: float) -> Scatter:
    lowest, highest = LN_SIGMA_RANGE
    constants = dm.convolution.scatter
    sigma = at_most(dm.point.igm_scatter / math.sqrt(z), SIGMA_RANGE[1])
    position = (ln(sigma) - lowest) / (highest - lowest) * (constants.shape[1] - 1)
    variance = 9 * sigma * sigma
    centre = linear_at(constants[0], position) * (1 + variance)
    cube = centre + math.sqrt(min(centre, 0.0) ** 2 + 2 * _EDGE_EXPONENT * variance)
    level = level_of(STEP_IN_SIGMAS * sigma, IGM_STEPS)
    ln_norm = linear_at(constants[1], position)
    return Scatter(1 - 2 * centre, 0.5 / variance, ln_norm, ln(cube) / 3, level)


@inner
def local_at(table: Floats, host_row: float, ln_local: Any) -> Any:
    """Interpolate a table of [host row, ln(DM_host + DM_src)], at one DM or at lanes of them."""
    nodes_per_ln_dm = (table.shape[1] - 1) / (LAST_LN_LOCAL - FIRST_LN_LOCAL)
    position = (ln_local - FIRST_LN_LOCAL) * nodes_per_ln_dm
    if len(table) == 1:
        return linear_at(table[0], position)
    row = int(min(max(host_row, 0.0), len(table) - 2.0))
    below = linear_at(table[row], position)
    return below + (host_row - row) * (linear_at(table[row + 1], position) - below)


@inner
def ln_local_density(dm: DmContext, host_row: float, ln_local: float) -> float:
    """ln of the density of DM_host + DM_src, per ln DM."""
    if dm.convolution.host_is_lognormal:
        score = (ln_local - dm.point.host_mean) / dm.point.host_deviation
        return -0.5 * score * score - math.log(SQRT_2PI * dm.point.host_deviation)
    return local_at(dm.ln_local, host_row, ln_local)


@inner
def lowest_ln_host_share(point: Record, ln_rest_dm: float) -> float:
    """ln(B/DM) under which the host has nothing to add, for the rest-frame DM given."""
    return min(point.host_floor - ln_rest_dm, -TAIL_SIGMAS * point.host_deviation)


@routine
def _ln_convolved(dm: DmContext, dm_value: float, sightline: Sightline, cumulative: bool) -> float:
    """ln of the density per ln DM, or of the CDF."""
    scatter, point, terms = scatter_at(dm, sightline.z), dm.point, dm.terms
    igm_level = min(scatter.level + _TAIL_LEVELS, IGM_STEPS.size - 1)
    host_level = tail_host_level(point.host_step)
    ratio = max(sightline.igm_dm / dm_value, _LOWEST_IGM_SHARE)
    ln_ratio, ln_rest_dm = math.log(ratio), math.log(dm_value * (1 + sightline.z))
    # Where the IGM alone exceeds the DM, its slope squeezes the host into its own far tail.
    squeeze = math.log1p(6 * scatter.curvature * ratio**6) if ratio > 0.5 else 0.0
    rule, origin = dm.convolution.rules[igm_level, host_level], dm.convolution.origins[igm_level]
    lowest = min(ln_ratio - scatter.ln_largest_v, -TAIL_SIGMAS * IGM_STEPS[scatter.level])
    highest = squeeze - lowest_ln_host_share(point, ln_rest_dm)
    first = max(origin + int(lowest / IGM_STEPS[igm_level]), 0)
    stop = origin + int(highest / HOST_STEPS[host_level]) + 1
    stop = first + whole_lanes(min(stop, rule.shape[1] - SINGLES) - first, SINGLES)
    is_plain = dm.convolution.host_is_lognormal and not cumulative
    table, peaks = dm.ln_local_cdf if cumulative else dm.ln_local, all_doubles(-np.inf)
    for k in range(first, stop, DOUBLES):
        v, ln_shares = ratio * doubles(rule, (1, k)), doubles(rule, (2, k))
        cube = v * v * v
        ln_terms = doubles(rule, (0, k)) - (cube - 1) * (cube + scatter.offset) * scatter.curvature
        if is_plain:
            scores = (ln_shares + (ln_rest_dm - point.host_mean)) * (1 / point.host_deviation)
            ln_terms -= 0.5 * scores * scores
        else:
            ln_terms += local_at(table, sightline.host_row, ln_shares + ln_rest_dm)
        if cumulative:
            ln_terms += ln_shares
        store(terms, k, ln_terms)
        peaks = at_least(ln_terms, peaks)
    peak, total = largest_of(peaks), all_singles(0.0)
    for k in range(first, stop, DOUBLES):
        store(terms, k, LOG2_E * (doubles(terms, k) - peak))
    for k in range(first, stop, SINGLES):
        total += exp2_single(singles(terms, k))
    norm = SQRT_2PI * point.host_deviation if is_plain else 1.0
    return 2 * ln_ratio - scatter.ln_norm + peak + math.log(sum_of(total) / norm)


@inner
def ln_dm_density(dm: DmContext, dm_value: float, sightline: Sightline) -> float:
    """ln p(DM | z), per pc/cm³."""
    if dm.point.igm_scatter > 0:
        if dm_value <= 0:
            return -np.inf
        return _ln_convolved(dm, dm_value, sightline, False) - math.log(dm_value)
    if dm_value <= sightline.igm_dm:
        return -np.inf
    ln_left = math.log(dm_value - sightline.igm_dm)
    return ln_local_density(dm, sightline.host_row, ln_left + math.log1p(sightline.z)) - ln_left


@inner
def ln_dm_cdf(dm: DmContext, dm_value: float, sightline: Sightline) -> float:
    if dm_value == np.inf:
        return 0.0
    if dm.point.igm_scatter > 0:
        return _ln_convolved(dm, dm_value, sightline, True) if dm_value > 0 else -np.inf
    if dm_value <= sightline.igm_dm:
        return -np.inf
    ln_local = math.log((dm_value - sightline.igm_dm) * (1 + sightline.z))
    return local_at(dm.ln_local_cdf, sightline.host_row, ln_local)
