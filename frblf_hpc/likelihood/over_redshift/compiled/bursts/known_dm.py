"""The part of a localised burst's density that is about its DM."""

import math

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.likelihood.compiled.compiler import inner, routine
from frblf_hpc.likelihood.compiled.records import Record
from frblf_hpc.likelihood.compiled.refining import refining
from frblf_hpc.likelihood.dm.density import Sightline, ln_dm_cdf, ln_dm_density
from frblf_hpc.likelihood.dm.structures import DmContext

# A difference of two CDFs that is under this share of the larger has lost a digit, and is not used.
_LEAST_DIFFERENCE = 0.1
# Stands for a search with no upper end.
_HIGHEST_DM = 1e7


@inner
def _ln_density_between(
    logit: float, arguments: tuple[DmContext, Sightline, float, float]
) -> float:
    dm, sightline, low, high = arguments
    share = 1 / (1 + math.exp(-logit))
    ln_density = ln_dm_density(dm, low + (high - low) * share, sightline)
    return ln_density + math.log((high - low) * share * share) - logit


_ln_mass_between = refining(_ln_density_between)


@routine
def ln_known_dm_term(dm: DmContext, survey: Record, burst: Record, scratch: Floats) -> float:
    """ln p(DM_E | z) of a localised burst; between the DM limits if the selection is ignored."""
    halo = dm.point.halo_dm
    sightline = Sightline(burst.z, dm.point.igm_amplitude * burst.igm_dm, burst.host_row)
    ln_density = ln_dm_density(dm, burst.dm_e - halo, sightline)
    if not (survey.is_ignored and survey.selects_on_dm) or ln_density == -np.inf:
        return ln_density
    low, high = survey.dm_e_floor - halo, survey.dm_e_limit - halo
    ln_upper = ln_dm_cdf(dm, high, sightline)
    inside = -math.expm1(ln_dm_cdf(dm, low, sightline) - ln_upper)
    if inside > _LEAST_DIFFERENCE:
        return ln_density - ln_upper - math.log(inside)
    arguments = (dm, sightline, low, min(high, _HIGHEST_DM))
    return ln_density - _ln_mass_between(arguments, -24.0, 12.0, 0.5, 0, scratch)
