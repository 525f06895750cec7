"""The entry points: the terms of ln 𝓛 for a batch of points."""

import math

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.likelihood.compiled.compiler import entry_point, inner, routine
from frblf_hpc.likelihood.dm.structures import Convolution, Dm
from frblf_hpc.likelihood.over_redshift.compiled.apparent_rate import beam_rate, fill_intrinsic
from frblf_hpc.likelihood.over_redshift.compiled.bursts.direct import (
    ln_localised,
    ln_unlocalised_directly,
)
from frblf_hpc.likelihood.over_redshift.compiled.bursts.from_tables import ln_unlocalised
from frblf_hpc.likelihood.over_redshift.compiled.bursts.known_dm import ln_known_dm_term
from frblf_hpc.likelihood.over_redshift.compiled.bursts.surface import fill_surface, ln_from_surface
from frblf_hpc.likelihood.over_redshift.compiled.counts import detection_rate
from frblf_hpc.likelihood.over_redshift.compiled.dm_table import fill_dm_table, fill_lumps
from frblf_hpc.likelihood.over_redshift.compiled.reach import first_node, measure_rate, width_range
from frblf_hpc.likelihood.over_redshift.compiled.room import Room
from frblf_hpc.likelihood.over_redshift.compiled.sight import survey_sight
from frblf_hpc.likelihood.over_redshift.compiled.structures import (
    LN_VOLUME,
    Grid,
    Model,
    PointTables,
    Scene,
)


@entry_point
def add_known_dm_terms(
    model: Model, convolution: Convolution, tables: PointTables, room: Room, ln_densities: Floats
) -> None:
    """To [point, burst]: the part of each localised burst's ln density that is about its DM."""
    for p in range(len(tables.points)):
        ln_local, ln_local_cdf = _host_of_point(tables, p)
        dm = Dm(tables.points[p], convolution, ln_local, ln_local_cdf, room.terms)
        _add_known_dm_terms(model, dm, room.spare[0], ln_densities[p])


@entry_point
def evaluate_points(
    model: Model,
    grid: Grid,
    convolution: Convolution,
    tables: PointTables,
    room: Room,
    ln_rates: Floats,
    ln_densities: Floats,
) -> None:
    """Each modelled survey's ln Λ/(Ω t), and its bursts' ln λ/(Ω t) but for known DM terms."""
    for p in range(len(tables.points)):
        ln_local, ln_local_cdf = _host_of_point(tables, p)
        dm = Dm(tables.points[p], convolution, ln_local, ln_local_cdf, room.terms)
        own = (tables.ln_rate[p], tables.ln_evolution[p], tables.ln_width[p])
        _evaluate_point(model, grid, dm, own, room, ln_rates[p], ln_densities[p])


@entry_point
def complete_dm_table(grid: Grid, tables: PointTables) -> None:
    """Fill in the `LUMPS` of a fixed table."""
    fill_lumps(tables.points[0], grid, 0, grid.fixed_table)


@inner
def _host_of_point(tables: PointTables, p: int) -> tuple[Floats, Floats]:
    host = min(p, len(tables.ln_local) - 1)
    return tables.ln_local[host], tables.ln_local_cdf[host]


@inner
def _add_known_dm_terms(model: Model, dm: Dm, spare: Floats, out: Floats) -> None:
    for survey in model.surveys:
        for burst in model.bursts[survey.first_burst : survey.first_burst + survey.bursts]:
            if not math.isnan(burst.z):
                out[burst.number] += ln_known_dm_term(dm, survey, burst, spare)


@routine
def _evaluate_point(
    model: Model,
    grid: Grid,
    dm: Dm,
    tables: tuple[Floats, Floats, Floats],
    room: Room,
    ln_rates: Floats,
    ln_densities: Floats,
) -> None:
    point, (ln_rate, ln_evolution, ln_width) = dm.point, tables
    measure_rate(point, ln_rate)
    for survey in model.surveys:
        if not survey.is_ignored:
            widths = (
                width_range(model, survey, point, ln_width) if survey.follows_width else (0.0, 0.0)
            )
            survey.narrowest, survey.widest = widths
            survey.first_node = first_node(model, grid, survey, point, widths)
    if model.dm_is_sampled:
        _fill_dm(model, grid, dm, room)
    for i in range(grid.z.size):
        ln_volume = grid.background[LN_VOLUME, i] - 3 * point.ln_hubble_ratio
        room.volumes[i] = math.exp(ln_volume + ln_evolution[i])
    extent = fill_intrinsic(point, ln_rate, model.lead, room.intrinsic, room.rate[0])
    for beam in range(len(model.beams)):
        rate = beam_rate(model, beam, point, ln_rate, room.intrinsic, extent, room.rate)
        for survey in model.surveys:
            if survey.beam != beam:
                continue
            sight = survey_sight(grid, survey, point, ln_width, rate, room.volumes, room.sight)
            scene = Scene(model, grid, survey, point, ln_evolution, ln_width, dm, rate, sight)
            seen = detection_rate(scene, room.dm_table, room.counts)
            ln_rates[survey.number] = math.log(seen) + rate.ln_scale if seen > 0 else -np.inf
            if len(model.bursts):
                _burst_densities(scene, room, ln_densities)


@inner
def _fill_dm(model: Model, grid: Grid, dm: Dm, room: Room) -> None:
    first = grid.z.size
    for survey in model.surveys:
        needs_table = survey.selects_on_dm or (survey.bursts > 0 and len(model.bursts) > 0)
        if needs_table and not survey.is_ignored:
            first = min(first, survey.first_node)
    fill_dm_table(dm, grid, first, room.dm_table, room.dm_rows)
    fill_lumps(dm.point, grid, first, room.dm_table)


@inner
def _burst_densities(scene: Scene, room: Room, out: Floats) -> None:
    """Each unlocalised burst is taken the quickest way that resolves it."""
    survey = scene.survey
    rows = fill_surface(scene, room.dm_table, room.surface) if survey.surface_signals else (0, 0)
    for burst in scene.model.bursts[survey.first_burst : survey.first_burst + survey.bursts]:
        ln_density = np.nan
        if not math.isnan(burst.z):
            ln_density = ln_localised(scene, burst, room.spare[0])
        else:
            if survey.surface_signals and math.isnan(burst.log_width):
                ln_density = ln_from_surface(scene, burst, rows, room.surface)
            if math.isnan(ln_density):
                ln_density = ln_unlocalised(scene, burst, room.dm_table, room.spare)
            if math.isnan(ln_density):
                ln_density = ln_unlocalised_directly(scene, burst, room.spare[0])
        out[burst.number] = ln_density
