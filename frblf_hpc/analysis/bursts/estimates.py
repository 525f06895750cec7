"""Each burst's redshift and its luminosity or energy, with intervals."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from frblf_hpc.analysis.bands import Band
from frblf_hpc.analysis.bursts.luminosities import LogLuminosities
from frblf_hpc.analysis.bursts.posteriors import (
    BurstGroup,
    BurstIntegrands,
    CellRates,
    normalised,
    quantiles_in_cells,
)
from frblf_hpc.analysis.draws import PosteriorDraws
from frblf_hpc.analysis.weighted import POINTS
from frblf_hpc.arrays import Floats
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.physics.population import Population

# Many bursts make a narrow posterior, which a few draws then describe. Sampled settings, such as
# H₀, can stay uncertain however many there are.
_DRAWS_TIMES_BURSTS, _MOST_DRAWS = 20_000, 80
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
    integrands = BurstIntegrands(draws, count, catalogue, were_fitted=True)
    tallies = {group: _Tally(group) for group in integrands.groups}
    for draw in integrands.each_draw():
        for rates in draw:
            tallies[rates.group].add(rates)
    for group, tally in tallies.items():
        found[..., group.rows] = tally.quantiles()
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


class _Tally:
    """One group's distributions, summed over the draws: the paper's way, and then the fitted."""

    def __init__(self, group: BurstGroup) -> None:
        self._edges, bursts = group.edges, len(group.rows)
        self._redshifts = np.zeros((2, bursts, group.z.shape[1]))
        self._log_ls = [LogLuminosities(group.bursts.surveys[0].response, bursts) for _ in range(2)]

    def add(self, rates: CellRates) -> None:
        plain, fitted = normalised(rates.ln_plain), normalised(rates.ln_fitted)
        self._redshifts += plain, fitted
        if (integrand := rates.integrand) is None:
            return
        # The paper's way amounts to a function that is flat in log L.
        flat = plain[..., None] * rates.width_shares
        self._log_ls[0].add(rates.x, flat, flat)
        weights = (fitted / np.maximum(rates.mean_rates, 1e-300))[..., None] * rates.width_shares
        matters = weights * integrand.rate.density(rates.x)
        self._log_ls[1].add(rates.x, weights, matters, (integrand.population, integrand.values))

    def quantiles(self) -> Floats:
        """[way, redshift or log L, level, burst]."""
        return np.array(
            [
                [quantiles_in_cells(self._edges, masses, _LEVELS), log_l.quantiles(_LEVELS)]
                for masses, log_l in zip(self._redshifts, self._log_ls, strict=True)
            ]
        )
