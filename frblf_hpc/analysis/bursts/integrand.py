"""The likelihood's integrand for each burst and draw, over redshift and any unknown width.

Its arrays are [draw, burst, cell, width], and an axis along which nothing changes has one element.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil
from typing import Any

import numpy as np

from frblf_hpc.analysis.bursts.beam_rates import BeamRates, BeamSteps
from frblf_hpc.analysis.bursts.redshift_cells import Cells, RedshiftCells
from frblf_hpc.analysis.draws import PosteriorDraws
from frblf_hpc.arrays import Flags, Floats, Ints
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.physics.population import Population
from frblf_hpc.physics.telescope.survey import Survey

# About a megabyte an array, whatever the size of the catalogue.
_ELEMENTS_AT_ONCE = 120_000
_TYPICAL_CELLS = 150
_SMALLEST_TOTAL = 1e-280
_LOG_WIDTHS = np.arange(-10, 10, 0.02)
# Detection favours widths by up to this many e-folds a dex, either way. A width matters while it
# may so come within e⁻⁷ of the commonest; a normal density then has a node every 0.7σ or less.
_WIDTH_TILT, _WIDTH_E_FOLDS, _WIDTH_NODES = 2.5, 7.0, 12
_MOST_WIDTH_NODES = 96
_GOLDEN_RATIO = (1 + 5**0.5) / 2


@dataclass(frozen=True)
class Selection:
    """What the population and the survey add to a batch.

    `weights` hold all but the function of luminosity or energy, and `rates` that too. `apparent`
    is x, or its threshold for a burst with neither flux nor S/N.
    """

    apparent: Floats
    weights: Floats
    rates: Floats
    steps: BeamSteps
    beam_rates: BeamRates


@dataclass(frozen=True)
class Batch:
    """Some bursts of one survey. `plain` is volume × p(DM_E | z), shared among unknown widths.

    There is no `selection` where the survey's is ignored, or the fit has no population.
    """

    bursts: Ints
    edges: Floats
    plain: Floats
    selection: Selection | None = None

    @property
    def best_weights(self) -> Floats:
        return self.plain if self.selection is None else self.selection.rates


def mixing_factors(weights: Floats) -> Floats:
    """These normalise each draw's distribution, and give each draw that has one an equal share."""
    totals = weights.sum(axis=(2, 3), keepdims=True)
    usable = totals > _SMALLEST_TOTAL
    return 1 / np.where(usable, totals * usable.sum(axis=0), np.inf)


def cell_probabilities(weights: Floats) -> Floats:
    """[burst, cell]. A row is all zeros if no draw can produce its burst."""
    in_cells = weights.sum(axis=3, keepdims=True)
    return np.sum(in_cells * mixing_factors(in_cells), axis=(0, 3))


def quantiles_in_cells(edges: Floats, masses: Floats, levels: Floats) -> Floats:
    """[level, burst], from [burst, cell]. They are NaN for a row of zeros."""
    below = np.cumsum(np.pad(masses, ((0, 0), (1, 0))), axis=1)
    found = [
        np.interp(levels * row[-1], row, own) if row[-1] > 0 else np.full(len(levels), np.nan)
        for row, own in zip(below, np.broadcast_to(edges, below.shape), strict=True)
    ]
    return np.transpose(found)


class Integrand:
    """For the first `count` draws. A burst with neither flux nor S/N is known just to be seen."""

    def __init__(self, draws: PosteriorDraws, count: int, catalogue: Catalogue) -> None:
        self._population, self._has_population = draws.population, draws.has_population
        self._values = {name: column[:count] for name, column in draws.values.items()}
        self._columns = {name: v.reshape(-1, 1, 1, 1) for name, v in self._values.items()}
        self._count, self._catalogue = len(next(iter(self._values.values()))), catalogue
        self._is_localised = ~np.isnan(catalogue.redshift)
        self._has_signal = ~np.isnan(catalogue.flux_jy) | ~np.isnan(catalogue.snr)
        unknown = ~self._is_localised
        self._cells = RedshiftCells(self._population, self._values, catalogue.dm_e[unknown])
        self._cell_rows = np.cumsum(unknown) - 1

    def batches(self) -> Iterator[Batch]:
        catalogue = self._catalogue
        traits: list[Flags] = [self._is_localised, self._has_signal, np.isnan(catalogue.width_ms)]
        kinds = 8 * catalogue.survey_index + np.dot([4, 2, 1], traits)
        for kind in np.unique(kinds):
            alike = np.flatnonzero(kinds == kind)
            survey = catalogue.surveys[catalogue.survey_index[alike[0]]]
            if self._has_population and not survey.is_ignored:
                yield from self._selected(survey, alike)
                continue
            for rows in self._parts(alike, widths=1):
                cells = self._cells_of(alike[rows])
                yield Batch(alike[rows], cells.edges, cells.masses[..., None])

    def _selected(self, survey: Survey, alike: Ints) -> Iterator[Batch]:
        population, columns = self._population, self._columns
        has_signal, log_widths = self._has_signal[alike[0]], self._log_widths(survey, alike)
        has_width = not np.isnan(self._catalogue.width_ms[alike[0]])
        log_signals = self._log_signals(survey, alike, log_widths)
        any_z = np.geomspace(1e-3, population.cosmology.z_max, 40)[:, None]
        top = log_signals.max() + self._unit_apparent(any_z, survey).max()
        steps = BeamSteps(survey.response)
        beam_rates = BeamRates(population, self._values, steps, top)
        table = beam_rates.per_dex() if has_signal else beam_rates.above()
        for rows in self._parts(alike, log_signals.shape[-1]):
            cells = self._cells_of(alike[rows])
            z, plain = cells.z[..., None], cells.masses[..., None]
            ln_factors = population.ln_evolution(z, columns)
            if log_widths is not None:
                observed = log_widths[:, rows] if has_width else log_widths
                ln_width = population.width.ln_density(observed - np.log10(1 + z), columns)
                if has_width:
                    peak = np.nan_to_num(ln_width.max(axis=2, keepdims=True), neginf=0)
                    ln_factors = ln_factors + ln_width - peak
                else:
                    plain = plain * np.exp(ln_width)
            weights = plain * (np.exp(ln_factors) / (1 if population.published else 1 + z))
            apparent = log_signals[:, rows] + self._unit_apparent(z, survey)
            if population.published and has_signal:
                weights = weights * (apparent >= columns[population.lower_cut])
            elif population.published:
                apparent = np.maximum(apparent, columns[population.lower_cut])
            rates = weights * table.at(apparent)
            selection = Selection(apparent, weights, rates, steps, beam_rates)
            yield Batch(alike[rows], cells.edges, plain, selection)

    def _parts(self, alike: Ints, widths: int) -> Iterator[slice]:
        size = max(_ELEMENTS_AT_ONCE // (self._count * _TYPICAL_CELLS * widths), 1)
        return (slice(start, start + size) for start in range(0, len(alike), size))

    def _cells_of(self, bursts: Ints) -> Cells:
        if self._is_localised[bursts[0]]:
            return Cells.at_known(self._catalogue.redshift[bursts])
        return self._cells.of(self._cell_rows[bursts])

    def _log_widths(self, survey: Survey, alike: Ints) -> Floats | None:
        """The observed widths, or each draw's nodes for them. None if they make no difference."""
        width_ms = self._catalogue.width_ms[alike]
        if not np.isnan(width_ms[0]):
            return np.log10(width_ms).reshape(1, -1, 1, 1)
        if self._population.quantity.is_energy and not survey.fluence_limit_follows_width:
            return None
        low, high = self._width_span
        span = high - low + np.log10(1 + self._population.cosmology.z_max)
        # At a known redshift, nothing else smooths the steps that the nodes leave in x.
        wanted = np.inf if self._is_localised[alike[0]] else np.max(span / (high - low))
        nodes = ceil(min(_WIDTH_NODES * wanted, _MOST_WIDTH_NODES))
        # Nodes that start somewhere else in each draw leave no common error in the mixture.
        offsets = (0.5 + _GOLDEN_RATIO * np.arange(self._count)) % 1
        places = (offsets[:, None] + np.arange(nodes)) / nodes
        return (low[:, None] + span[:, None] * places)[:, None, None]

    @cached_property
    def _width_span(self) -> tuple[Floats, Floats]:
        """Each draw's range of log intrinsic widths that matter."""
        ln_density = self._population.width.ln_density(_LOG_WIDTHS, self._columns)
        ln_density = np.broadcast_to(ln_density, (self._count, 1, 1, len(_LOG_WIDTHS)))[:, 0, 0]
        matters = np.zeros(ln_density.shape, bool)
        for tilt in (-_WIDTH_TILT, 0, _WIDTH_TILT):
            tilted = ln_density + tilt * _LOG_WIDTHS
            matters |= tilted >= tilted.max(axis=1, keepdims=True) - _WIDTH_E_FOLDS
        first, last = np.argmax(matters, axis=1), -1 - np.argmax(matters[:, ::-1], axis=1)
        return _LOG_WIDTHS[first] - 0.02, _LOG_WIDTHS[last] + 0.02

    def _log_signals(self, survey: Survey, alike: Ints, log_widths: Floats | None) -> Floats:
        catalogue = self._catalogue
        flux_jy, snr, dm_e = (
            column[alike].reshape(1, -1, 1, 1)
            for column in (catalogue.flux_jy, catalogue.snr, catalogue.dm_e)
        )
        width_ms = np.ones(1) if log_widths is None else 10**log_widths
        over_threshold = np.where(np.isnan(snr), 1, snr / survey.snr_min)
        implied_jy = over_threshold * survey.flux_threshold_jy(width_ms, dm_e)
        flux_jy = np.where(np.isnan(flux_jy), implied_jy, flux_jy)
        return np.log10(self._population.quantity.signal(flux_jy, width_ms))

    def _unit_apparent(self, z: Floats, survey: Survey) -> Floats:
        return self._distances.apparent_of_unit_signal(z, survey.freq_mhz)

    @cached_property
    def _distances(self) -> Population:
        return _with_columns(self._population, self._columns)


def _with_columns(population: Population, columns: Mapping[str, Floats]) -> Population:
    """For x alone, whose arithmetic serves columns of H₀ and β as well as numbers."""
    settings: dict[str, Any] = population.settings(columns)
    cosmology = replace(population.cosmology, hubble_constant=settings["hubble_constant"])
    dispersion = replace(population.dispersion, cosmology=cosmology)
    return replace(population, dispersion=dispersion, spectral_index=settings["spectral_index"])
