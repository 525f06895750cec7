"""The burst table: its columns, and the checks on its rows."""

import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from frblf_hpc.arrays import Flags, Floats, Ints
from frblf_hpc.errors import name_some, suggest
from frblf_hpc.inputs.catalogue import BURST_COLUMNS
from frblf_hpc.inputs.declared_columns import (
    check_whole,
    number_columns,
    plain_heading,
    without_columns,
)
from frblf_hpc.inputs.jobs.job import DataSettings
from frblf_hpc.inputs.tables import layout
from frblf_hpc.inputs.tables.layout import NumberColumn
from frblf_hpc.inputs.tables.memory_table import TableSource
from frblf_hpc.inputs.tables.numbers import Numbers, is_missing
from frblf_hpc.inputs.tables.read_table import read_table
from frblf_hpc.inputs.tables.table import Table, known_headings, name_key
from frblf_hpc.inputs.tables.units import DM_UNIT
from frblf_hpc.physics.telescope.survey import Survey

DECLARED = number_columns(BURST_COLUMNS)
FLUX, WIDTH, REDSHIFT, SNR = (DECLARED[n] for n in ("flux_jy", "width_ms", "redshift", "snr"))
DM_E, DM_ERROR = DECLARED["dm_e"], DECLARED["dm_foreground_error"]
FLUENCE = NumberColumn("fluence_jy_ms", "Jy ms", "fluence")
DM = NumberColumn("dm", DM_UNIT)
GALACTIC_DM = {
    model: NumberColumn(f"dm_{model}", DM_UNIT, least=0) for model in ("ymw16", "ne2001")
}
QUANTITIES = (FLUX, WIDTH, FLUENCE, SNR, DM_E, DM, *GALACTIC_DM.values(), REDSHIFT)

DERIVED_COLUMN = "flux_derived_from"
LOWER_LIMIT_COLUMN = "flux_is_lower_limit"

_SCATTERING, _SCATTERING_LIMIT = "scattering_ms", "scattering_limit_ms"

log = logging.getLogger(__name__)


def read_burst_table(
    path: TableSource, encoding: str | None, unread: Collection[str] = ()
) -> Table:
    """The columns named in `unread` are only carried along."""
    expected = ["name", "survey", *layout.headings([*QUANTITIES, *DECLARED.values()])]
    return without_columns(read_table(path, expected, encoding), unread, BURST_COLUMNS)


def burst_values(
    table: Table, data: DataSettings, surveys: Sequence[Survey], ignored: Collection[str]
) -> dict[str, Floats]:
    """Each declared column by its heading. Bad rows become faults of the table.

    `ignored` names the surveys whose selection is. It is known even if their table is bad, and so
    gave no `surveys`.
    """
    galaxy = GALACTIC_DM[data.galactic_model]
    _require_columns(table, galaxy, needs_fluxes=not ignored and not _snr_headings(table))
    used = DECLARED | {q.name: signed(q) for q in (DM_E, REDSHIFT)}
    used[_SCATTERING] = replace(used[_SCATTERING], allows_upper_limits=True)
    totals = total_dm_columns(table, galaxy)
    numbers = layout.read_quantities(without_unused_snr(table), [*used.values(), *totals])
    check_whole(table, numbers, BURST_COLUMNS)
    values = {name: numbers[name].values for name in DECLARED}
    keys = np.array([name_key(cell) for cell in table.texts("survey")], dtype=str)
    selected = ~np.isin(keys, list(map(name_key, ignored)))
    _check_rows(table, numbers, selected)
    _move_scattering_limits(values, numbers[_SCATTERING].is_upper_limit)
    for name in (SNR.name, _SCATTERING, _SCATTERING_LIMIT):
        values[name][~selected] = np.nan
    # A bad survey table gives no errors to go by, and must not be blamed on the bursts.
    usual_errors = np.full(len(table), 0.0 if surveys else np.inf)
    for survey in surveys:
        own = keys == name_key(survey.name)
        usual_errors[own] = survey.dm_foreground_error
        _check_against_survey(table, survey, {name: v[own] for name, v in values.items()}, own)
    errors = np.where(np.isnan(values[DM_ERROR.name]), usual_errors, values[DM_ERROR.name])
    values[DM_E.name] = extragalactic_dm(table, numbers, galaxy, data, errors > 0)
    _refuse_unless_positive(table, REDSHIFT, values[REDSHIFT.name], values["photo_z_error"] > 0)
    return values


def total_dm_columns(table: Table, galaxy: NumberColumn) -> list[NumberColumn]:
    """They are read only if some row has no DM_E of its own."""
    return [DM, galaxy] if any(map(is_missing, table.texts(DM_E.name))) else []


def signed(quantity: NumberColumn) -> NumberColumn:
    """For a value that an error can make zero or negative."""
    return replace(quantity, least=-np.inf)


def _refuse_unless_positive(
    table: Table, quantity: NumberColumn, values: Floats, has_error: Flags
) -> None:
    error = DM_ERROR.name if quantity == DM_E else "photo_z_error"
    for row in np.flatnonzero((values <= 0) & ~has_error).tolist():
        cause = f"{quantity.name} is {values[row]:g}, but must be above 0 where it has no {error}"
        table.add_fault(row, cause)


def _move_scattering_limits(values: dict[str, Floats], is_limit: Flags) -> None:
    """A cell such as <0.1 under the scattering time is a limit."""
    values[_SCATTERING_LIMIT][is_limit] = values[_SCATTERING][is_limit]
    values[_SCATTERING][is_limit] = np.nan


def _check_against_survey(
    table: Table, survey: Survey, values: Mapping[str, Floats], own: Flags
) -> None:
    """`values` are those of the survey's `own` rows."""
    lacks = f"which the survey '{survey.name}' lacks"
    faults = {
        f"an S/N gives a flux only with snr_min, {lacks}": (
            ~np.isnan(values[SNR.name]) & np.isnan(survey.snr_min)
        ),
        f"a source can be seen more than once only with source_time_hr, {lacks}": (
            (values["times_seen"] > 1) & (survey.source_time_hr is None or survey.is_ignored)
        ),
    }
    for cause, among_own in faults.items():
        rows = np.zeros_like(own)
        rows[own] = among_own
        table.add_faults(rows, cause)


def without_unused_snr(table: Table) -> Table:
    """An S/N beside a flux is only carried along, so whatever its cell holds is no fault."""
    flux, headings = FLUX.column_of(table), _snr_headings(table)
    if flux is None or not headings:
        return table
    columns = [column for column in table.columns if column.heading not in headings]
    if any(needed := list(map(is_missing, flux.cells))):
        columns += [
            replace(c, cells=[cell * keep for cell, keep in zip(c.cells, needed, strict=True)])
            for c in table.columns
            if c.heading in headings
        ]
    return replace(table, columns=columns)


def _snr_headings(table: Table) -> list[str]:
    return [heading for heading in table.headings if known_headings([heading], {SNR.name})]


def _check_rows(table: Table, numbers: Mapping[str, Numbers], selected: Flags) -> None:
    no_flux, no_snr, no_width, no_redshift = (
        numbers[quantity.name].empty for quantity in (FLUX, SNR, WIDTH, REDSHIFT)
    )
    has_time, has_limit = (~numbers[name].empty for name in (_SCATTERING, _SCATTERING_LIMIT))
    faults = {
        "a scattering time or its limit needs width_ms, the whole width that it is a part of": (
            selected & (has_time | has_limit) & no_width
        ),
        f"{_SCATTERING} and {_SCATTERING_LIMIT} both have a value; give one or the other": (
            selected & has_time & has_limit
        ),
        "flux_jy has no value, and there is no snr to stand in for it": selected & no_flux & no_snr,
        "width_ms has no value, and a flux needs one; or leave flux_jy empty and give snr": (
            selected & ~no_flux & no_width
        ),
        "redshift has no value, and is needed as its survey's selection is ignored": (
            ~selected & no_redshift
        ),
    }
    for cause, rows in faults.items():
        table.add_faults(rows, cause)


def survey_indices(table: Table, survey_names: Sequence[str], surveys_path: Path) -> Ints:
    positions = {name_key(name): position for position, name in enumerate(survey_names)}
    cells = table.texts("survey")
    found = {cell: positions.get(name_key(cell), -1) for cell in set(cells)}
    indices = np.array([found[cell] for cell in cells], dtype=np.int64)
    for count, row in enumerate(map(int, np.flatnonzero(indices < 0))):
        cause = f"the survey '{cells[row]}' is not in {surveys_path.name}"
        if count < 200 and 0 < len(survey_names) < 200:
            cause += f"; {suggest(cells[row], survey_names)}"
        table.add_fault(row, cause if cells[row] else "names no survey")
    return indices


def other_burst_columns(table: Table) -> dict[str, tuple[str, ...]]:
    """An S/N is among them too, as one that stands beside a flux is not read."""
    used = [quantity.column_of(table) for quantity in DECLARED.values() if quantity != SNR]
    others = layout.other_columns(table, [table.find("name"), table.find("survey"), *used])
    return {plain_heading(heading): cells for heading, cells in others.items()}


def _require_columns(table: Table, galaxy: NumberColumn, needs_fluxes: bool) -> None:
    missing = [name for name in ("name", "survey") if not table.has(name)]
    missing += [q.name for q in (FLUX, WIDTH) if needs_fluxes and not q.column_of(table)]
    advice = "`frblf import` converts other layouts." if missing else ""
    if FLUX.name in missing:
        advice += " A column snr may stand in for the flux."
    if not table.has(DM_E.name):
        missing += [quantity.name for quantity in (DM, galaxy) if not table.has(quantity.name)]
        advice += f" The DM is given as dm_e, or as dm with {galaxy.name}."
        for model, other in GALACTIC_DM.items():
            if other != galaxy and table.has(other.name):
                advice += f' To subtract {other.name}, set data.galactic_model = "{model}".'
    layout.require_columns(table, missing, advice.strip())


def extragalactic_dm(
    table: Table,
    numbers: Mapping[str, Numbers],
    galaxy: NumberColumn,
    data: DataSettings,
    has_error: Flags,
) -> Floats:
    """`numbers` has DM_E as `signed`. Only a DM that `has_error` may be under the foreground's."""
    given, halo_dm = numbers[DM_E.name], data.halo_dm
    listed = given.values - data.added_halo_dm
    _refuse_unless_positive(table, DM_E, listed, has_error)
    if halo_dm and data.tables_halo_dm is None and not given.empty.all():
        log.warning(
            "%s: dm_e is used as given, so halo_dm = %g is not subtracted for %s",
            *(table.path, halo_dm, name_some(np.compress(~given.empty, table.texts("name")))),
        )
    if DM.name not in numbers:
        return listed
    dm, galactic = numbers[DM.name], numbers[galaxy.name]
    for name, column in ((DM.name, dm), (galaxy.name, galactic)):
        either = " and neither has dm_e" if table.has(DM_E.name) else ""
        table.add_faults(given.empty & column.empty, f"{name} has no value{either}")
    dm_e = np.where(given.empty, dm.values - galactic.values - halo_dm, listed)
    for row in map(int, np.flatnonzero((dm_e <= 0) & given.empty & ~has_error)):
        halo = f" plus halo_dm {halo_dm:g}" if halo_dm else ""
        table.add_fault(
            row,
            f"dm {dm.values[row]:g} of {table.texts('name')[row]} is not above the Galaxy's "
            f"({galaxy.name} {galactic.values[row]:g}{halo}), and has no {DM_ERROR.name}",
        )
    return dm_e
