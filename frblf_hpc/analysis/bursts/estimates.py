"""Each burst's redshift and its luminosity or energy, with intervals."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from frblf_hpc.analysis.bands import Band
from frblf_hpc.analysis.bursts.integrand import (
    Integrand,
    Selection,
    cell_probabilities,
    mixing_factors,
    quantiles_in_cells,
)
from frblf_hpc.analysis.draws import PosteriorDraws
from frblf_hpc.analysis.weighted import POINTS
from frblf_hpc.arrays import Floats
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.physics.population import Population

# Many bursts make a narrow posterior, which a few draws then describe. Sampled settings, such as
# H₀, can stay uncertain however many there are.
_DRAWS_TIMES_BURSTS, _MOST_DRAWS = 20_000, 200
_FEWEST_DRAWS, _FEWEST_WITH_SETTINGS = 16, 32
_LEVELS = np.array(list(POINTS.values()))


class Estimates(NamedTuple):
    """One element a burst. `log_l` is the isotropic luminosity or energy, with the beam undone.

    It is NaN where the survey's selection is ignored.
    """

    redshift: Band
    log_l: Band


@dataclass(frozen=True)
class BurstEstimates:
    """`paper` weights z by volume and p(DM_E | z) alone; `population` by the whole fitted model."""

    paper: Estimates
    population: Estimates


def estimate_bursts(draws: PosteriorDraws, catalogue: Catalogue) -> BurstEstimates:
    fewest = _FEWEST_WITH_SETTINGS if draws.population.sampled else _FEWEST_DRAWS
    count = int(np.clip(_DRAWS_TIMES_BURSTS // max(len(catalogue), 1), fewest, _MOST_DRAWS))
    found = np.full((2, 2, len(POINTS), len(catalogue)), np.nan)
    paper, fitted = found
    for batch in Integrand(draws, count, catalogue).batches():
        for way, weights in ((paper, batch.plain), (fitted, batch.best_weights)):
            masses = cell_probabilities(weights)
            way[0][:, batch.bursts] = quantiles_in_cells(batch.edges, masses, _LEVELS)
        if batch.selection is not None:
            paper[1][:, batch.bursts] = _flat_log_l(batch.plain, batch.selection)
            fitted[1][:, batch.bursts] = _fitted_log_l(batch.selection)
    bands = [[dict(zip(POINTS, points, strict=True)) for points in way] for way in found]
    return BurstEstimates(*(Estimates(*way) for way in bands))


def flux_of_luminosity_jy(population: Population, log_l: float, dm_e: Floats) -> Floats:
    """On axis at the reference frequency, if all of DM_E but the halo's is intergalactic.

    For an energy it is the fluence in Jy ms. It is NaN where no redshift has that DM.
    """
    cosmology, igm_dm = population.cosmology, dm_e - population.dispersion.halo_dm
    is_reached = (igm_dm > 0) & (igm_dm <= cosmology.igm_dm(cosmology.z_max))
    z = np.where(is_reached, cosmology.redshift_of_igm_dm(igm_dm), np.nan)
    return 10 ** (log_l - population.apparent_of_unit_signal(z))


def _flat_log_l(plain: Floats, selection: Selection) -> Floats:
    """The paper's way amounts to a function that is flat in log L, the same for every draw."""
    apparent, plain = np.broadcast_arrays(selection.apparent, plain)
    shares = plain * mixing_factors(plain)
    apparent, shares = (np.moveaxis(array, 0, 1)[None] for array in (apparent, shares))
    first, spread = selection.steps.spread(apparent, shares, shares * shares.shape[2])
    return _log_l_points(first, selection.steps.step, spread[0])


def _fitted_log_l(selection: Selection) -> Floats:
    factors = mixing_factors(selection.rates)
    first, spread = selection.steps.spread(
        selection.apparent, selection.weights, selection.rates * factors
    )
    rates = selection.beam_rates.in_bins(first, spread.shape[-1])
    masses = np.einsum("dbl,dl,db->bl", spread, rates, factors[:, :, 0, 0])
    return _log_l_points(first, selection.steps.step, masses)


def _log_l_points(first: int, step: float, masses: Floats) -> Floats:
    return quantiles_in_cells(step * (first + np.arange(masses.shape[1] + 1)), masses, _LEVELS)
