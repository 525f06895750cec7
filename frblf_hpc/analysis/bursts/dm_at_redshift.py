"""The chances of a lower and of a higher DM than each burst's, at its listed redshift."""

from functools import lru_cache

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.physics.dm.dispersion import Dispersion
from frblf_hpc.physics.quadrature import normal_between
from frblf_hpc.physics.telescope.redshift_errors import unrelated_galaxies

LIMIT_MARGIN = 1.1
"""A burst at one of its survey's limits is not wild, so each is held at least this far from it."""

_CDF_RESOLUTION = 8.0
# The true DMs, less the halo, over which a burst with errors is summed.
_TRUE_DMS = np.geomspace(0.3, 4e4, 200)
# A sum over cells cannot follow an error much smaller than they are. So each redshift and DM gets
# this share of itself as a further error, which is about half a cell.
_BLUR = 0.035


def redshift_cells(z_max: float) -> tuple[Floats, Floats]:
    """Their edges and their middles."""
    edges = np.append(np.geomspace(1e-5, 0.05, 30), np.geomspace(0.05, z_max, 61)[1:])
    return edges, (edges[1:] + edges[:-1]) / 2


def exact_sides(dispersion: Dispersion, bursts: Catalogue) -> Floats:
    """[side, burst], within the survey's limits, for bursts whose DM and redshift are exact."""
    ends = _ends(bursts)
    below, needed = (ends > 0).astype(float), (ends > 0) & np.isfinite(ends)
    z = bursts.redshift[np.nonzero(needed)[1]]
    below[needed] = dispersion.cdf(ends[needed], z, _CDF_RESOLUTION)
    return np.maximum(np.diff(below, axis=0), 0)


def uncertain_sides(dispersion: Dispersion, bursts: Catalogue, found_by_cell: Floats) -> Floats:
    """The same for bursts with an error in either, or a doubtful host, up to a factor for each.

    `found_by_cell` is [burst, z cell]: the share of its survey's localised bursts that come from
    there. It is not used where the selection is ignored.
    """
    edges, z = redshift_cells(dispersion.cosmology.z_max)
    listed, chance = bursts.redshift[:, None], bursts.host_chances[:, None]
    error = np.hypot(np.nan_to_num(bursts.redshift_errors)[:, None], _BLUR * listed)
    right = normal_between((edges[:-1] - listed) / error, (edges[1:] - listed) / error)
    # These are the weights W of the likelihood's terms.
    modelled = chance * right / np.diff(edges) + (1 - chance) * unrelated_galaxies(listed)
    ignored = chance * right / (right.sum(axis=1, keepdims=True) + 1e-300)
    ignored += (1 - chance) * unrelated_galaxies(z) * np.diff(edges)
    weights = np.where(bursts.is_selected[:, None], modelled * found_by_cell, ignored)

    error = np.hypot(bursts.dm_errors[:, None], _BLUR * _TRUE_DMS)
    ends = (_ends(bursts)[..., None] - dispersion.halo_dm - _TRUE_DMS) / error
    return np.sum(weights @ _true_dm_shares(dispersion) * normal_between(ends[:-1], ends[1:]), -1)


def _ends(bursts: Catalogue) -> Floats:
    """[3, burst]: the lowest listed DM_E of its survey, its own, and the highest."""
    floor, limit = np.array([survey.dm_e_range for survey in bursts.surveys])[bursts.survey_index].T
    dm_e, scale = bursts.dm_e, np.maximum(np.abs(bursts.dm_e), bursts.dm_errors)
    lowest = np.minimum(floor, dm_e - (1 - 1 / LIMIT_MARGIN) * scale)
    return np.array([lowest, dm_e, np.maximum(limit, dm_e + (LIMIT_MARGIN - 1) * scale)])


@lru_cache(maxsize=1)
def _true_dm_shares(dispersion: Dispersion) -> Floats:
    """[z cell, true DM]. Densities keep their accuracy in a far tail, where differences do not."""
    z = redshift_cells(dispersion.cosmology.z_max)[1][:, None]
    shares = dispersion.density(_TRUE_DMS + dispersion.halo_dm, z) * _TRUE_DMS
    return shares / (shares.sum(axis=1, keepdims=True) + 1e-300)
