"""Bursts' densities in logarithms, without the DM table.

That serves every localised burst, and the few others that the grids do not resolve.
"""

import math

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.likelihood.compiled.arithmetic import cubic_stencil
from frblf_hpc.likelihood.compiled.compiler import inner, routine
from frblf_hpc.likelihood.compiled.elementary import LOG2_E, exp2
from frblf_hpc.likelihood.compiled.records import Record
from frblf_hpc.likelihood.compiled.refining import refining
from frblf_hpc.likelihood.dm.density import Sightline, ln_dm_density
from frblf_hpc.likelihood.over_redshift.compiled.apparent_rate import ln_rate_at, rate_at
from frblf_hpc.likelihood.over_redshift.compiled.reach import apparent_shift
from frblf_hpc.likelihood.over_redshift.compiled.structures import (
    APPARENT,
    HOST_ROW,
    LN_IGM_DM,
    LN_VOLUME,
    LN_Z,
    SurveyContext,
)
from frblf_hpc.likelihood.over_redshift.compiled.threshold import (
    fill_thresholds,
    threshold_at_dm,
    threshold_at_width,
)
from frblf_hpc.likelihood.over_redshift.compiled.widths import ln_width_density, width_step
from frblf_hpc.physics.luminosity import LN10

# The table of I(x) is trusted while the second difference of ln I is under these. The first is for
# a value that is used alone, and keeps it to 0.3%. The second is for values inside an integral.
_ALONE, _AVERAGED = 0.02, 0.3
# How often the range of widths may be tripled, for a burst that only a far tail of f_w explains.
_WIDTH_GROWTHS = 3
# The integral over z ends e⁻¹⁴ of a node from its upper end, where it may have a narrow peak.
_APPROACH = 14.0


@inner
def _ln_at_width(
    log_width: float, arguments: tuple[SurveyContext, tuple[int, int, float], float, float]
) -> float:
    """f_w I(x) at an intrinsic width, for a burst that is known by its S/N."""
    context, at_dm, x_over_threshold, log_stretch = arguments
    observed = log_width + log_stretch
    squared = exp2(2 * LN10 * LOG2_E * observed)
    threshold = threshold_at_width(context.model, context.survey, at_dm, observed, squared)
    ln_rate = ln_rate_at(context.rate, x_over_threshold + threshold, _AVERAGED)
    return ln_rate + ln_width_density(context.point, context.ln_width, log_width)


_ln_over_widths = refining(_ln_at_width)


@inner
def ln_localised(context: SurveyContext, burst: Record, scratch: Floats) -> float:
    """ln λ/(Ω t) at a known redshift, but for p(DM_E | z)."""
    point, survey, log_stretch = context.point, context.survey, math.log1p(burst.z) / LN10
    apparent = burst.apparent + apparent_shift(point, survey, log_stretch)
    ln_density = burst.ln_volume - 3 * point.ln_hubble_ratio
    ln_density += context.ln_evolution[burst.evolution_column]
    has_width = not math.isnan(burst.log_width)
    if has_width or not survey.follows_width:
        if has_width:
            ln_density += ln_width_density(point, context.ln_width, burst.log_width - log_stretch)
        return ln_density + ln_rate_at(context.rate, apparent + burst.surface_signal, _ALONE)
    at_dm = threshold_at_dm(context.model, survey, burst.dm_e)
    arguments, step = (
        (context, at_dm, apparent + burst.signal, log_stretch),
        width_step(point, survey),
    )
    return ln_density + _ln_over_widths(
        arguments, survey.narrowest, survey.widest, step / 2, _WIDTH_GROWTHS, scratch
    )


@inner
def _ln_signal_density(
    context: SurveyContext, burst: Record, apparent: float, log_stretch: float
) -> float:
    """ln of f_w I(x) at one z, summed over the survey's widths if the burst has none."""
    point, survey_grid, rate = context.point, context.survey_grid, context.rate
    if not math.isnan(burst.log_width):
        ln_width = ln_width_density(point, context.ln_width, burst.log_width - log_stretch)
        return ln_width + math.log(rate_at(rate, apparent + burst.signal))
    if not context.survey.follows_width:
        return math.log(rate_at(rate, apparent + burst.surface_signal))
    total = 0.0
    for b in range(survey_grid.widths):
        density = rate_at(rate, apparent + burst.signal + survey_grid.thresholds[b])
        if density > 0:
            ln_width = ln_width_density(
                point, context.ln_width, survey_grid.log_widths[b] - log_stretch
            )
            total += density * exp2(LOG2_E * ln_width)
    return math.log(total * (survey_grid.log_widths[1] - survey_grid.log_widths[0]))


@inner
def _cubic_at(row: Floats, stencil: tuple[int, tuple[float, float, float, float]]) -> float:
    node, (w0, w1, w2, w3) = stencil
    return w0 * row[node] + w1 * row[node + 1] + w2 * row[node + 2] + w3 * row[node + 3]


@inner
def _ln_at_redshift(t: float, arguments: tuple[SurveyContext, Record, float]) -> float:
    """ln of the integrand per unit t, at ln(1 + e⁻ᵗ) nodes under the grid position `top`.

    So even steps in t are even in nodes far from `top`, and crowd ever closer as they near it.
    """
    context, burst, top = arguments
    point, background, evolution = context.point, context.grid.background, context.ln_evolution
    distance = max(-t, 0.0) + math.log1p(math.exp(-abs(t)))
    stencil = cubic_stencil(top - distance, context.grid.z.size)
    z = math.exp(_cubic_at(background[LN_Z], stencil))
    log_stretch = math.log1p(z) / LN10
    shift = apparent_shift(point, context.survey, log_stretch)
    apparent = _cubic_at(background[APPARENT], stencil) + shift
    ln_signal = _ln_signal_density(context, burst, apparent, log_stretch) + context.rate.ln_scale
    if ln_signal == -np.inf:
        return ln_signal
    igm_dm = point.igm_amplitude * math.exp(_cubic_at(background[LN_IGM_DM], stencil))
    sightline = Sightline(z, igm_dm, _cubic_at(background[HOST_ROW], stencil))
    ln_dm = ln_dm_density(context.dm, burst.dm_e - point.halo_dm, sightline)
    # A cubic would overshoot where a user's evolution falls to zero.
    node = stencil[0]
    highest = max(evolution[node], evolution[node + 1], evolution[node + 2], evolution[node + 3])
    ln_evolution = min(_cubic_at(evolution, stencil), highest + 0.05)
    ln_volume = _cubic_at(background[LN_VOLUME], stencil) - 3 * point.ln_hubble_ratio
    return ln_volume + ln_evolution + ln_signal + ln_dm - t - distance


_ln_over_redshift = refining(_ln_at_redshift)


@routine
def ln_unlocalised_directly(context: SurveyContext, burst: Record, scratch: Floats) -> float:
    point, ln_igm_dms = context.point, context.grid.background[LN_IGM_DM]
    top = context.grid.z.size - 1.0
    if point.igm_scatter == 0:  # The density ends where the IGM alone gives the whole DM.
        ln_dm, low = math.log((burst.dm_e - point.halo_dm) / point.igm_amplitude), 0.0
        for _ in range(40):
            middle = (low + top) / 2
            too_far = _cubic_at(ln_igm_dms, cubic_stencil(middle, ln_igm_dms.size)) > ln_dm
            low, top = (low, middle) if too_far else (middle, top)
    fill_thresholds(context, burst.dm_e)
    lowest = min(-top, -1.0)
    return _ln_over_redshift((context, burst, top), lowest, _APPROACH, 0.5, 0, scratch)
