"""p(DM_E | z) at one DM and one z, in logarithms and so good far into its tails.

Every `dm` here is without the halo. With scatter it is the sum of A, from the IGM, and B, from
the host and the source. `convolution_rules` describes the nodes along which the two trade off.
"""

import math
from typing import NamedTuple

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.likelihood.compiled.arithmetic import SQRT_2PI, linear_at
from frblf_hpc.likelihood.compiled.compiler import inner, routine, uint64
from frblf_hpc.likelihood.compiled.elementary import LOG2_E, exp2
from frblf_hpc.likelihood.over_redshift.compiled.refining import refining
from frblf_hpc.likelihood.over_redshift.compiled.structures import (
    FIRST_LN_LOCAL,
    LAST_LN_LOCAL,
    Dm,
    Record,
)
from frblf_hpc.likelihood.over_redshift.convolution_rules import (
    HOST_STEPS,
    IGM_STEPS,
    LN_SIGMA_RANGE,
    STEP_IN_SIGMAS,
    TAIL_SIGMAS,
)

# A far tail peaks more sharply than the bulk. This many levels finer keeps ln p to 0.1% there.
_TAIL_LEVELS = 2
_EDGE_EXPONENT = 25.0
_LOWEST_IGM_SHARE = 1e-11
# Under this share of the larger CDF, a difference of two would lose a digit of its accuracy.
_LEAST_DIFFERENCE = 0.1
_HIGHEST_DM = 1e7


class Place(NamedTuple):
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
    return int(min(max(np.ceil(2 * math.log2(steps[0] / step)), 0.0), steps.size - 1.0))


@inner
def scatter_at(dm: Dm, z: float) -> Scatter:
    lowest, highest = LN_SIGMA_RANGE
    ln_sigma = min(math.log(dm.point.igm_scatter / math.sqrt(z)), highest)
    constants, sigma = dm.convolution.scatter, math.exp(ln_sigma)
    position = (ln_sigma - lowest) / (highest - lowest) * (constants.shape[1] - 1)
    variance = 9 * sigma * sigma
    centre = linear_at(constants[0], position) * (1 + variance)
    cube = centre + math.sqrt(min(centre, 0.0) ** 2 + 2 * _EDGE_EXPONENT * variance)
    level = level_of(STEP_IN_SIGMAS * sigma, IGM_STEPS)
    ln_norm = linear_at(constants[1], position)
    return Scatter(1 - 2 * centre, 0.5 / variance, ln_norm, math.log(cube) / 3, level)


@inner
def local_at(table: Floats, host_row: float, ln_local: float) -> float:
    """A table over the host's rows and ln(DM_host + DM_src)."""
    position = (ln_local - FIRST_LN_LOCAL) * (
        (table.shape[1] - 1) / (LAST_LN_LOCAL - FIRST_LN_LOCAL)
    )
    if table.shape[0] == 1:
        return linear_at(table[0], position)
    row = int(min(max(host_row, 0.0), table.shape[0] - 2.0))
    below = linear_at(table[row], position)
    return below + (host_row - row) * (linear_at(table[row + 1], position) - below)


@inner
def ln_local_density(dm: Dm, host_row: float, ln_local: float) -> float:
    """Per ln DM."""
    if dm.convolution.host_is_lognormal:
        score = (ln_local - dm.point.host_mean) / dm.point.host_deviation
        return -0.5 * score * score - math.log(SQRT_2PI * dm.point.host_deviation)
    return local_at(dm.ln_local, host_row, ln_local)


@inner
def lowest_ln_host_share(point: Record, ln_rest_dm: float) -> float:
    """ln(B/DM) under which the host has nothing to add, for the rest-frame DM given."""
    return min(point.host_floor - ln_rest_dm, -TAIL_SIGMAS * point.host_deviation)


@routine
def _ln_convolved(dm: Dm, dm_value: float, place: Place, cumulative: bool) -> float:
    """ln of the density per ln DM, or of the CDF."""
    scatter, point, terms = scatter_at(dm, place.z), dm.point, dm.terms
    igm_level = min(scatter.level + _TAIL_LEVELS, IGM_STEPS.size - 1)
    host_level = min(level_of(point.host_step, HOST_STEPS) + _TAIL_LEVELS, HOST_STEPS.size - 1)
    ratio = max(place.igm_dm / dm_value, _LOWEST_IGM_SHARE)
    ln_ratio, ln_rest_dm = math.log(ratio), math.log(dm_value * (1 + place.z))
    # Where the IGM alone exceeds the DM, its slope squeezes the host into its own far tail.
    squeeze = math.log1p(6 * scatter.curvature * ratio**6) if ratio > 0.5 else 0.0
    rule, origin = dm.convolution.rules[igm_level, host_level], dm.convolution.origins[igm_level]
    lowest = min(ln_ratio - scatter.ln_largest_v, -TAIL_SIGMAS * IGM_STEPS[scatter.level])
    highest = squeeze - lowest_ln_host_share(point, ln_rest_dm)
    first = max(origin + int(lowest / IGM_STEPS[igm_level]), 0)
    stop = min(origin + int(highest / HOST_STEPS[host_level]) + 1, rule.shape[1])
    ln_weights, inverse_shares, ln_host_shares = rule[0], rule[1], rule[2]
    offset, curvature = scatter.offset, scatter.curvature
    for k in range(uint64(first), uint64(stop)):
        cube = (ratio * inverse_shares[k]) ** 3
        terms[k] = ln_weights[k] - (cube - 1) * (cube + offset) * curvature
    common = 2 * ln_ratio - scatter.ln_norm
    if cumulative:
        for k in range(uint64(first), uint64(stop)):
            ln_share = ln_host_shares[k]
            terms[k] += ln_share + local_at(dm.ln_local_cdf, place.host_row, ln_rest_dm + ln_share)
    elif dm.convolution.host_is_lognormal:
        shift, host_curvature = ln_rest_dm - point.host_mean, 0.5 / point.host_deviation**2
        common -= math.log(SQRT_2PI * point.host_deviation)
        for k in range(uint64(first), uint64(stop)):
            terms[k] -= host_curvature * (ln_host_shares[k] + shift) ** 2
    else:
        for k in range(uint64(first), uint64(stop)):
            terms[k] += local_at(dm.ln_local, place.host_row, ln_rest_dm + ln_host_shares[k])
    peak, total = -np.inf, 0.0
    for k in range(uint64(first), uint64(stop)):
        peak = terms[k] if terms[k] > peak else peak
    for k in range(uint64(first), uint64(stop)):
        total += exp2(LOG2_E * (terms[k] - peak))
    return common + peak + math.log(total)


@inner
def ln_dm_density(dm: Dm, dm_value: float, place: Place) -> float:
    """Per pc/cm³."""
    if dm.point.igm_scatter > 0:
        if dm_value <= 0:
            return -np.inf
        return _ln_convolved(dm, dm_value, place, False) - math.log(dm_value)
    if dm_value <= place.igm_dm:
        return -np.inf
    ln_left = math.log(dm_value - place.igm_dm)
    return ln_local_density(dm, place.host_row, ln_left + math.log1p(place.z)) - ln_left


@inner
def _ln_cdf(dm: Dm, dm_value: float, place: Place) -> float:
    if dm_value == np.inf:
        return 0.0
    if dm.point.igm_scatter > 0:
        return _ln_convolved(dm, dm_value, place, True) if dm_value > 0 else -np.inf
    if dm_value <= place.igm_dm:
        return -np.inf
    ln_local = math.log((dm_value - place.igm_dm) * (1 + place.z))
    return local_at(dm.ln_local_cdf, place.host_row, ln_local)


@routine
def _ln_density_between(logit: float, given: tuple[Dm, Place, float, float]) -> float:
    dm, place, low, high = given
    share = 1 / (1 + math.exp(-logit))
    ln_density = ln_dm_density(dm, low + (high - low) * share, place)
    return ln_density + math.log((high - low) * share * share) - logit


_ln_mass_between = refining(_ln_density_between)


@routine
def ln_known_dm_term(dm: Dm, survey: Record, burst: Record, spare: Floats) -> float:
    """ln p(DM_E | z) of a localised burst; between the DM limits if the selection is ignored."""
    halo = dm.point.halo_dm
    place = Place(burst.z, dm.point.igm_amplitude * burst.igm_dm, burst.host_row)
    ln_density = ln_dm_density(dm, burst.dm_e - halo, place)
    if not (survey.is_ignored and survey.selects_on_dm) or ln_density == -np.inf:
        return ln_density
    low, high = survey.dm_e_floor - halo, survey.dm_e_limit - halo
    ln_upper = _ln_cdf(dm, high, place)
    inside = -math.expm1(_ln_cdf(dm, low, place) - ln_upper)
    if inside > _LEAST_DIFFERENCE:
        return ln_density - ln_upper - math.log(inside)
    given = (dm, place, low, min(high, _HIGHEST_DM))
    return ln_density - _ln_mass_between(given, -24.0, 12.0, 0.5, 0, spare)
