"""The burst table: its columns, and the checks on its rows."""

import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from frblf_hpc.arrays import Flags, Floats, Ints
from frblf_hpc.errors import name_some, suggest
from frblf_hpc.inputs.jobs.job import DataSettings
from frblf_hpc.inputs.tables import layout
from frblf_hpc.inputs.tables.layout import NumberColumn
from frblf_hpc.inputs.tables.memory_table import TableSource
from frblf_hpc.inputs.tables.numbers import Numbers, is_missing
from frblf_hpc.inputs.tables.read_table import read_table
from frblf_hpc.inputs.tables.table import Table, known_headings, name_key
from frblf_hpc.inputs.tables.units import DM_UNIT
from frblf_hpc.physics.telescope.survey import Survey

FLUX = NumberColumn("flux_jy", "Jy", "flux")
WIDTH = NumberColumn("width_ms", "ms", "width")
FLUENCE = NumberColumn("fluence_jy_ms", "Jy ms", "fluence")
REDSHIFT = NumberColumn("redshift", stem="z")
SNR = NumberColumn("snr")
DM_E = NumberColumn("dm_e", DM_UNIT)
DM = NumberColumn("dm", DM_UNIT)
GALACTIC_DM = {
    model: NumberColumn(f"dm_{model}", DM_UNIT, least=0) for model in ("ymw16", "ne2001")
}
QUANTITIES = (FLUX, WIDTH, FLUENCE, SNR, DM_E, DM, *GALACTIC_DM.values(), REDSHIFT)

DERIVED_COLUMN = "flux_derived_from"
LOWER_LIMIT_COLUMN = "flux_is_lower_limit"

log = logging.getLogger(__name__)


def read_burst_table(path: TableSource, encoding: str | None) -> Table:
    return read_table(path, ["name", "survey", *layout.headings(QUANTITIES)], encoding)


def burst_values(
    table: Table, data: DataSettings, surveys: Sequence[Survey], ignored: Collection[str]
) -> dict[str, Floats]:
    """flux_jy, width_ms, snr, dm_e and redshift. Bad rows become faults of the table.

    `ignored` names the surveys whose selection is. It is known even if their table is bad, and so
    gave no `surveys`.
    """
    galaxy = GALACTIC_DM[data.galactic_model]
    _require_columns(table, galaxy, needs_fluxes=not ignored and not _snr_headings(table))
    used = [FLUX, WIDTH, REDSHIFT, DM_E, SNR]
    if not all(table.texts(DM_E.name)):
        used += [DM, galaxy]
    numbers = layout.read_quantities(without_unused_snr(table), used)
    values = {q.name: numbers[q.name].values for q in (FLUX, WIDTH, REDSHIFT, SNR)}
    values[DM_E.name] = extragalactic_dm(table, numbers, galaxy, data.halo_dm)
    keys = np.array([name_key(cell) for cell in table.texts("survey")], dtype=str)
    selected = ~np.isin(keys, list(map(name_key, ignored)))
    _check_rows(table, numbers, selected)
    values[SNR.name][~selected] = np.nan
    for survey in surveys:
        rows = selected & (keys == name_key(survey.name)) & ~numbers[SNR.name].empty
        if np.isnan(survey.snr_min):
            cause = f"an S/N gives a flux only with snr_min, which the survey '{survey.name}' lacks"
            table.add_faults(rows, cause)
        known = (values[quantity.name][rows] for quantity in (SNR, WIDTH, DM_E))
        values[FLUX.name][rows] = survey.flux_of_snr_jy(*known)
    return values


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
    faults = {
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
    used = [quantity.column_of(table) for quantity in (FLUX, WIDTH, DM_E, REDSHIFT)]
    return layout.other_columns(table, [table.find("name"), table.find("survey"), *used])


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
    table: Table, numbers: Mapping[str, Numbers], galaxy: NumberColumn, halo_dm: float
) -> Floats:
    given = numbers[DM_E.name]
    if halo_dm and not given.empty.all():
        log.warning(
            "%s: dm_e is used as given, so halo_dm = %g is not subtracted for %s",
            *(table.path, halo_dm, name_some(np.compress(~given.empty, table.texts("name")))),
        )
    if DM.name not in numbers:
        return given.values
    dm, galactic = numbers[DM.name], numbers[galaxy.name]
    for name, column in ((DM.name, dm), (galaxy.name, galactic)):
        either = " and neither has dm_e" if table.has(DM_E.name) else ""
        table.add_faults(given.empty & column.empty, f"{name} has no value{either}")
    dm_e = np.where(given.empty, dm.values - galactic.values - halo_dm, given.values)
    for row in map(int, np.flatnonzero(dm_e <= 0)):
        halo = f" plus halo_dm {halo_dm:g}" if halo_dm else ""
        table.add_fault(
            row,
            f"dm {dm.values[row]:g} of {table.texts('name')[row]} is not above the Galaxy's "
            f"({galaxy.name} {galactic.values[row]:g}{halo})",
        )
    return dm_e
