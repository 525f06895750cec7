"""The sums over redshift, from the checks on a catalogue to ln 𝓛."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from frblf_hpc.arrays import Floats, Ints
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.likelihood.compiled.count_terms import sum_terms
from frblf_hpc.likelihood.count_terms import count_terms, too_large
from frblf_hpc.likelihood.feasibility import low_dm_cause, luminosity_causes, refuse_bursts
from frblf_hpc.likelihood.interface import LnTerms, Ranges, shape_names
from frblf_hpc.likelihood.over_redshift.compiled.points import (
    add_known_dm_terms,
    complete_dm_table,
    evaluate_points,
)
from frblf_hpc.likelihood.over_redshift.compiled.structures import (
    WAYS,
    PointTables,
    RedshiftSumsModel,
)
from frblf_hpc.likelihood.over_redshift.compiled.workspace import make_workspace
from frblf_hpc.likelihood.over_redshift.grids import RedshiftTables, load_tables
from frblf_hpc.likelihood.over_redshift.layout import (
    GridLayout,
    apparent_range,
    layout_for,
    reference_population,
)
from frblf_hpc.likelihood.over_redshift.packing import localised_bursts, pack_model
from frblf_hpc.likelihood.over_redshift.point_tables import PointTabulator
from frblf_hpc.parallel.team import Team
from frblf_hpc.physics.population import Population

# A batch's tables then stay in the processor's cache, and a signal is answered soon.
_POINTS_AT_ONCE = 32


@dataclass(frozen=True)
class OverRedshift:
    population: Population
    catalogue: Catalogue
    ranges: Ranges
    extent: GridLayout
    name = "over_redshift"
    is_compiled = True

    @property
    def is_costly(self) -> bool:
        return self.population.lower_cut in self.ranges

    @classmethod
    def checked(
        cls, population: Population, catalogue: Catalogue, ranges: Ranges
    ) -> "OverRedshift":
        causes = {}
        if population.dispersion.igm_scatter == 0:
            igm_dm = population.cosmology.igm_dm(catalogue.redshift)
            causes[low_dm_cause(population)] = catalogue.dm_e <= igm_dm
        if population.lower_cut in ranges:
            causes |= luminosity_causes(
                population, ranges, *_known_x(population, catalogue, ranges)
            )
        refuse_bursts(catalogue, causes)
        return cls(population, catalogue, ranges, layout_for(population, catalogue, ranges))

    def tables(self, store: Path | None, team: Team) -> RedshiftTables:
        reference = reference_population(self.population, self.ranges)
        needs_dm_table = not all(survey.is_ignored for survey in self.catalogue.surveys)
        return load_tables(reference, self.extent, needs_dm_table, store, team)

    def sums(self, tables: RedshiftTables) -> "RedshiftSums":
        return RedshiftSums(self, tables)


def _known_x(
    population: Population, catalogue: Catalogue, ranges: Ranges
) -> tuple[Floats, Floats, Floats]:
    """Each burst's lowest and highest x, and its beam's depth; NaN without both z and a flux."""
    found = np.full((3, len(catalogue)), np.nan)
    signals = np.log10(population.quantity.signal(catalogue.flux_jy, catalogue.width_ms))
    known = catalogue.is_selected & ~np.isnan(catalogue.redshift + signals)
    for index in np.unique(catalogue.survey_index[known]):
        survey, own = catalogue.surveys[index], known & (catalogue.survey_index == index)
        ends = apparent_range(population, ranges, catalogue.redshift[own], survey)
        found[:2, own], found[2, own] = ends + signals[own], survey.beam_dex
    return found[0], found[1], found[2]


class RedshiftSums:
    def __init__(self, method: OverRedshift, tables: RedshiftTables) -> None:
        population, catalogue, ranges = method.population, method.catalogue, method.ranges
        self._names, self._layout = shape_names(population, ranges), method.extent
        self._grids, self._convolution = tables.grids, tables.convolution
        known_z = catalogue.redshift[localised_bursts(catalogue)]
        redshifts = [np.append(grid.z, known_z) for grid in self._grids]
        self._tabulator = PointTabulator(population, catalogue, ranges, self._layout, redshifts)
        reference = reference_population(population, ranges)
        self._model = model = pack_model(reference, catalogue, self._layout, self._grids[0])
        self._without_bursts = model._replace(bursts=model.bursts[:0])
        self._workspaces = [
            make_workspace(self._model, g, self._tabulator.rate_nodes) for g in self._grids
        ]
        self._counting = count_terms(catalogue, len(catalogue.surveys))
        self._fixed_dm_terms = np.zeros((1, len(catalogue)))
        self._dm_terms_change = self._layout.dm_is_sampled and known_z.size > 0
        if not self._layout.dm_is_sampled:
            lowest = self._tabulate(np.array([[ranges[name][0] for name in self._names]]), 0)
            add_known_dm_terms(
                model, self._convolution, lowest, self._workspaces[0], self._fixed_dm_terms
            )
            if not self._model.dm_is_sampled:
                complete_dm_table(self._grids[0], lowest)

    def ln_terms(self, points: Floats) -> LnTerms:
        ln_rates, ln_densities = self._evaluate(points, self._model)
        return LnTerms(ln_rates, ln_rates, ln_densities)

    def ln_rates(self, points: Floats) -> Floats:
        return self._evaluate(points, self._without_bursts)[0]

    def split(self, points: Floats) -> tuple[Floats, Floats]:
        counts, rests = np.empty((2, len(points)))
        for rows, level in self._batches(points):
            ln_rates, ln_densities = self._evaluate_batch(points[rows], level, self._model)
            counts[rows], rests[rows], settled = sum_terms(ln_rates, ln_densities, self._counting)
            if not settled:
                raise too_large(self._names, points[rows][np.isnan(rests[rows])][0])
        return counts, rests

    def unit_count(self, points: Floats) -> Floats:
        return np.exp(self.ln_rates(points)) @ self._counting.exposures

    def bursts_by_way(self, points: Floats) -> dict[str, int]:
        """How often an unlocalised burst takes each of the `WAYS`, which sets a point's cost."""
        for workspace in self._workspaces:
            workspace.bursts_by_way[:] = 0
        self.ln_terms(points)
        tally = np.sum([workspace.bursts_by_way for workspace in self._workspaces], axis=0)
        return dict(zip(WAYS, tally.tolist(), strict=True))

    def _evaluate(self, points: Floats, model: RedshiftSumsModel) -> tuple[Floats, Floats]:
        ln_rates = np.empty((len(points), len(model.surveys)))
        ln_densities = np.empty((len(points), len(model.bursts)))
        for rows, level in self._batches(points):
            ln_rates[rows], ln_densities[rows] = self._evaluate_batch(points[rows], level, model)
        return ln_rates, ln_densities

    def _evaluate_batch(
        self, points: Floats, level: int, model: RedshiftSumsModel
    ) -> tuple[Floats, Floats]:
        tables, convolution, workspace = (
            self._tabulate(points, level),
            self._convolution,
            self._workspaces[level],
        )
        ln_rates = np.zeros((len(points), len(model.surveys)))
        ln_densities = np.zeros((len(points), len(model.bursts)))
        if len(model.beams):
            grid = self._grids[level]
            evaluate_points(model, grid, convolution, tables, workspace, ln_rates, ln_densities)
        if len(model.bursts) and self._dm_terms_change:
            add_known_dm_terms(model, convolution, tables, workspace, ln_densities)
        elif len(model.bursts):
            ln_densities += self._fixed_dm_terms
        return ln_rates, ln_densities

    def _batches(self, points: Floats) -> Iterator[tuple[Ints, int]]:
        """Rows of `points` whose IGM scatter one grid resolves, and that grid's number."""
        levels = np.zeros(len(points), np.intp)
        if len(self._grids) > 1:
            scatters = points[:, self._names.index("igm_scatter"), None]
            levels = (scatters < self._layout.scatters[:-1]).sum(axis=1)
        for level in set(levels.tolist()):
            (rows,) = (levels == level).nonzero()
            for start in range(0, len(rows), _POINTS_AT_ONCE):
                yield rows[start : start + _POINTS_AT_ONCE], level

    def _tabulate(self, points: Floats, level: int) -> PointTables:
        values = dict(zip(self._names, points.T[..., None], strict=True))
        return self._tabulator.tabulate(values, len(points), level)
