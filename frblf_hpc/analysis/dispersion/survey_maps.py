"""Where in redshift and DM each survey finds its bursts, averaged over the posterior."""

from dataclasses import dataclass

import numpy as np

from frblf_hpc.analysis.bursts.posteriors import BurstIntegrands
from frblf_hpc.analysis.draws import PosteriorDraws
from frblf_hpc.arrays import Floats
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.physics.telescope.survey import Survey

_LOWEST_DM, _DM_NODES = 2.0, 110
_BEYOND_THE_IGM = 3.0
# A map is only drawn, so the surveys share a budget of draws that keeps it to about a second.
_FEWEST_DRAWS, _DRAWS_TIMES_SURVEYS = 12, 100


@dataclass(frozen=True)
class SurveyMap:
    """[DM, cell], with cells of its own in z at each `dm_e`. All zeros if nothing is found.

    `shares` of the bursts sum to 1, and `density` is per dex of both z and DM_E.
    """

    dm_e: Floats
    z: Floats
    shares: Floats
    density: Floats

    def level_holding(self, share: float) -> float:
        """The density of the contour that holds this share of the bursts."""
        order = np.argsort(-self.density, axis=None)
        return float(np.interp(share, np.cumsum(self.shares.flat[order]), self.density.flat[order]))


def survey_maps(draws: PosteriorDraws, surveys: tuple[Survey, ...]) -> list[SurveyMap]:
    """For surveys whose selection is modelled."""
    cosmology = draws.population.at(draws.best).cosmology
    shared = np.geomspace(
        _LOWEST_DM, _BEYOND_THE_IGM * cosmology.igm_dm(cosmology.z_max), _DM_NODES
    )
    dms = [np.unique(np.clip(shared, s.dm_e_floor, max(s.dm_e_limit, _LOWEST_DM))) for s in surveys]
    index = np.repeat(np.arange(len(surveys)), list(map(len, dms)))
    unknown, names = np.full(len(index), np.nan), ("",) * len(index)
    probes = Catalogue(surveys, names, index, unknown, unknown, np.concatenate(dms), unknown)
    count = max(_DRAWS_TIMES_SURVEYS // (len(surveys) + 1), _FEWEST_DRAWS)
    integrands = BurstIntegrands(draws, count, probes, were_fitted=False)
    by_draw = [{each.group: each.ln_fitted for each in draw} for draw in integrands.each_draw()]
    maps = []
    for number, dm_e in enumerate(dms):
        groups = [group for group in integrands.groups if index[group.rows[0]] == number]
        edges = np.vstack([g.edges + np.zeros((len(g.rows), 1)) for g in groups])
        ln_rates = np.array([np.vstack([draw[group] for group in groups]) for draw in by_draw])
        peaks = np.maximum(ln_rates.max(axis=(1, 2), keepdims=True), -1e300)
        maps.append(_mixed(dm_e, edges, np.exp(ln_rates - peaks)))
    return maps


def _mixed(dm_e: Floats, edges: Floats, rates: Floats) -> SurveyMap:
    """`rates` are [draw, DM, cell], per unit DM. Each draw gets an equal share."""
    log_dm = np.pad(np.log10(dm_e), 1, mode="edge")
    dm_dex, z_dex = (log_dm[2:, None] - log_dm[:-2, None]) / 2, np.diff(np.log10(edges))
    per_dex = rates * dm_e[:, None]
    totals = np.sum(per_dex * dm_dex, axis=(1, 2), keepdims=True)
    per_dex = np.sum(per_dex / np.where(totals > 0, totals * np.sum(totals > 0), np.inf), axis=0)
    density = per_dex / np.where(z_dex > 0, z_dex, np.inf)
    return SurveyMap(dm_e, (edges[:, 1:] + edges[:, :-1]) / 2, per_dex * dm_dex, density)
