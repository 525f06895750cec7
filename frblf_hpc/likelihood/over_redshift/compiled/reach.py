"""How near, and how narrow or wide, a survey's bursts can be and still count at one point."""

import math

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.likelihood.compiled.compiler import inner, routine
from frblf_hpc.likelihood.compiled.lanes import DOUBLES
from frblf_hpc.likelihood.compiled.records import Record
from frblf_hpc.likelihood.over_redshift.compiled.structures import (
    APPARENT,
    LN_IGM_DM,
    X_STEP,
    RedshiftGrid,
    RedshiftSumsModel,
)
from frblf_hpc.likelihood.over_redshift.compiled.threshold import log_threshold
from frblf_hpc.likelihood.over_redshift.compiled.widths import ln_width_density
from frblf_hpc.physics.luminosity import LN10

COUNTED_REACH_DEX = 2.3
"""Only 3.5e-4 of the bursts are this many dex over the threshold, if space is Euclidean."""
# The sums over redshift and width stop where ln of the integrand is this far under its peak.
# That leaves out about 1e-4 of them.
_NEGLIGIBLE_Z, _NEGLIGIBLE_WIDTH = 9.0, 8.0
# Near by, the volume in which a burst is seen grows as L^1.5. This is that slope, in ln a dex.
_EUCLIDEAN = 1.5 * LN10
# A rough estimate is enough to place the ends of the sums. So φ is read only at every eighth node,
# the threshold at one DM, and space is taken as Euclidean up to this z.
_STRIDE = 8
_TYPICAL_DM_E = 1000.0
_EUCLIDEAN_Z = 0.1


@routine
def describe_luminosity_function(point: Record, ln_rate: Floats) -> None:
    """Fill in the point's fields that describe φ as a survey near by would weigh it.

    That weight is φ L^1.5, and it is highest at `euclidean_peak`. It becomes negligible within
    `euclidean_depth` dex under that or any lower peak. `steepest_rise` is the top slope of ln φ.
    """
    end = (point.upper_end - point.lower_cut) / X_STEP
    nodes, step = int(min(max(end, 0.0), ln_rate.size - 1.0)) // _STRIDE + 1, _STRIDE * X_STEP
    highest, peak, low, depth, rise = -np.inf, 0, 0, 0, 0.0
    for n in range(nodes):
        weight = ln_rate[_STRIDE * n] + _EUCLIDEAN * step * n
        if weight > highest:
            highest, peak = weight, n
        while ln_rate[_STRIDE * low] + _EUCLIDEAN * step * low < highest - _NEGLIGIBLE_Z:
            low += 1
        if peak == n:
            depth = max(depth, n - low + 1)
        if n:
            rise = max(rise, (ln_rate[_STRIDE * n] - ln_rate[_STRIDE * (n - 1)]) / step)
    point.euclidean_peak = point.lower_cut + peak * step
    point.euclidean_depth = max(depth * step, _NEGLIGIBLE_Z / _EUCLIDEAN)
    point.steepest_rise = min(rise, 2 * _EUCLIDEAN)


@inner
def apparent_shift(point: Record, survey: Record, log_stretch: float) -> float:
    """What the survey's δ, H₀ and the spectrum add to the grid's own x of a unit signal."""
    spectral_shift = point.spectral_index * (survey.log_freq_ratio + log_stretch)
    return survey.threshold_shift - 2 * point.ln_hubble_ratio / LN10 - spectral_shift


@routine
def width_range(
    model: RedshiftSumsModel, survey: Record, point: Record, ln_width: Floats
) -> tuple[float, float]:
    """The range of log intrinsic width that matters to a survey.

    A tail of f_w is followed further if the threshold there makes bursts likelier to be seen.
    """
    middle = (point.narrowest + point.widest) / 2
    step, floor = (point.widest - middle) / 16, survey.dm_e_floor
    peak, centre = -np.inf, middle
    for n in range(-16, 17):
        ln_density = ln_width_density(point, ln_width, middle + n * step)
        if ln_density > peak:
            peak, centre = ln_density, middle + n * step
    usual = log_threshold(model, survey, centre, floor)
    low, high = centre, centre
    for n in range(-16, 17):
        log_width = middle + n * step
        change = log_threshold(model, survey, log_width, floor) - usual
        gain = max(-_EUCLIDEAN * change, point.steepest_rise * change)
        if ln_width_density(point, ln_width, log_width) + gain > peak - _NEGLIGIBLE_WIDTH:
            low, high = min(low, log_width), max(high, log_width)
    return max(low - step, point.narrowest), min(high + step, point.widest)


@routine
def first_node(
    model: RedshiftSumsModel,
    grid: RedshiftGrid,
    survey: Record,
    point: Record,
    widths: tuple[float, float],
) -> int:
    """The first redshift node that matters: nearer bursts are under the lower cut, or too few.

    It is rounded down to a multiple of the vector length, so that loops need no remainder.
    """
    highest, (narrowest, widest) = -np.inf, widths
    for share in (0.1, 0.9):
        log_width = narrowest + share * (widest - narrowest)
        highest = max(highest, log_threshold(model, survey, log_width, _TYPICAL_DM_E))
    brightest = max(highest + max(survey.brightest_excess, 0.0), survey.brightest_signal)
    # All in the grid's own x of a unit signal, for the faintest part of the beam.
    offset = apparent_shift(point, survey, 0.0) + model.beams[survey.beam].depth_steps * X_STEP
    under_cut = point.lower_cut - offset - max(brightest, highest + COUNTED_REACH_DEX)
    apparent, near = grid.background[APPARENT], _node_of_least_dm(grid, survey, point)
    typical = min(apparent[near], point.euclidean_peak - offset - brightest)
    limit = max(min(under_cut, apparent[near] - COUNTED_REACH_DEX), typical - point.euclidean_depth)
    node = 0
    while apparent[node + DOUBLES] < limit:
        node += DOUBLES
    return node


@inner
def _node_of_least_dm(grid: RedshiftGrid, survey: Record, point: Record) -> int:
    """A node at which DM_IGM is so small that no burst's p(DM_E | z) is much higher at lower z."""
    ln_dm = math.log(max(survey.least_dm_e - point.halo_dm, 1e-30))
    slope = (1 + max(point.host_mean - ln_dm, 0.0) / point.host_deviation) / point.host_deviation
    ln_igm_dm = ln_dm - math.log(point.igm_amplitude * max(slope, 3.0))
    node, ln_igm_dms = 0, grid.background[LN_IGM_DM]
    while ln_igm_dms[node + 1] < ln_igm_dm and grid.z[node + 1] < min(_EUCLIDEAN_Z, grid.z[-1] / 2):
        node += 1
    return node
