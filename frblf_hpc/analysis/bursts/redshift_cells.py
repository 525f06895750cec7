"""Cells in redshift, on which a burst's integrand is turned into a distribution of its redshift."""

import numpy as np
from scipy.special import ndtr

from frblf_hpc.arrays import Floats
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.likelihood.general.axis import Axis
from frblf_hpc.physics.population import Population
from frblf_hpc.physics.telescope.redshift_errors import unrelated_galaxies

# Without scatter in the IGM: edges as fractions of a burst's highest redshift, just under which
# it peaks.
_FRACTIONS = np.concatenate(
    [np.geomspace(1e-5, 0.2, 72), np.linspace(0.21, 0.9, 50), 1 - np.geomspace(0.09, 1e-4, 24), [1]]
)
# With scatter: cells in an e-fold of z where few bursts are, and from `_NEAR_Z` up.
_LOWEST_Z, _NEAR_Z, _NEAR_CELLS, _FAR_CELLS = 1e-6, 0.005, 5.0, 20.0
# Further edges about a listed redshift, in its deviations. An exact one gets this relative error.
_ABOUT_LISTED, _LEAST_ERROR = np.linspace(-5, 5, 31), 1e-5


def cell_edges(population: Population, bursts: Catalogue, least_scatter: float) -> Floats:
    """[burst, edge], or one row for all. Either all of the `bursts` have a redshift, or none has.

    `population` is that of any one draw, and `least_scatter` the lowest F of them all.
    """
    if bursts.has_exact_redshift.all():
        return np.column_stack([bursts.redshift, bursts.redshift])
    if not least_scatter:
        return _edges_without_scatter(population, bursts.dm_e)

    def cells_per_e_fold(z: Floats) -> Floats:
        usual = _NEAR_CELLS + (_FAR_CELLS - _NEAR_CELLS) * z / (z + _NEAR_Z)
        return np.hypot(usual, 2 * np.sqrt(z) / least_scatter)

    shared = Axis(_LOWEST_Z, population.cosmology.z_max, cells_per_e_fold).nodes[None]
    if np.isnan(bursts.redshift[0]):
        return shared
    near = bursts.redshift[:, None] + _errors(bursts) * _ABOUT_LISTED
    edges = np.hstack([shared.repeat(len(bursts), axis=0), np.clip(near, *shared[0, [0, -1]])])
    return np.sort(edges)


def listed_weights(bursts: Catalogue, edges: Floats) -> Floats:
    """∫ W dz over each cell: what the listed redshifts say, as `general/terms.py` defines it."""
    if bursts.has_exact_redshift.all():
        return np.ones((1, 1))
    if np.isnan(bursts.redshift[0]):
        return np.diff(edges)
    chances, listed = bursts.host_chances[:, None], bursts.redshift[:, None]
    right, unrelated = np.diff(ndtr((edges - listed) / _errors(bursts))), unrelated_galaxies(listed)
    if bursts.surveys[0].is_ignored:
        right /= np.maximum(right.sum(axis=1, keepdims=True), 1e-300)
        unrelated = unrelated_galaxies((edges[:, 1:] + edges[:, :-1]) / 2)
    return chances * right + (1 - chances) * unrelated * np.diff(edges)


def _errors(bursts: Catalogue) -> Floats:
    return np.fmax(bursts.redshift_errors, _LEAST_ERROR * np.abs(bursts.redshift))[:, None]


def _edges_without_scatter(population: Population, dm_e: Floats) -> Floats:
    """p(DM_E | z) is then so sharp that each burst needs cells of its own."""
    dispersion, least = population.dispersion, population.local_dm_min
    top = (
        dispersion.redshift_of_local_dm(dm_e, least) if least else dispersion.highest_redshift(dm_e)
    )
    highest = np.maximum(top, 1e-30)[:, None]
    z = dispersion.cosmology.redshift_of_igm_dm(dm_e[:, None])
    local = dispersion.local.landmarks(z[:, 0])
    for _ in range(2):
        z = dispersion.cosmology.redshift_of_igm_dm(dm_e[:, None] - local / (1 + z))
    return np.sort(np.hstack([highest * _FRACTIONS, np.clip(z, highest * _FRACTIONS[0], highest)]))
