"""The distribution of the sum of the IGM's DM and the host's.

Call the two parts A and B, both in our frame. With t = ln(A/B),
the density of A + B per ln DM is

    ∫ p(ln A) p(ln B) dt,    where A = DM/(1 + e⁻ᵗ) and B = DM/(1 + eᵗ).

Either factor can be the narrow one, and either can be far out in its tail. So each DM first gets
its own range of t, which holds all of its integrand, and the nodes are then spread over that.
"""

from math import ceil

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.physics.dm.host import LocalDm
from frblf_hpc.physics.dm.igm_scatter import IgmScatter
from frblf_hpc.physics.quadrature import ln_sum_exp

# At a resolution of 1: the longest mean step in t, and the fewest nodes. An IGM or a host that is
# narrower than the usual one needs more in proportion, until its narrower range makes up for it.
_LONGEST_STEP, _FEWEST_NODES = 0.48, 26
_USUAL_SIGMA, _USUAL_HOST_SCALE, _MOST_NARROWNESS = 0.17, 0.5, 3.0
# The range ends where the integrand is this many e-folds under the best of a few trial points.
_E_FOLDS, _MORE_E_FOLDS_A_RESOLUTION = 10.0, 3.0
# A DM that is this many e-folds from the likeliest does not get a say in the number of nodes.
_UNLIKELY = 9.0
# p(Δ) falls steeply on its low side, at the start of the range. So the steps start short, and grow
# by this many e-folds on the way to the host's gentle lower tail.
_CROWDING = 1.4
_FARTHEST_T = 36.0


def ln_convolved(
    scatter: IgmScatter,
    least_sigma: float,
    local: LocalDm,
    dm: Floats,
    z: Floats,
    mean_igm_dm: Floats,
    resolution: float,
    cumulative: bool,
) -> Floats:
    """ln of the density per ln DM or, if `cumulative`, of the CDF. Each array is [pair]."""
    ln_whole_delta, ln_rest_dm = np.log(dm / mean_igm_dm), np.log(dm * (1 + z))
    growth = local.growth(z)

    def ln_local(ln_dm: Floats) -> Floats:
        if cumulative:
            return np.log(np.maximum(local.cdf(np.exp(ln_dm), z), 1e-300))
        return local.ln_density_per_ln_dm(ln_dm, growth)

    def ln_integrand(t: Floats) -> Floats:
        """[node, pair]."""
        ln_b_share = -np.log1p(np.exp(t))
        terms = scatter.ln_density(ln_b_share + t + ln_whole_delta)
        terms += ln_local(ln_b_share + ln_rest_dm)
        return terms + ln_b_share if cumulative else terms

    # The highest that each factor gets, as neither part can exceed the whole DM.
    ln_typical_local = np.mean(local.ln_span(0.0, growth), axis=0)
    igm_top = scatter.ln_density(np.minimum(scatter.ln_peak, ln_whole_delta))
    local_top = ln_local(ln_rest_dm if cumulative else np.minimum(ln_typical_local, ln_rest_dm))
    igm_loss = scatter.ln_density(scatter.ln_peak) - igm_top
    local_loss = np.maximum((0 if cumulative else ln_local(ln_typical_local)) - local_top, 0)
    # The trial points: each part at its own peak, equal parts, and B squeezed by a too low DM.
    trials = [
        _logit(scatter.ln_peak - ln_whole_delta),
        -_logit(ln_typical_local - ln_rest_dm),
        np.zeros_like(dm),
        np.minimum(np.log(5 + igm_loss), _FARTHEST_T),
    ]
    best = ln_integrand(np.array(trials)).max(axis=0)
    e_folds = np.maximum(igm_top + local_top - best, 0)
    e_folds += _E_FOLDS + _MORE_E_FOLDS_A_RESOLUTION * resolution
    igm_low, igm_high = scatter.ln_span(igm_loss + e_folds)
    local_low, local_high = local.ln_span(local_loss + e_folds, growth)
    first = _logit(igm_low - ln_whole_delta)
    if not cumulative:
        first = np.maximum(first, -_logit(local_high - ln_rest_dm))
    last = np.minimum(_logit(igm_high - ln_whole_delta), -_logit(local_low - ln_rest_dm))
    length = np.maximum(last - first, 1e-9)

    narrowness = max(1, _USUAL_SIGMA / least_sigma, _USUAL_HOST_SCALE / local.narrowest_ln_feature)
    longest = length[best > -_UNLIKELY * resolution].max(initial=0)
    step = _LONGEST_STEP * np.clip(least_sigma / _USUAL_SIGMA, 1 / _MOST_NARROWNESS, 1)
    nodes = max(_FEWEST_NODES * min(narrowness, _MOST_NARROWNESS), longest / step)
    nodes = ceil(resolution * nodes)
    stretched = np.exp(_CROWDING * (np.arange(nodes)[:, None] + 0.5) / nodes)
    fractions, steps = np.array([stretched - 1, stretched * _CROWDING / nodes]) / np.expm1(
        _CROWDING
    )
    terms = ln_integrand(first + length * fractions) + np.log(steps)
    return ln_sum_exp(terms, axis=0) + np.log(length)


def _logit(ln_share: Floats) -> Floats:
    """t, from ln(A/DM). A share of 1 or more gives the highest t that is used."""
    ln_share = np.clip(ln_share, -_FARTHEST_T, -np.exp(-_FARTHEST_T))
    return ln_share - np.log(-np.expm1(ln_share))
