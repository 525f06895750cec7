"""How far out each burst's values lie among those that its survey would detect, for one draw.

The tails that matter hold one burst in a million, which no quick mock reaches. So the simulator's
steps are summed on coarse grids instead, and the tests hold the two against each other.

One wild flux or DM drags the luminosity function's cut-off up to itself. Those tails are therefore
found under many *variants* of the function, tilted and cut off lower, and each burst is judged by
the variants that the other bursts favour. An energy function is treated just the same.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from frblf_hpc.analysis.bursts.dm_at_redshift import (
    LIMIT_MARGIN,
    exact_sides,
    redshift_cells,
    uncertain_sides,
)
from frblf_hpc.arrays import Floats, Ints, Numbers
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.physics.dm.dispersion import Dispersion
from frblf_hpc.physics.population import Population
from frblf_hpc.physics.quadrature import normal_between
from frblf_hpc.physics.repetition import Repeaters
from frblf_hpc.physics.telescope.apparent_rate import ApparentRate
from frblf_hpc.physics.telescope.survey import Survey
from frblf_hpc.physics.width import ObservedWidths

_TINY = 1e-300
# The first and last bins are open.
_DM_EDGES = np.geomspace(0.8, 4e4, 48)
_DMS = np.sqrt(_DM_EDGES[1:] * _DM_EDGES[:-1])
_WIDTH_EDGES = np.linspace(-4, 6, 401)
_LOG_WIDTHS = (_WIDTH_EDGES[1:] + _WIDTH_EDGES[:-1]) / 2
# The threshold is smooth in the width: it is found at a few, and `_SPREAD` interpolates it.
_FEW_LOG_WIDTHS = np.array([-4, -3, -2, *np.arange(-1.5, 2.1, 0.25), 2.5, 3, 4, 5, 6])
_SPREAD = np.array(
    [np.interp(_LOG_WIDTHS, _FEW_LOG_WIDTHS, row) for row in np.eye(len(_FEW_LOG_WIDTHS))]
)
# Apparent luminosities, and the variants' cut-offs, are in dex from a typical burst's.
_STEP = 0.05
_LEVELS = np.arange(-12, 8, _STEP)
_TILTS = np.array([0, -0.3, -0.15, 0.15, 0.3, 0.5, 0.7, 0.9, 1.2])
_CUT_OFFS = np.array([np.inf, *np.arange(-0.5, 3.1, 0.25)])
# [level, variant]. The first variant is the function as fitted.
_VARIANTS = (
    10 ** np.outer(_LEVELS, _TILTS)[:, :, None]
    * np.exp(-(10 ** (_LEVELS[:, None, None] - _CUT_OFFS)))
).reshape(len(_LEVELS), -1)
# The function as fitted starts with half the odds. With less, a variant that cuts off just above
# the other bursts would often condemn the brightest burst of a true power law.
_LN_PRIOR = np.log([_VARIANTS.shape[1] - 1, *np.ones(_VARIANTS.shape[1] - 1)])
# The most that one burst can count against a variant, so that wild ones do not hide each other.
_LN_VETO = 8.0
# With scattering, the widths' density is costly but smooth in z, and is found at only so many.
_FEW_REDSHIFTS = 10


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
        universe = _Universe(population, values, _typical_apparent(population, catalogue, excess))
        by_variant = np.empty((4, count, _VARIANTS.shape[1]))
        for index in np.unique(catalogue.survey_index[selected]):
            own = selected[catalogue.survey_index[selected] == index]
            view, dm_e = _View(universe, catalogue.surveys[index]), catalogue.dm_e[own]
            width[own] = view.width_scores(catalogue.width_ms[own])
            redshift[own], found_by_cell[index] = view.redshift_scores(z[own]), view.localised
            seen_by_side[:, own] = view.seen_below_and_above(z[own], dm_e)
            by_variant[:, own] = view.by_variant(
                z[own], dm_e, catalogue.dm_errors[own], excess[own]
            )
        density, *tails = by_variant[:, selected]
        brighter, lower_dm, higher_dm = np.sum(_favoured_by_others(density) * tails, axis=-1)
        flux[selected] = _score(0.5, np.minimum(brighter, 0.5))
        dm[selected] = _score(np.minimum(lower_dm, 0.5), np.minimum(higher_dm, 0.5))
    dm_at_redshift = _dm_scores(population.dispersion, catalogue, seen_by_side, found_by_cell)
    return Scores(width, dm_at_redshift, dm, flux, redshift)


class _Universe:
    """What all surveys share. Arrays are [z] and [z, DM bin]."""

    def __init__(self, population: Population, values: dict[str, float], typical: float) -> None:
        self.population, self.values, self.typical = population, values, typical
        self.z_edges, self.z, self.dm_shares = _dm_table(population.dispersion)
        growth = np.exp(population.ln_evolution(self.z, values))
        volumes = population.volume_weight(self.z, not population.published)
        self.rates = volumes * np.diff(self.z_edges) * growth

    def z_cell(self, z: Floats) -> Ints:
        return np.searchsorted(self.z_edges[1:-1], z)


@dataclass(frozen=True)
class _View:
    """The universe as one survey sees it. A *level* is an index into `_LEVELS`."""

    universe: _Universe
    survey: Survey

    def width_scores(self, width_ms: Floats) -> Floats:
        shares = self._detections.sum(axis=0)
        below, above = np.append(0, np.cumsum(shares)), np.append(_sum_from_top(shares), 0)
        limit = np.maximum(self.survey.width_max_ms or np.inf, LIMIT_MARGIN * width_ms)
        below, above, lost = (
            np.exp(np.interp(np.log10(at), _WIDTH_EDGES, np.log(tail + _TINY)))
            for at, tail in ((width_ms, below), (width_ms, above), (limit, above))
        )
        return _score(below / (1 - lost + _TINY), (above - lost) / (1 - lost + _TINY))

    def redshift_scores(self, z: Floats) -> Floats:
        nearer = np.cumsum(self.localised)[self.universe.z_cell(z)]
        return np.where(np.isnan(z), np.nan, _score(np.minimum(nearer, 0.5), 0.5))

    @cached_property
    def localised(self) -> Floats:
        """[z]: the share of those of the survey's bursts that get a redshift."""
        shares = self._detections @ self._narrow_enough
        if completeness := self.survey.redshift_completeness:
            shares = shares * completeness.at(self.universe.z)
        return shares / (shares.sum() + _TINY)

    def seen_below_and_above(self, z: Floats, dm_e: Floats) -> Floats:
        """[side, burst]: how readily bursts at each z are seen, with a lower and a higher DM."""
        universe, cells, bins = self.universe, self.universe.z_cell(z), _dm_bin(dm_e)[:, None]
        seen = (self._usable_rate * self._sources_per_burst)[cells]
        every = np.arange(len(_DMS))
        sides = np.array([every < bins, every > bins]) * universe.dm_shares[cells] * self._searched
        # The burst's own bin is on both sides, and is all that there is in a far tail.
        sides += (every == bins) * (universe.dm_shares[cells] / 2 + 1e-30)
        return np.sum(sides * seen, axis=-1) / sides.sum(axis=-1) + 1e-100

    def by_variant(self, z: Floats, dm_e: Floats, dm_errors: Floats, excess: Floats) -> Floats:
        """[4, burst, variant]: its density, and the shares brighter, lower and higher in DM."""
        universe, known = self.universe, ~np.isnan(z)
        weights = universe.rates[:, None] * universe.dm_shares * self._sources_per_burst
        weights = weights[:, :, None] * self._few_width_shares[:, None]
        by_dm = _histograms(self._threshold_levels.swapaxes(0, 1), weights.swapaxes(0, 1))
        in_bin = by_dm @ self._usable
        total = self._searched @ in_bin + _TINY
        # [burst, bin]: how many of its errors each bin's ends lie above the listed DM.
        offsets = np.concatenate([[0], _DM_EDGES[1:-1], [np.inf]]) - dm_e[:, None]
        offsets /= np.maximum(dm_errors, 1e-12)[:, None]
        starts, stops = offsets[:, :-1], offsets[:, 1:]
        lower, higher = ndtr(-starts) @ in_bin, ndtr(stops) @ in_bin

        # [burst, level]: the threshold of bursts like this one, then raised to this one's S/N.
        thresholds = normal_between(starts, stops) / np.diff(_DM_EDGES) @ by_dm
        thresholds[known] = _histograms(
            self._levels_of_threshold(z[known, None], dm_e[known, None]),
            self._few_width_shares[universe.z_cell(z[known])],
        )
        steps = np.floor(excess / _STEP).astype(int)[:, None]
        raised = _histograms(_on_grid(np.arange(len(_LEVELS)) + steps), thresholds)
        brighter = (raised @ self._brighter + _TINY) / (thresholds @ self._brighter + _TINY)
        return np.array([raised @ self._rates / total, brighter, lower / total, higher / total])

    @cached_property
    def _apparent_rate(self) -> ApparentRate:
        universe = self.universe
        highest = universe.typical + _LEVELS[-1] + _STEP
        return ApparentRate(universe.population, universe.values, self.survey.response, highest)

    @cached_property
    def _rates(self) -> Floats:
        """[level, variant]: the rate of bursts in each step of apparent luminosity."""
        density = self._apparent_rate.density(self.universe.typical + _LEVELS + _STEP / 2)
        return _STEP * density[:, None] * _VARIANTS

    @cached_property
    def _brighter(self) -> Floats:
        """[level, variant]. A tail that outlasts the grid is carried on as a power law."""
        ratio = np.minimum(self._rates[-1] / (self._rates[-2] + _TINY), 0.99)
        return _sum_from_top(self._rates) + self._rates[-1] * ratio / (1 - ratio)

    @cached_property
    def _usable(self) -> Floats:
        """[level, variant]: the rate from a threshold at that level up to `snr_max`."""
        if self.survey.snr_max is None:
            return self._brighter
        steps = max(round(self.survey.snr_range_dex / _STEP), 1)
        return self._brighter - self._brighter[_on_grid(np.arange(len(_LEVELS)) + steps)]

    @cached_property
    def _threshold_levels(self) -> Ints:
        """[z, DM bin, few widths]."""
        return self._levels_of_threshold(self.universe.z[:, None, None], _DMS[:, None])

    @cached_property
    def _seen(self) -> Floats:
        """[z, DM bin, few widths]: the rate of usable bursts, as fitted."""
        return self._usable[:, 0][self._threshold_levels]

    @cached_property
    def _usable_rate(self) -> Floats:
        """[z, DM bin]: the same, averaged over the widths."""
        return np.einsum("zw,zdw->zd", self._few_width_shares, self._seen)

    @cached_property
    def _sources_per_burst(self) -> Floats:
        """[z, DM bin]. A table lists sources, and one that is seen again is listed once."""
        population, values = self.universe.population, self.universe.values
        if not (population.repeats and self.survey.source_time_hr):
            return np.ones_like(self._usable_rate)
        above = population.unit_reference_rate(values)
        scale = np.exp(min(self._apparent_rate.ln_scale - np.log(above + _TINY), 200.0))
        days = self.survey.source_time_hr / 24 / (1 + self.universe.z[:, None])
        return Repeaters(values).seen_at_all(days * self._usable_rate * scale)

    @cached_property
    def _width_shares(self) -> Floats:
        """[z, observed width], with those that are too wide to be found."""
        universe, population = self.universe, self.universe.population
        widths = ObservedWidths(
            population.width, population.scattering, universe.values, self.survey.freq_mhz or np.nan
        )
        if population.scattering is None:
            ln_density = widths.ln_density(_LOG_WIDTHS, universe.z[:, None])
        else:
            few = np.geomspace(1, 1 + universe.z[-1], _FEW_REDSHIFTS) - 1
            spread = np.array([np.interp(universe.z, few, row) for row in np.eye(len(few))])
            ln_density = spread.T @ np.maximum(widths.ln_density(_LOG_WIDTHS, few[:, None]), -1e4)
        return np.exp(ln_density) * np.diff(_WIDTH_EDGES)

    @cached_property
    def _narrow_enough(self) -> Floats:
        """[observed width]: 1 up to `width_max_ms`, and then 0."""
        return (10 ** _WIDTH_EDGES[:-1] < (self.survey.width_max_ms or np.inf)).astype(float)

    @cached_property
    def _few_width_shares(self) -> Floats:
        return (self._width_shares * self._narrow_enough) @ _SPREAD.T

    @cached_property
    def _detections(self) -> Floats:
        """[z, observed width]: the share of the survey's bursts, were none too wide, as fitted."""
        universe = self.universe
        dm_shares = universe.dm_shares * self._searched * self._sources_per_burst
        seen = np.einsum("zd,zdw->zw", dm_shares, self._seen)
        rates = universe.rates[:, None] * self._width_shares * (seen @ _SPREAD)
        return rates / (rates.sum() + _TINY)

    @cached_property
    def _searched(self) -> Floats:
        """The share of each DM bin that is within the survey's limits."""
        inside = np.clip(_DM_EDGES, self.survey.dm_e_floor, self.survey.dm_e_limit)
        return np.diff(inside) / np.diff(_DM_EDGES)

    def _levels_of_threshold(self, z: Floats, dm_e: Floats) -> Ints:
        """The few widths are along the last axis."""
        widths_ms, dm_e = np.broadcast_arrays(10**_FEW_LOG_WIDTHS, dm_e)
        apparent = _threshold_apparent(self.universe.population, self.survey, z, widths_ms, dm_e)
        apparent += self.survey.shift_dex(self.universe.values)
        return _on_grid(np.rint((apparent - self.universe.typical - _LEVELS[0]) / _STEP))


def _threshold_apparent(
    population: Population, survey: Survey, z: Floats, width_ms: Floats, dm_e: Floats
) -> Floats:
    """The apparent log luminosity of a burst that is only just detected, with no shift."""
    signal = population.quantity.signal(survey.flux_threshold_jy(width_ms, dm_e), width_ms)
    return population.apparent_of_unit_signal(z, survey.freq_mhz) + np.log10(signal)


def _typical_apparent(population: Population, catalogue: Catalogue, excess: Floats) -> float:
    """Roughly the median burst's apparent log luminosity."""
    by_dm = population.cosmology.redshift_of_igm_dm(np.maximum(catalogue.dm_e, 1))
    z, apparent = np.where(catalogue.has_exact_redshift, catalogue.redshift, by_dm), excess.copy()
    for index in np.unique(catalogue.survey_index[~np.isnan(excess)]):
        own, survey = catalogue.survey_index == index, catalogue.surveys[index]
        widths_ms = np.nan_to_num(catalogue.width_ms[own], nan=1.0)
        apparent[own] += _threshold_apparent(
            population, survey, z[own], widths_ms, catalogue.dm_e[own]
        )
    return float(np.nanmedian(apparent))


@lru_cache(maxsize=1)
def _dm_table(dispersion: Dispersion) -> tuple[Floats, Floats, Floats]:
    """The edges and middles of cells in z, and [z, DM bin] the probability of each bin."""
    edges, z = redshift_cells(dispersion.cosmology.z_max)
    below = dispersion.cdf(_DM_EDGES[1:-1], z[:, None])
    return edges, z, np.maximum(np.diff(below, prepend=0, append=1), 0)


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
    return _score(*sides / (sides.sum(axis=0) + _TINY))


def _favoured_by_others(density: Floats) -> Floats:
    """[burst, variant]: each variant's probability, given all the bursts but this one."""
    ln_density = np.log(density + _TINY)
    ln_density = np.maximum(ln_density - ln_density.max(axis=1, keepdims=True), -_LN_VETO)
    return softmax(_LN_PRIOR + ln_density.sum(axis=0) - ln_density, axis=1)


def _score(below: Numbers, above: Numbers) -> Floats:
    """From the smaller tail, which is the accurate one."""
    smaller = np.clip(np.minimum(below, above), _TINY, 0.5)
    return np.where(below < above, 1, -1) * ndtri(smaller)


def _histograms(levels: Ints, weights: Floats) -> Floats:
    """[row, level]: the sum of each row's weights at each level."""
    rows, size = len(levels), len(_LEVELS)
    starts = size * np.arange(rows).reshape(-1, *[1] * (levels.ndim - 1))
    sums = np.bincount((levels + starts).ravel(), weights.ravel(), rows * size)
    return np.asarray(sums, dtype=float).reshape(rows, size)


def _sum_from_top(terms: Floats) -> Floats:
    return np.cumsum(terms[::-1], axis=0)[::-1]


def _on_grid(levels: Floats | Ints) -> Ints:
    return np.clip(levels, 0, len(_LEVELS) - 1).astype(np.int64)


def _dm_bin(dm_e: Floats) -> Ints:
    return np.searchsorted(_DM_EDGES[1:-1], dm_e)
