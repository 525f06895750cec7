"""The entry points: the terms of ln 𝓛 for a batch of points."""

import math

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.likelihood.compiled.compiler import entry_point, inner, routine
from frblf_hpc.likelihood.dm.structures import Convolution, DmContext
from frblf_hpc.likelihood.over_redshift.compiled.apparent_rate import beam_rate, fill_intrinsic
from frblf_hpc.likelihood.over_redshift.compiled.bursts.direct import (
    ln_localised,
    ln_unlocalised_directly,
)
from frblf_hpc.likelihood.over_redshift.compiled.bursts.from_tables import ln_unlocalised
from frblf_hpc.likelihood.over_redshift.compiled.bursts.known_dm import ln_known_dm_term
from frblf_hpc.likelihood.over_redshift.compiled.bursts.surface import fill_surface, ln_from_surface
from frblf_hpc.likelihood.over_redshift.compiled.counts import detection_rate
from frblf_hpc.likelihood.over_redshift.compiled.dm_table import fill_dm_table, fill_overflow_bins
from frblf_hpc.likelihood.over_redshift.compiled.reach import (
    describe_luminosity_function,
    first_node,
    width_range,
)
from frblf_hpc.likelihood.over_redshift.compiled.structures import (
    DIRECT,
    LN_VOLUME,
    SURFACE,
    TABLES,
    PointTables,
    RedshiftGrid,
    RedshiftSumsModel,
    SurveyContext,
)
from frblf_hpc.likelihood.over_redshift.compiled.survey_grid import make_survey_grid
from frblf_hpc.likelihood.over_redshift.compiled.workspace import RedshiftWorkspace


@entry_point
def add_known_dm_terms(
    model: RedshiftSumsModel,
    convolution: Convolution,
    tables: PointTables,
    workspace: RedshiftWorkspace,
    ln_densities: Floats,
) -> None:
    """Add ln p(DM_E | z) of each localised burst to `ln_densities`, which is [point, burst]."""
    for p in range(len(tables.points)):
        ln_local, ln_local_cdf = _host_of_point(tables, p)
        dm = DmContext(tables.points[p], convolution, ln_local, ln_local_cdf, workspace.terms)
        _add_known_dm_terms(model, dm, workspace.scratch[0], ln_densities[p])


@entry_point
def evaluate_points(
    model: RedshiftSumsModel,
    grid: RedshiftGrid,
    convolution: Convolution,
    tables: PointTables,
    workspace: RedshiftWorkspace,
    ln_rates: Floats,
    ln_densities: Floats,
) -> None:
    """Fill [point, survey] with ln Λ/(Ω t), and [point, burst] with ln λ/(Ω t).

    A localised burst still lacks its ln p(DM_E | z), which `add_known_dm_terms` adds.
    """
    for p in range(len(tables.points)):
        ln_local, ln_local_cdf = _host_of_point(tables, p)
        dm = DmContext(tables.points[p], convolution, ln_local, ln_local_cdf, workspace.terms)
        for survey in model.surveys:
            survey.threshold_shift = tables.threshold_shifts[p, survey.number]
        own = (tables.ln_rate[p], tables.ln_evolution[p], tables.ln_width[p])
        _evaluate_point(model, grid, dm, own, workspace, ln_rates[p], ln_densities[p])


@entry_point
def complete_dm_table(grid: RedshiftGrid, tables: PointTables) -> None:
    """Fill in the `OVERFLOW_BINS` of a fixed table."""
    fill_overflow_bins(tables.points[0], grid, 0, grid.fixed_table)


@inner
def _host_of_point(tables: PointTables, p: int) -> tuple[Floats, Floats]:
    host = min(p, len(tables.ln_local) - 1)
    return tables.ln_local[host], tables.ln_local_cdf[host]


@inner
def _add_known_dm_terms(
    model: RedshiftSumsModel, dm: DmContext, scratch: Floats, out: Floats
) -> None:
    for survey in model.surveys:
        for burst in model.bursts[survey.first_burst : survey.first_burst + survey.bursts]:
            if not math.isnan(burst.z):
                out[burst.number] += ln_known_dm_term(dm, survey, burst, scratch)


@routine
def _evaluate_point(
    model: RedshiftSumsModel,
    grid: RedshiftGrid,
    dm: DmContext,
    tables: tuple[Floats, Floats, Floats],
    workspace: RedshiftWorkspace,
    ln_rates: Floats,
    ln_densities: Floats,
) -> None:
    point, (ln_rate, ln_evolution, ln_width) = dm.point, tables
    describe_luminosity_function(point, ln_rate)
    for survey in model.surveys:
        if not survey.is_ignored:
            widths = (
                width_range(model, survey, point, ln_width) if survey.follows_width else (0.0, 0.0)
            )
            survey.narrowest, survey.widest = widths
            survey.first_node = first_node(model, grid, survey, point, widths)
    if model.dm_is_sampled:
        _fill_dm(model, grid, dm, workspace)
    for i in range(grid.z.size):
        ln_volume = grid.background[LN_VOLUME, i] - 3 * point.ln_hubble_ratio
        workspace.volumes[i] = math.exp(ln_volume + ln_evolution[i])
    extent = fill_intrinsic(point, ln_rate, model.padding, workspace.intrinsic, workspace.rate[0])
    for beam in range(len(model.beams)):
        rate = beam_rate(model, beam, point, ln_rate, workspace.intrinsic, extent, workspace.rate)
        for survey in model.surveys:
            if survey.beam != beam:
                continue
            survey_grid = make_survey_grid(
                grid, survey, point, ln_width, rate, workspace.volumes, workspace.survey_grid
            )
            context = SurveyContext(
                model, grid, survey, point, ln_evolution, ln_width, dm, rate, survey_grid
            )
            detected = detection_rate(context, workspace.dm_table, workspace.counts)
            ln_rates[survey.number] = (
                math.log(detected) + rate.ln_scale if detected > 0 else -np.inf
            )
            if len(model.bursts):
                _burst_densities(context, workspace, ln_densities)


@inner
def _fill_dm(
    model: RedshiftSumsModel, grid: RedshiftGrid, dm: DmContext, workspace: RedshiftWorkspace
) -> None:
    first = grid.z.size
    for survey in model.surveys:
        needs_table = survey.selects_on_dm or (survey.bursts > 0 and len(model.bursts) > 0)
        if needs_table and not survey.is_ignored:
            first = min(first, survey.first_node)
    fill_dm_table(dm, grid, first, workspace.dm_table, workspace.dm_rows)
    fill_overflow_bins(dm.point, grid, first, workspace.dm_table)


@inner
def _burst_densities(context: SurveyContext, workspace: RedshiftWorkspace, out: Floats) -> None:
    """Each unlocalised burst is taken the quickest way that resolves it."""
    survey = context.survey
    rows = (
        fill_surface(context, workspace.dm_table, workspace.surface)
        if survey.surface_signals
        else (0, 0)
    )
    for burst in context.model.bursts[survey.first_burst : survey.first_burst + survey.bursts]:
        if not math.isnan(burst.z):
            out[burst.number] = ln_localised(context, burst, workspace.scratch[0])
            continue
        way, ln_density = SURFACE, np.nan
        if survey.surface_signals and math.isnan(burst.log_width):
            ln_density = ln_from_surface(context, burst, rows, workspace.surface)
        if math.isnan(ln_density):
            way = TABLES
            ln_density = ln_unlocalised(context, burst, workspace.dm_table, workspace.scratch)
        if math.isnan(ln_density):
            way = DIRECT
            ln_density = ln_unlocalised_directly(context, burst, workspace.scratch[0])
        out[burst.number] = ln_density
        workspace.bursts_by_way[way] += 1
