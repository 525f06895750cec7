"""What one survey would detect, on coarse grids that reach far into every tail.

The tails that matter hold one burst in a million, which no quick mock reaches. So the simulator's
steps are summed on grids instead, and the tests hold the two against each other. A *variant* is the
fitted luminosity or energy function, tilted and cut off lower; `tails.py` says why there are many.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import ndtr, ndtri

from frblf_hpc.analysis.bursts.dm_at_redshift import (
    LIMIT_MARGIN,
    redshift_cells,
)
from frblf_hpc.arrays import Floats, Ints, Numbers
from frblf_hpc.physics.dm.dispersion import Dispersion
from frblf_hpc.physics.population import Population
from frblf_hpc.physics.quadrature import normal_between
from frblf_hpc.physics.repetition import Repeaters
from frblf_hpc.physics.telescope.apparent_rate import ApparentRate
from frblf_hpc.physics.telescope.survey import Survey
from frblf_hpc.physics.width import ObservedWidths

TINY = 1e-300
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
VARIANTS = (
    10 ** np.outer(_LEVELS, _TILTS)[:, :, None]
    * np.exp(-(10 ** (_LEVELS[:, None, None] - _CUT_OFFS)))
).reshape(len(_LEVELS), -1)
# With scattering, the widths' density is costly but smooth in z, and is found at only so many.
_FEW_REDSHIFTS = 10


class Universe:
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
class SurveyView:
    """The universe as one survey sees it. A *level* is an index into `_LEVELS`."""

    universe: Universe
    survey: Survey

    def width_scores(self, width_ms: Floats) -> Floats:
        shares = self._detections.sum(axis=0)
        below, above = np.append(0, np.cumsum(shares)), np.append(_sum_from_top(shares), 0)
        limit = np.maximum(self.survey.width_max_ms or np.inf, LIMIT_MARGIN * width_ms)
        below, above, lost = (
            np.exp(np.interp(np.log10(at), _WIDTH_EDGES, np.log(tail + TINY)))
            for at, tail in ((width_ms, below), (width_ms, above), (limit, above))
        )
        return normal_score(below / (1 - lost + TINY), (above - lost) / (1 - lost + TINY))

    def redshift_scores(self, z: Floats) -> Floats:
        nearer = np.cumsum(self.localised)[self.universe.z_cell(z)]
        return np.where(np.isnan(z), np.nan, normal_score(np.minimum(nearer, 0.5), 0.5))

    @cached_property
    def localised(self) -> Floats:
        """[z]: the share of those of the survey's bursts that get a redshift."""
        shares = self._detections @ self._narrow_enough
        if completeness := self.survey.redshift_completeness:
            shares = shares * completeness.at(self.universe.z)
        return shares / (shares.sum() + TINY)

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
        total = self._searched @ in_bin + TINY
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
        brighter = (raised @ self._brighter + TINY) / (thresholds @ self._brighter + TINY)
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
        return _STEP * density[:, None] * VARIANTS

    @cached_property
    def _brighter(self) -> Floats:
        """[level, variant]. A tail that outlasts the grid is carried on as a power law."""
        ratio = np.minimum(self._rates[-1] / (self._rates[-2] + TINY), 0.99)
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
        scale = np.exp(min(self._apparent_rate.ln_scale - np.log(above + TINY), 200.0))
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
        return rates / (rates.sum() + TINY)

    @cached_property
    def _searched(self) -> Floats:
        """The share of each DM bin that is within the survey's limits."""
        inside = np.clip(_DM_EDGES, self.survey.dm_e_floor, self.survey.dm_e_limit)
        return np.diff(inside) / np.diff(_DM_EDGES)

    def _levels_of_threshold(self, z: Floats, dm_e: Floats) -> Ints:
        """The few widths are along the last axis."""
        widths_ms, dm_e = np.broadcast_arrays(10**_FEW_LOG_WIDTHS, dm_e)
        apparent = threshold_apparent(self.universe.population, self.survey, z, widths_ms, dm_e)
        apparent += self.survey.shift_dex(self.universe.values)
        return _on_grid(np.rint((apparent - self.universe.typical - _LEVELS[0]) / _STEP))


def threshold_apparent(
    population: Population, survey: Survey, z: Floats, width_ms: Floats, dm_e: Floats
) -> Floats:
    """The apparent log luminosity of a burst that is only just detected, with no shift."""
    signal = population.quantity.signal(survey.flux_threshold_jy(width_ms, dm_e), width_ms)
    return population.apparent_of_unit_signal(z, survey.freq_mhz) + np.log10(signal)


@lru_cache(maxsize=1)
def _dm_table(dispersion: Dispersion) -> tuple[Floats, Floats, Floats]:
    """The edges and middles of cells in z, and [z, DM bin] the probability of each bin."""
    edges, z = redshift_cells(dispersion.cosmology.z_max)
    below = dispersion.cdf(_DM_EDGES[1:-1], z[:, None])
    return edges, z, np.maximum(np.diff(below, prepend=0, append=1), 0)


def normal_score(below: Numbers, above: Numbers) -> Floats:
    """From the smaller tail, which is the accurate one."""
    smaller = np.clip(np.minimum(below, above), TINY, 0.5)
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
