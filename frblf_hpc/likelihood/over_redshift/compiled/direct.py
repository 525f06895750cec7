"""Bursts' densities in logarithms, without the DM table.

That serves every localised burst, and the few others that the grids do not resolve.
"""

import math

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.likelihood.compiled.arithmetic import cubic_stencil
from frblf_hpc.likelihood.compiled.compiler import inner, int64, routine
from frblf_hpc.likelihood.over_redshift.compiled.apparent_rate import ln_rate_at
from frblf_hpc.likelihood.over_redshift.compiled.dm_density import Place, ln_dm_density
from frblf_hpc.likelihood.over_redshift.compiled.refining import refining
from frblf_hpc.likelihood.over_redshift.compiled.sight import (
    apparent_shift,
    ln_width_density,
    width_step,
)
from frblf_hpc.likelihood.over_redshift.compiled.structures import (
    APPARENT,
    HOST_ROW,
    LN_IGM_DM,
    LN_VOLUME,
    LN_Z,
    Record,
    Scene,
)
from frblf_hpc.likelihood.over_redshift.compiled.threshold import log_threshold
from frblf_hpc.physics.luminosity import LN10

# The bends of ln I that its table may have: for one value good to 0.3%, and inside an integral.
_ALONE, _AVERAGED = 0.02, 0.3
_WIDTH_GROWTHS = 3
# How many e-folds of distance the integral over z comes up to its upper end.
_APPROACH = 14.0
_LN_NEGLIGIBLE = 30.0


@routine
def _ln_at_width(log_width: float, given: tuple[Scene, Record, float, float]) -> float:
    """f_w I(x) at an intrinsic width, for a burst that is known by its S/N."""
    scene, burst, apparent, log_stretch = given
    threshold = log_threshold(scene.model, scene.survey, log_width + log_stretch, burst.dm_e)
    ln_rate = ln_rate_at(scene.rate, apparent + burst.signal + threshold, _AVERAGED)
    return ln_rate + ln_width_density(scene.point, scene.ln_width, log_width)


_ln_over_widths = refining(_ln_at_width)


@routine
def _ln_signal_density(
    scene: Scene, burst: Record, apparent: float, z: float, bend: float, spare: Floats
) -> float:
    """f_w I(x), integrated over an unknown width. With no `spare`, that is done on fixed nodes."""
    point, survey, log_stretch = scene.point, scene.survey, math.log1p(z) / LN10
    apparent += apparent_shift(point, survey, log_stretch)
    if not math.isnan(burst.log_width):
        ln_width = ln_width_density(point, scene.ln_width, burst.log_width - log_stretch)
        return ln_width + ln_rate_at(scene.rate, apparent + burst.signal, bend)
    if not survey.follows_width:
        return ln_rate_at(scene.rate, apparent + burst.surface_signal, bend)
    given, step = (scene, burst, apparent, log_stretch), width_step(point, survey)
    if spare.size:
        growths = int64(_WIDTH_GROWTHS)
        return _ln_over_widths(given, point.narrowest, point.widest, step / 2, growths, spare)
    ln_unit, total = -np.inf, 0.0
    for b in range(int((point.widest - point.narrowest) / step) + 1):
        ln_term = _ln_at_width(point.narrowest + (b + 0.5) * step, given)
        if ln_term > ln_unit:
            ln_unit, total = ln_term, total * math.exp(ln_unit - ln_term) + 1
        elif ln_term > ln_unit - _LN_NEGLIGIBLE:
            total += math.exp(ln_term - ln_unit)
    return ln_unit + math.log(step * total) if total else -np.inf


@inner
def ln_localised(scene: Scene, burst: Record, spare: Floats) -> float:
    """ln λ/(Ω t) at a known redshift, but for p(DM_E | z)."""
    ln_volume = burst.ln_volume - 3 * scene.point.ln_hubble_ratio
    ln_signal = _ln_signal_density(scene, burst, burst.apparent, burst.z, _ALONE, spare)
    return ln_volume + scene.ln_evolution[burst.evolution_column] + ln_signal


@inner
def _cubic_at(row: Floats, stencil: tuple[int, tuple[float, float, float, float]]) -> float:
    node, (w0, w1, w2, w3) = stencil
    return w0 * row[node] + w1 * row[node + 1] + w2 * row[node + 2] + w3 * row[node + 3]


@routine
def _ln_at_redshift(t: float, given: tuple[Scene, Record, float]) -> float:
    """t runs with the grid's nodes far under `top`, and with −ln of the distance near it."""
    scene, burst, top = given
    point, background, evolution = scene.point, scene.grid.background, scene.ln_evolution
    distance = max(-t, 0.0) + math.log1p(math.exp(-abs(t)))
    stencil = cubic_stencil(top - distance, scene.grid.z.size)
    z, apparent = math.exp(_cubic_at(background[LN_Z], stencil)), background[APPARENT]
    ln_signal = _ln_signal_density(
        scene, burst, _cubic_at(apparent, stencil), z, _AVERAGED, evolution[:0]
    )
    if ln_signal == -np.inf:
        return ln_signal
    igm_dm = point.igm_amplitude * math.exp(_cubic_at(background[LN_IGM_DM], stencil))
    place = Place(z, igm_dm, _cubic_at(background[HOST_ROW], stencil))
    ln_dm = ln_dm_density(scene.dm, burst.dm_e - point.halo_dm, place)
    # A cubic would overshoot where a user's evolution falls to zero.
    node = stencil[0]
    highest = max(evolution[node], evolution[node + 1], evolution[node + 2], evolution[node + 3])
    ln_evolution = min(_cubic_at(evolution, stencil), highest + 0.05)
    ln_volume = _cubic_at(background[LN_VOLUME], stencil) - 3 * point.ln_hubble_ratio
    return ln_volume + ln_evolution + ln_signal + ln_dm - t - distance


_ln_over_redshift = refining(_ln_at_redshift)


@routine
def ln_unlocalised_directly(scene: Scene, burst: Record, spare: Floats) -> float:
    point, ln_igm_dms = scene.point, scene.grid.background[LN_IGM_DM]
    top = scene.grid.z.size - 1.0
    if point.igm_scatter == 0:  # The density ends where the IGM alone gives the whole DM.
        ln_dm, low = math.log((burst.dm_e - point.halo_dm) / point.igm_amplitude), 0.0
        for _ in range(40):
            middle = (low + top) / 2
            too_far = _cubic_at(ln_igm_dms, cubic_stencil(middle, ln_igm_dms.size)) > ln_dm
            low, top = (low, middle) if too_far else (middle, top)
    lowest = min(scene.sight.first - top, -1.0)
    return _ln_over_redshift((scene, burst, top), lowest, _APPROACH, 0.5, int64(0), spare)
