"""The sums over apparent luminosity, from the checks on a catalogue to ln 𝓛."""

from dataclasses import dataclass
from math import ceil
from pathlib import Path

import numpy as np

from frblf_hpc.arrays import Flags, Floats, Ints
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.likelihood.compiled.count_terms import sum_terms
from frblf_hpc.likelihood.compiled.lanes import SINGLES, aligned_zeros
from frblf_hpc.likelihood.count_terms import CountTerms, count_terms, too_large
from frblf_hpc.likelihood.feasibility import low_dm_cause, luminosity_causes, refuse_bursts
from frblf_hpc.likelihood.interface import LnTerms, Ranges, shape_names
from frblf_hpc.likelihood.over_luminosity.axes import FINE_STEP, Axes, axes_for, growth_range
from frblf_hpc.likelihood.over_luminosity.burst_geometry import BurstGeometry
from frblf_hpc.likelihood.over_luminosity.burst_kernels import build_kernels
from frblf_hpc.likelihood.over_luminosity.compiled.points import evaluate_points
from frblf_hpc.likelihood.over_luminosity.compiled.structures import (
    ROLES,
    LuminositySumsModel,
    UserTables,
    make_workspace,
)
from frblf_hpc.likelihood.over_luminosity.direct_integral import ln_density_directly
from frblf_hpc.likelihood.over_luminosity.selection import LuminosityTables, load_selection
from frblf_hpc.likelihood.over_luminosity.user_tables import BUILT_IN, UserTabulator
from frblf_hpc.likelihood.user_checks import is_tabulated
from frblf_hpc.parallel.team import Team
from frblf_hpc.physics.luminosity import schechter
from frblf_hpc.physics.population import Population

# A batch's densities and tables then take 4 MB, however many bursts there are.
_NUMBERS_AT_ONCE = 500_000
# About the narrowest law that `user_checks` lets through, in dex.
_ASSUMED_USER_SIGMA = 0.03


@dataclass(frozen=True)
class OverLuminosity:
    population: Population
    catalogue: Catalogue
    ranges: Ranges
    extent: Axes
    geometry: BurstGeometry
    name = "over_luminosity"
    is_costly = False
    is_compiled = True

    @classmethod
    def checked(
        cls, population: Population, catalogue: Catalogue, ranges: Ranges
    ) -> "OverLuminosity":
        geometry = BurstGeometry(population, catalogue)
        cut = "DM_E leaves under model.local_dm_min for the host and the source; lower that"
        refuse_bursts(catalogue, {cut: geometry.is_cut_away})
        most = geometry.brightest
        least = np.where(geometry.is_localised, most, -np.inf)
        causes = luminosity_causes(population, ranges, least, most, geometry.beam_dex)
        low_dm = {low_dm_cause(population): geometry.ln_localised_density == -np.inf}
        refuse_bursts(catalogue, low_dm | causes)
        axes = axes_for(population, catalogue.surveys, ranges, float(np.max(most, initial=0)))
        return cls(population, catalogue, ranges, axes, geometry)

    def tables(self, store: Path | None, team: Team) -> LuminosityTables:
        # Grids that are not kept are for rates alone, and a campaign's come before its bursts.
        for_bursts = store is not None or len(self.catalogue) > 0
        surveys = self.catalogue.surveys
        return load_selection(self.population, surveys, self.extent, store, team, for_bursts)

    def sums(self, tables: LuminosityTables) -> "LuminositySums":
        return LuminositySums(self, tables)


class LuminositySums:
    def __init__(self, method: OverLuminosity, selection: LuminosityTables) -> None:
        population, catalogue, axes = method.population, method.catalogue, selection.axes
        self._geometry, self._surveys = method.geometry, len(catalogue.surveys)
        self._names = shape_names(population, method.ranges)
        faintest = method.ranges["log_l0"][0] - max(s.beam_dex for s in catalogue.surveys)
        width_step = _width_step(population, method.ranges)
        self._kernels = build_kernels(self._geometry, axes, faintest, width_step)
        beams = np.round([survey.beam_dex / FINE_STEP for survey in catalogue.surveys], 9)
        cells = axes.fine_nodes + ceil(beams.max()) + 1
        self._user = UserTabulator(population, axes, cells, self._kernels.nodes[1])
        self._model = self._constants(selection, beams, cells, catalogue.survey_index)
        nodes = self._kernels.nodes
        own_nodes = nodes.copy() if is_tabulated(population.width) else nodes[:, :0].copy()
        self._workspace = make_workspace(self._model, len(catalogue), own_nodes)
        self._batch = max(1, _NUMBERS_AT_ONCE // (1 + len(catalogue) + self._user.numbers_a_point))
        self._pooled, self._counting = _pooled(
            self._model, count_terms(catalogue, len(selection.grids))
        )

    def ln_terms(self, points: Floats) -> LnTerms:
        ln_rates, ln_densities = self._evaluate(points, self._model, len(self._kernels.bursts))
        self._settle(points, ln_densities, np.ones(len(points), bool))
        return LnTerms(ln_rates[:, : self._surveys], ln_rates[:, -self._surveys :], ln_densities)

    def ln_rates(self, points: Floats) -> Floats:
        return self._ln_rates(points, self._model)[:, : self._surveys]

    def split(self, points: Floats) -> tuple[Floats, Floats]:
        if len(points) > self._batch:
            counts, rests = zip(*map(self.split, self._batches(points)), strict=True)
            return np.concatenate(counts), np.concatenate(rests)
        ln_rates, ln_densities = self._evaluate(points, self._pooled, len(self._kernels.bursts))
        count, rest, settled = sum_terms(ln_rates, ln_densities, self._counting)
        if not settled:
            self._settle(points, ln_densities, np.isnan(rest))
            count, rest, settled = sum_terms(ln_rates, ln_densities, self._counting)
        if not settled:
            raise too_large(self._names, points[np.isnan(rest)][0])
        return count, rest

    def unit_count(self, points: Floats) -> Floats:
        return np.exp(self._ln_rates(points, self._pooled)) @ self._counting.exposures

    def _ln_rates(self, points: Floats, model: LuminositySumsModel) -> Floats:
        return np.vstack([self._evaluate(some, model, 0)[0] for some in self._batches(points)])

    def _batches(self, points: Floats) -> list[Floats]:
        return np.split(points, np.arange(self._batch, len(points), self._batch))

    def _evaluate(
        self, points: Floats, model: LuminositySumsModel, bursts: int
    ) -> tuple[Floats, Floats]:
        terms = np.empty((len(points), len(model.grids))), np.empty((len(points), bursts))
        evaluate_points(
            points, model, self._kernels, self._tabulate(points), self._workspace, *terms
        )
        return terms

    def _tabulate(self, points: Floats) -> UserTables:
        if not self._user.numbers_a_point:
            return BUILT_IN
        return self._user.tabulate(dict(zip(self._names, points.T[..., None], strict=True)))

    def _settle(self, points: Floats, ln_densities: Floats, wanted: Flags) -> None:
        """Fill in the densities that the tables left open, for the `wanted` points."""
        among_wanted, bursts = np.nonzero(np.isnan(ln_densities[wanted]))
        rows = np.flatnonzero(wanted)[among_wanted]
        values = dict(zip(self._names, points[rows].T, strict=True))
        ln_densities[rows, bursts] = ln_density_directly(self._geometry, bursts, values)

    def _constants(
        self, selection: LuminosityTables, survey_beams: Floats, cells: int, survey_index: Ints
    ) -> LuminositySumsModel:
        population, axes = selection.population, selection.axes
        beams, beam_of_survey = np.unique(survey_beams, return_inverse=True)
        columns = {name: column for column, name in enumerate(self._names)}
        roles = columns | {"end": columns.get(population.luminosity.ends_at or "", -1)}
        if is_tabulated(population.width):
            roles |= {"mu_w": -1, "sigma_w": -1}
        if "alpha_high" not in population.luminosity.parameters:
            roles["alpha_high"] = -1
        return LuminositySumsModel(
            columns=np.array([roles.get(role, -1) for role in ROLES]),
            published=population.published,
            has_cutoff=population.luminosity.function is schechter,
            first_apparent=axes.first_apparent,
            first_width=axes.first_width,
            first_index=axes.first_index,
            index_step=axes.index_step,
            middle_growth=sum(growth_range(population)) / 2,
            indices=axes.indices,
            panels=axes.panels,
            cells=cells,
            margin=ceil(beams.max()) + 2 * SINGLES,
            beams=beams,
            grids=selection.grids.reshape(len(selection.grids), axes.widths * axes.indices, -1),
            grid_beams=np.resize(beam_of_survey, len(selection.grids)),
            burst_beams=beam_of_survey[survey_index],
        )


def _width_step(population: Population, ranges: Ranges) -> float:
    """How far the log intrinsic width may move across one panel of a burst's tail.

    A dex from its mean, ln f_w changes by 1/σ² a dex. Where the luminosity function ends inside
    a panel, a cubic has to follow that closely.
    """
    sigma = _ASSUMED_USER_SIGMA if is_tabulated(population.width) else ranges["sigma_w"][0]
    may_end = population.luminosity.ends_at or is_tabulated(population.luminosity)
    return min(sigma, (2.5 if may_end else 10) * sigma**2)


def _pooled(
    model: LuminositySumsModel, terms: CountTerms
) -> tuple[LuminositySumsModel, CountTerms]:
    """Grids that enter only through the total count are summed in advance, one for each beam."""
    grids, grid_beams, (exposures, powers, constant) = model.grids, model.grid_beams, terms
    kept = np.flatnonzero(powers)
    poolable = np.where(powers == 0, exposures, 0)
    beams = np.unique(grid_beams[poolable > 0])
    # Each sum is a mean weighted by exposure, which keeps it in the grids' own range.
    members = poolable * (grid_beams == beams[:, None])
    totals = members.sum(axis=1)
    pooled = aligned_zeros((len(kept) + len(beams), *grids.shape[1:]), grids.dtype)
    pooled[: len(kept)] = grids[kept]
    pooled[len(kept) :] = np.tensordot((members / totals[:, None]).astype(grids.dtype), grids, 1)
    powers = np.append(powers[kept], np.zeros(len(beams)))
    return (
        model._replace(grids=pooled, grid_beams=np.append(grid_beams[kept], beams)),
        CountTerms(np.append(exposures[kept], totals), powers, constant),
    )
