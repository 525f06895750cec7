"""Each burst's density: its kernel, summed against I(x), f_w and the growth of the rate."""

import math
from typing import NamedTuple

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.likelihood.compiled.arithmetic import SQRT_2PI
from frblf_hpc.likelihood.compiled.compiler import inner, uint64
from frblf_hpc.likelihood.compiled.elementary import LOG2_E, exp2_doubles, ln
from frblf_hpc.likelihood.compiled.lanes import (
    DOUBLES,
    SINGLES,
    Lanes,
    all_doubles,
    at_least,
    at_most,
    doubles,
    singles,
    sum_of,
    whole_lanes,
)
from frblf_hpc.likelihood.over_luminosity.axes import FINE_STEP, PANEL_ORDER, PANEL_STEPS
from frblf_hpc.likelihood.over_luminosity.burst_kernels import BurstKernels
from frblf_hpc.likelihood.over_luminosity.compiled.structures import (
    MOMENTS_MARGIN,
    LuminositySumsModel,
    LuminosityWorkspace,
    Point,
)

# Under this, terms that have underflowed may count.
_UNDERFLOW = 1e-280
# The second difference of ln I, up to which a straight line in it is good to 0.3%.
_LOCALISED_CURVATURE = 0.02


class _Exponent(NamedTuple):
    """A term is scaled by 2 to the power shift − (sharpness · y − centre)² + rise · ln growth."""

    sharpness: float
    centre: float
    rise: float
    shift: float


@inner
def _add_run(
    totals: tuple[Lanes, Lanes],
    nodes: Floats,
    start: int,
    length: int,
    rate: Floats,
    first: int,
    exponent: _Exponent,
) -> tuple[Lanes, Lanes]:
    """Add weight · I · f_w · growth over one run of a burst's nodes."""
    (lower, upper), i = totals, 0
    while i < length:
        score = exponent.sharpness * singles(nodes, (1, start + i)) - exponent.centre
        log2_terms = singles(nodes, (0, start + i)) + exponent.shift
        if exponent.rise != 0:
            log2_terms += exponent.rise * singles(nodes, (2, start + i))
        terms = exp2_doubles(log2_terms - score * score)
        lower += terms[0] * doubles(rate, first + i)
        upper += terms[1] * doubles(rate, first + i + DOUBLES)
        i += SINGLES
    return lower, upper


@inner
def _ln_rate_at(rate: Floats, position: float) -> float:
    """ln I between fine nodes, or NaN where a cut or a steep fall makes that unsafe."""
    node = int(position)
    for near in range(node - 1, node + 3):
        if not _UNDERFLOW < rate[near] < np.inf:
            return np.nan
    rise = rate[node + 1] / rate[node]
    bend_before = rise * rate[node - 1] / rate[node]
    bend_after = rate[node + 2] / rate[node + 1] / rise
    if at_least(abs(bend_before - 1), abs(bend_after - 1)) > _LOCALISED_CURVATURE:
        return np.nan
    return ln(rate[node]) + (position - node) * ln(rise)


@inner
def burst_densities(
    model: LuminositySumsModel,
    kernels: BurstKernels,
    nodes: Floats,
    point: Point,
    ln_scale: float,
    workspace: LuminosityWorkspace,
    out: Floats,
) -> None:
    """ln λ/(Ω t) of each burst; NaN where it needs the direct integral instead."""
    mu, sharpness = point.mu_w, math.sqrt(0.5 * LOG2_E) / point.sigma_w
    index = LOG2_E * point.evolution_index
    if sharpness > 0:
        ln_scale -= ln(SQRT_2PI * point.sigma_w)
    rates, moments, sums, stop = workspace.rates, workspace.moments, workspace.sums, 0
    for k in range(uint64(out.size)):
        burst, beam = kernels.bursts[k], uint64(model.burst_beams[k])
        start = stop + burst.tail_length
        stop = start + burst.fine_length
        cut = point.log_l0 - (0.0 if model.published else FINE_STEP * model.beams[beam])
        sums[k] = 1.0
        if cut > burst.brightest:
            out[k] = -np.inf
        elif burst.is_localised:
            log2_term = nodes[0, start] - (sharpness * (nodes[1, start] - mu)) ** 2
            ln_rate = _ln_rate_at(rates[beam], (burst.brightest - model.first_apparent) / FINE_STEP)
            out[k] = (log2_term + index * nodes[2, start]) / LOG2_E + ln_rate + ln_scale
        elif cut > burst.highest_cut:
            out[k] = np.nan
        else:
            # Far out in f_w's tail, the sum is scaled up so that it does not underflow.
            nearest = at_most(at_least(mu, burst.narrowest), burst.widest)
            shift = (sharpness * (nearest - mu)) ** 2
            exponent = _Exponent(sharpness, sharpness * mu, index, shift)
            end = burst.first // PANEL_STEPS * PANEL_ORDER
            tail = min(whole_lanes(end - workspace.reached[beam, 0], SINGLES), burst.tail_length)
            totals = all_doubles(0.0), all_doubles(0.0)
            totals = _add_run(
                totals, nodes, start, burst.fine_length, rates[beam], burst.first, exponent
            )
            totals = _add_run(
                totals,
                nodes,
                start - tail,
                tail,
                moments[beam],
                MOMENTS_MARGIN + end - tail,
                exponent,
            )
            total = sum_of(totals[0] + totals[1])
            if _UNDERFLOW < total < np.inf:
                sums[k], out[k] = total, ln_scale - shift / LOG2_E
            else:
                out[k] = np.nan
    for k in range(uint64(out.size)):  # On their own, these take the vector units.
        out[k] += ln(sums[k])
