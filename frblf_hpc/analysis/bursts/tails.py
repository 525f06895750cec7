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
from scipy.special import ndtri, softmax

from frblf_hpc.analysis.bursts.snr import observed_snr
from frblf_hpc.arrays import Floats, Ints, Numbers
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.physics.dm.dispersion import Dispersion
from frblf_hpc.physics.population import Population
from frblf_hpc.physics.telescope.survey import Survey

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
# A burst at one of its survey's DM limits is not wild, so each is held at least this far from it.
_DM_LIMIT_MARGIN = 1.1
_CDF_RESOLUTION = 8.0


class Scores(NamedTuple):
    """Normal scores, one a burst: the model's own bursts have a mean of 0 and a deviation of 1.

    A score is NaN if its value is unknown. `dm` goes by whole bins and ignores the DM limit
    beyond it, so it errs towards 0. `flux` is of the S/N, given the redshift or else the DM; it is
    0 for the fainter half, as there is nothing wild about a burst at the threshold. A burst too
    faint for its redshift is one that is too near, so `redshift` scores only the nearer half.
    """

    width: Floats
    dm_at_redshift: Floats
    dm: Floats
    flux: Floats
    redshift: Floats


def log_over_threshold(catalogue: Catalogue) -> Floats:
    """Each burst's S/N over its survey's least, in dex; NaN if its selection is ignored."""
    ratio = np.full(len(catalogue), np.nan)
    for index, survey in enumerate(catalogue.surveys):
        own = catalogue.survey_index == index
        if own.any() and not survey.is_ignored:
            ratio[own] = observed_snr(catalogue, index) / survey.snr_min
    return np.log10(ratio)


def score_bursts(population: Population, values: dict[str, float], catalogue: Catalogue) -> Scores:
    """A burst whose selection is ignored is judged only by its DM at its redshift."""
    population = population.at(values)
    count, excess = len(catalogue), log_over_threshold(catalogue)
    width, dm, flux, redshift = np.full((4, count), np.nan)
    seen_by_side = np.ones((2, count))
    selected = np.flatnonzero(~np.isnan(excess))
    if len(selected):
        universe = _Universe(population, values, _typical_apparent(population, catalogue, excess))
        by_variant = np.empty((4, count, _VARIANTS.shape[1]))
        for index in np.unique(catalogue.survey_index[selected]):
            own = selected[catalogue.survey_index[selected] == index]
            view = _View(universe, catalogue.surveys[index])
            z, dm_e = catalogue.redshift[own], catalogue.dm_e[own]
            width[own] = view.width_scores(catalogue.width_ms[own])
            redshift[own] = view.redshift_scores(z)
            seen_by_side[:, own] = view.seen_below_and_above(z, dm_e)
            by_variant[:, own] = view.by_variant(z, dm_e, excess[own])
        density, *tails = by_variant[:, selected]
        brighter, lower_dm, higher_dm = np.sum(_favoured_by_others(density) * tails, axis=-1)
        flux[selected] = _score(0.5, np.minimum(brighter, 0.5))
        dm[selected] = _score(np.minimum(lower_dm, 0.5), np.minimum(higher_dm, 0.5))
    dm_at_redshift = _dm_scores(population.dispersion, catalogue, seen_by_side)
    return Scores(width, dm_at_redshift, dm, flux, redshift)


class _Universe:
    """What all surveys share. Arrays are [z], [z, DM bin] and [z, observed width]."""

    def __init__(self, population: Population, values: dict[str, float], typical: float) -> None:
        self.population, self.values, self.typical = population, values, typical
        self.z_edges, self.z, self.dm_shares = _dm_table(population.dispersion)
        growth = np.exp(population.ln_evolution(self.z, values))
        volumes = population.volume_weight(self.z, not population.published)
        self.rates = volumes * np.diff(self.z_edges) * growth
        intrinsic = _LOG_WIDTHS - np.log10(1 + self.z[:, None])
        self.width_shares = np.exp(population.width.ln_density(intrinsic, values))
        self.few_width_shares = self.width_shares @ _SPREAD.T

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
        return np.interp(np.log10(width_ms), _WIDTH_EDGES, _score(below, above))

    def redshift_scores(self, z: Floats) -> Floats:
        nearer = np.cumsum(self._detections.sum(axis=1))[self.universe.z_cell(z)]
        return np.where(np.isnan(z), np.nan, _score(np.minimum(nearer, 0.5), 0.5))

    def seen_below_and_above(self, z: Floats, dm_e: Floats) -> Floats:
        """[side, burst]: how readily bursts at each z are seen, with a lower and a higher DM."""
        universe, cells, bins = self.universe, self.universe.z_cell(z), _dm_bin(dm_e)[:, None]
        seen = np.einsum("zw,zdw->zd", universe.few_width_shares, self._seen)[cells]
        every = np.arange(len(_DMS))
        sides = np.array([every < bins, every > bins]) * universe.dm_shares[cells] * self._searched
        # The burst's own bin is on both sides, and is all that there is in a far tail.
        sides += (every == bins) * (universe.dm_shares[cells] / 2 + 1e-30)
        return np.sum(sides * seen, axis=-1) / sides.sum(axis=-1) + 1e-100

    def by_variant(self, z: Floats, dm_e: Floats, excess: Floats) -> Floats:
        """[4, burst, variant]: its density, and the shares brighter, lower and higher in DM."""
        universe, bins, known = self.universe, _dm_bin(dm_e), ~np.isnan(z)
        weights = (universe.rates[:, None] * universe.dm_shares)[:, :, None]
        weights = weights * universe.few_width_shares[:, None]
        by_dm = _histograms(self._threshold_levels.swapaxes(0, 1), weights.swapaxes(0, 1))
        in_bin = by_dm @ self._brighter
        total = self._searched @ in_bin + _TINY
        lower, higher = np.cumsum(in_bin, axis=0)[bins], _sum_from_top(in_bin)[bins]

        # [burst, level]: the threshold of bursts like this one, then raised to this one's S/N.
        thresholds = by_dm[bins]
        thresholds[known] = _histograms(
            self._levels_of_threshold(z[known, None], dm_e[known, None]),
            universe.few_width_shares[universe.z_cell(z[known])],
        )
        steps = np.floor(excess / _STEP).astype(int)[:, None]
        raised = _histograms(_on_grid(np.arange(len(_LEVELS)) + steps), thresholds)
        brighter = (raised @ self._brighter + _TINY) / (thresholds @ self._brighter + _TINY)
        return np.array([raised @ self._rates / total, brighter, lower / total, higher / total])

    @cached_property
    def _rates(self) -> Floats:
        """[level, variant]: the rate density of bursts of each apparent luminosity."""
        population, values = self.universe.population, self.universe.values
        # A measured beam is summed in rings, each of which is as a shallow Gaussian beam.
        ring_dex, shares = self.survey.beam_dex, np.ones(1)
        if beam := self.survey.beam:
            depths = np.arange(0, beam.depth_dex + _STEP, _STEP)
            ring_dex, shares = _STEP, np.diff(beam.share_above(depths))
        levels = _LEVELS[0] + _STEP * (np.arange(len(_LEVELS) + len(shares) - 1) + 0.5)
        ln_rate = population.ln_apparent_rate(self.universe.typical + levels, ring_dex, values)
        return np.correlate(np.exp(ln_rate), shares)[:, None] * _VARIANTS

    @cached_property
    def _brighter(self) -> Floats:
        """[level, variant]. A tail that outlasts the grid is carried on as a power law."""
        ratio = np.minimum(self._rates[-1] / (self._rates[-2] + _TINY), 0.99)
        return _sum_from_top(self._rates) + self._rates[-1] * ratio / (1 - ratio)

    @cached_property
    def _threshold_levels(self) -> Ints:
        """[z, DM bin, few widths]."""
        return self._levels_of_threshold(self.universe.z[:, None, None], _DMS[:, None])

    @cached_property
    def _seen(self) -> Floats:
        """[z, DM bin, few widths]: the rate of bursts above the threshold, as fitted."""
        return self._brighter[:, 0][self._threshold_levels]

    @cached_property
    def _detections(self) -> Floats:
        """[z, observed width]: the share of the survey's bursts, as fitted."""
        universe = self.universe
        seen = np.einsum("zd,zdw->zw", universe.dm_shares * self._searched, self._seen)
        rates = universe.rates[:, None] * universe.width_shares * (seen @ _SPREAD)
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
        return _on_grid(np.rint((apparent - self.universe.typical - _LEVELS[0]) / _STEP))


def _threshold_apparent(
    population: Population, survey: Survey, z: Floats, width_ms: Floats, dm_e: Floats
) -> Floats:
    """The apparent log luminosity of a burst that is only just detected."""
    signal = population.quantity.signal(survey.flux_threshold_jy(width_ms, dm_e), width_ms)
    return population.apparent_of_unit_signal(z, survey.freq_mhz) + np.log10(signal)


def _typical_apparent(population: Population, catalogue: Catalogue, excess: Floats) -> float:
    """Roughly the median burst's apparent log luminosity."""
    by_dm = population.cosmology.redshift_of_igm_dm(np.maximum(catalogue.dm_e, 1))
    z, apparent = np.where(np.isnan(catalogue.redshift), by_dm, catalogue.redshift), excess.copy()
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
    near, far = np.geomspace(1e-5, 0.05, 30), np.geomspace(0.05, dispersion.cosmology.z_max, 61)
    edges = np.append(near, far[1:])
    z = (edges[1:] + edges[:-1]) / 2
    below = dispersion.cdf(_DM_EDGES[1:-1], z[:, None])
    return edges, z, np.maximum(np.diff(below, prepend=0, append=1), 0)


def _dm_scores(dispersion: Dispersion, catalogue: Catalogue, seen_by_side: Floats) -> Floats:
    known = ~np.isnan(catalogue.redshift)
    z, dm_e = catalogue.redshift[known], catalogue.dm_e[known]
    limits = np.array([(survey.dm_e_floor, survey.dm_e_limit) for survey in catalogue.surveys])
    floor, limit = limits[catalogue.survey_index[known]].T
    ends = np.array(
        [
            np.minimum(floor, dm_e / _DM_LIMIT_MARGIN),
            dm_e,
            np.maximum(limit, _DM_LIMIT_MARGIN * dm_e),
        ]
    )
    below, needed = (ends > 0).astype(float), (ends > 0) & np.isfinite(ends)
    below[needed] = dispersion.cdf(ends[needed], z[np.nonzero(needed)[1]], _CDF_RESOLUTION)
    sides = np.maximum(np.diff(below, axis=0), 0) * seen_by_side[:, known]
    scores = np.full(len(catalogue), np.nan)
    scores[known] = _score(*sides / (sides.sum(axis=0) + _TINY))
    return scores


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
