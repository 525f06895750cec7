"""The DM of all bursts at a redshift, and the hosts' share of it, before any selection."""

from dataclasses import replace

import numpy as np
from numpy.polynomial import Polynomial

from frblf_hpc.analysis.bands import Band, band_of, with_best_last
from frblf_hpc.analysis.draws import PosteriorDraws
from frblf_hpc.analysis.weighted import POINTS
from frblf_hpc.arrays import Floats
from frblf_hpc.physics.dm.dispersion import Dispersion
from frblf_hpc.physics.dm.host import LocalDm
from frblf_hpc.physics.luminosity import LN10
from frblf_hpc.physics.parameters import HOST_SETTINGS

# The points are simulated at a few redshifts. A polynomial in √z takes out most of their noise.
_DRAWS, _BURSTS_A_DRAW, _REDSHIFTS, _DEGREE = 200, 200, 21, 5
_HOST_NODES, _HOST_SIGMAS = 240, 3.5


def dm_band(draws: PosteriorDraws, z: Floats, rng: np.random.Generator) -> Band:
    """The points of DM_E at each z, with both the scatter and the posterior's uncertainty."""
    roots = np.linspace(np.sqrt(z.min()), np.sqrt(z.max()), _REDSHIFTS)
    repeated = np.tile(roots**2, _BURSTS_A_DRAW)
    dms = [each.draw(repeated, rng).extragalactic for each in _dispersions(draws)]
    points = np.quantile(np.reshape(dms, (-1, _REDSHIFTS)), list(POINTS.values()), axis=0)
    curves = [Polynomial.fit(roots, row, _DEGREE, w=1 / row)(np.sqrt(z)) for row in points]
    return dict(zip(POINTS, curves, strict=True))


def mean_igm_dm(draws: PosteriorDraws, z: Floats) -> Floats:
    """Its posterior median."""
    return np.median([each.cosmology.igm_dm(z) for each in _dispersions(draws)], axis=0)


def host_is_fitted(draws: PosteriorDraws) -> bool:
    sampled = set(HOST_SETTINGS).intersection(draws.population.sampled)
    return any(np.ptp(draws.values[name]) > 0 for name in sampled)


def host_density(draws: PosteriorDraws) -> tuple[Floats, Band]:
    """Rest-frame DMs of a host at z = 0, without the source's, and the density per dex of each."""
    population, values = draws.population, with_best_last(draws)
    hosts = [replace(population.at(draws.best).dispersion.local, source_dm_max=0.0)] * 2
    if host_is_fitted(draws):
        settings = population.settings(values)
        columns = np.broadcast_arrays(*(settings[name] for name in HOST_SETTINGS))
        hosts = [
            LocalDm.lognormal(median, sigma, 0.0) for median, sigma in zip(*columns, strict=True)
        ]
    _, means, deviations = np.transpose([host.components for host in hosts])
    low, high = (np.median(means + side * _HOST_SIGMAS * deviations, axis=1) for side in (-1, 1))
    dm = np.exp(np.linspace(low.min() - 1, high.max() + 1, _HOST_NODES))
    return dm, band_of(np.array([LN10 * dm * host.density(dm, 0.0) for host in hosts]))


def _dispersions(draws: PosteriorDraws) -> list[Dispersion]:
    population = draws.population
    columns = {name: np.resize(draws.values[name], _DRAWS) for name in population.sampled}
    points = [{name: column[draw] for name, column in columns.items()} for draw in range(_DRAWS)]
    return [population.at(point).dispersion for point in points]
