"""How far out each burst's values lie among those that its survey would detect, for one draw.

One wild flux or DM drags the luminosity function's cut-off up to itself. Those tails are therefore
found under many *variants* of the function, tilted and cut off lower, and each burst is judged by
the variants that the other bursts favour. An energy function is treated just the same.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from frblf_hpc.analysis.bursts.dm_at_redshift import (
    exact_sides,
    redshift_cells,
    uncertain_sides,
)
from frblf_hpc.analysis.bursts.survey_view import (
    TINY,
    VARIANTS,
    SurveyView,
    Universe,
    normal_score,
    threshold_apparent,
)
from frblf_hpc.arrays import Floats
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.physics.dm.dispersion import Dispersion
from frblf_hpc.physics.population import Population

# The function as fitted starts with half the odds. With less, a variant that cuts off just above
# the other bursts would often condemn the brightest burst of a true power law.
_LN_PRIOR = np.log([VARIANTS.shape[1] - 1, *np.ones(VARIANTS.shape[1] - 1)])
# The most that one burst can count against a variant, so that wild ones do not hide each other.
_LN_VETO = 8.0


class Scores(NamedTuple):
    """Normal scores, one a burst: the model's own bursts have a mean of 0 and a deviation of 1.

    A score is NaN if its value is unknown. `dm` goes by whole bins and ignores the DM limit
    beyond it, so it errs towards 0. `flux` is of the S/N, given the redshift or else the DM; it is
    0 for the fainter half, as there is nothing wild about a burst at the threshold. A burst too
    faint for its redshift is one that is too near, so `redshift` scores only the nearer half.
    A redshift with an error or a doubt counts only in `dm_at_redshift`. `flux` takes no notice of
    `snr_max`, as there is nothing wild about a burst just under that.
    """

    width: Floats
    dm_at_redshift: Floats
    dm: Floats
    flux: Floats
    redshift: Floats


def log_over_threshold(catalogue: Catalogue) -> Floats:
    """Each burst's S/N over its survey's least, in dex; NaN if its selection is ignored."""
    least = np.array([survey.snr_min for survey in catalogue.surveys])[catalogue.survey_index]
    return np.where(catalogue.is_selected, np.log10(catalogue.implied_snr / least), np.nan)


def score_bursts(population: Population, values: dict[str, float], catalogue: Catalogue) -> Scores:
    """A burst whose selection is ignored is judged only by its DM at its redshift."""
    population = population.at(values)
    count, excess = len(catalogue), log_over_threshold(catalogue)
    width, dm, flux, redshift = np.full((4, count), np.nan)
    z = np.where(catalogue.has_exact_redshift, catalogue.redshift, np.nan)
    cells = len(redshift_cells(population.cosmology.z_max)[1])
    seen_by_side, found_by_cell = np.ones((2, count)), np.ones((len(catalogue.surveys), cells))
    selected = np.flatnonzero(~np.isnan(excess))
    if len(selected):
        universe = Universe(population, values, _typical_apparent(population, catalogue, excess))
        by_variant = np.empty((4, count, VARIANTS.shape[1]))
        for index in np.unique(catalogue.survey_index[selected]):
            own = selected[catalogue.survey_index[selected] == index]
            view, dm_e = SurveyView(universe, catalogue.surveys[index]), catalogue.dm_e[own]
            width[own] = view.width_scores(catalogue.width_ms[own])
            redshift[own], found_by_cell[index] = view.redshift_scores(z[own]), view.localised
            seen_by_side[:, own] = view.seen_below_and_above(z[own], dm_e)
            by_variant[:, own] = view.by_variant(
                z[own], dm_e, catalogue.dm_errors[own], excess[own]
            )
        density, *tails = by_variant[:, selected]
        brighter, lower_dm, higher_dm = np.sum(_favoured_by_others(density) * tails, axis=-1)
        flux[selected] = normal_score(0.5, np.minimum(brighter, 0.5))
        dm[selected] = normal_score(np.minimum(lower_dm, 0.5), np.minimum(higher_dm, 0.5))
    dm_at_redshift = _dm_scores(population.dispersion, catalogue, seen_by_side, found_by_cell)
    return Scores(width, dm_at_redshift, dm, flux, redshift)


def _typical_apparent(population: Population, catalogue: Catalogue, excess: Floats) -> float:
    """Roughly the median burst's apparent log luminosity."""
    by_dm = population.cosmology.redshift_of_igm_dm(np.maximum(catalogue.dm_e, 1))
    z, apparent = np.where(catalogue.has_exact_redshift, catalogue.redshift, by_dm), excess.copy()
    for index in np.unique(catalogue.survey_index[~np.isnan(excess)]):
        own, survey = catalogue.survey_index == index, catalogue.surveys[index]
        widths_ms = np.nan_to_num(catalogue.width_ms[own], nan=1.0)
        apparent[own] += threshold_apparent(
            population, survey, z[own], widths_ms, catalogue.dm_e[own]
        )
    return float(np.nanmedian(apparent))


def _dm_scores(
    dispersion: Dispersion, catalogue: Catalogue, seen_by_side: Floats, found_by_cell: Floats
) -> Floats:
    sides = np.full((2, len(catalogue)), np.nan)
    is_exact = catalogue.has_exact_redshift & (catalogue.dm_errors == 0)
    if len(rows := np.flatnonzero(is_exact)):
        sides[:, rows] = exact_sides(dispersion, catalogue.take(rows))
    if len(rows := np.flatnonzero(~is_exact & ~np.isnan(catalogue.redshift))):
        found = found_by_cell[catalogue.survey_index[rows]]
        sides[:, rows] = uncertain_sides(dispersion, catalogue.take(rows), found)
    sides *= np.where(catalogue.has_exact_redshift, seen_by_side, 1.0)
    return normal_score(*sides / (sides.sum(axis=0) + TINY))


def _favoured_by_others(density: Floats) -> Floats:
    """[burst, variant]: each variant's probability, given all the bursts but this one."""
    ln_density = np.log(density + TINY)
    ln_density = np.maximum(ln_density - ln_density.max(axis=1, keepdims=True), -_LN_VETO)
    return softmax(_LN_PRIOR + ln_density.sum(axis=0) - ln_density, axis=1)
