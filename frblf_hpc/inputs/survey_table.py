"""The survey table: its columns, and the checks that make its rows into surveys."""

import logging
import math
import re
from collections.abc import Mapping
from dataclasses import replace
from difflib import get_close_matches
from functools import cache
from itertools import compress
from os.path import expanduser, isfile
from pathlib import Path
from typing import Any

import numpy as np

from frblf_hpc.arrays import Flags
from frblf_hpc.errors import InputError, name_some, suggest
from frblf_hpc.inputs.tables import layout
from frblf_hpc.inputs.tables.layout import NumberColumn
from frblf_hpc.inputs.tables.memory_table import MemoryTable, TableSource
from frblf_hpc.inputs.tables.numbers import Numbers, is_missing
from frblf_hpc.inputs.tables.read_table import read_table
from frblf_hpc.inputs.tables.table import SUMMARY_ROWS, Column, Table, key
from frblf_hpc.inputs.tables.units import DM_UNIT
from frblf_hpc.inputs.telescope_tables import FULL_SKY_DEG2, read_beam, read_threshold_table
from frblf_hpc.physics.telescope.survey import BEAM_MIN_RANGE, IGNORED, MODELLED, Survey

EXPOSURE = (
    NumberColumn("fov_deg2", "deg2", "fov", most=FULL_SKY_DEG2),
    NumberColumn("time_hr", "h", "time"),
)
RADIOMETER = (
    NumberColumn("gain_k_jy", "K / Jy", "gain"),
    NumberColumn("tsys_k", "K", "tsys"),
    NumberColumn("bandwidth_mhz", "MHz", "bandwidth"),
    NumberColumn("snr_min"),
    NumberColumn("npol"),
)
OPTIONAL = (
    NumberColumn("threshold_jy_ms", "Jy ms", "threshold"),
    NumberColumn("freq_mhz", "MHz", "freq"),
    NumberColumn("channel_mhz", "MHz", "channel", least=0),
    NumberColumn("sample_ms", "ms", "sample", least=0),
    NumberColumn("dm_max", DM_UNIT),
    NumberColumn("dm_foreground", DM_UNIT, least=0),
    NumberColumn("beam_min", least=BEAM_MIN_RANGE[0], most=BEAM_MIN_RANGE[1]),
    NumberColumn("dm_min", DM_UNIT, least=0),
    NumberColumn("counted_bursts", least=0, most=1e9),
)
QUANTITIES = (*EXPOSURE, *RADIOMETER, *OPTIONAL)
TABLE_READERS = {"beam": read_beam, "threshold_table": read_threshold_table}
"""The columns that name another table."""

_TEXTS = (*TABLE_READERS, "selection")
_SELECTIONS = {"": MODELLED, MODELLED: MODELLED, "modeled": MODELLED, IGNORED: IGNORED}
_NOTE = "note\0"  # Before a heading, it keeps that column from being found by name.
_FILE_SUFFIX = re.compile(r"\.[A-Za-z]\w*")
_THRESHOLD_TERMS = ("gain_k_jy", "tsys_k", "channel_mhz", "sample_ms")
_USUAL_RANGES = {
    "gain_k_jy": (1e-5, 100),
    "tsys_k": (5, 1e5),
    "bandwidth_mhz": (2, 2e4),
    "freq_mhz": (20, 1e5),
    "channel_mhz": (0, 50),
    "sample_ms": (0, 50),
}

log = logging.getLogger(__name__)


def read_survey_table(path: TableSource, encoding: str | None) -> Table:
    expected = ["name", *layout.headings(QUANTITIES), *_TEXTS]
    return with_notes_apart(read_table(path, expected, encoding))


def with_notes_apart(table: Table) -> Table:
    """A user's own column called beam or selection is only carried along."""
    notes = [c.heading for c in (_beam_notes(table), _selection_notes(table)) if c is not None]
    columns = [
        replace(c, heading=_NOTE + c.heading) if c.heading in notes else c for c in table.columns
    ]
    return replace(table, columns=columns)


def _beam_notes(table: Table) -> Column | None:
    """A column that says "multibeam" or "14.0" beside a field, and never names a file."""
    field, cells = EXPOSURE[0].column_of(table), _cells(table, "beam")
    if field is None or all(is_missing(f) for f in compress(field.cells, cells)):
        return None
    if any(isinstance(source, MemoryTable) for source in _sources(table, "beam")):
        return None
    files = filter(None, named_files(table, "beam"))
    # Unlike its namesakes in pathlib, os.path raises for no text, however long or odd.
    names_a_file = any(_FILE_SUFFIX.fullmatch(f.suffix) or isfile(f) for f in files)  # noqa: PTH113
    return None if names_a_file else table.find("beam")


def _selection_notes(table: Table) -> Column | None:
    """A column that says such things as "S/N > 10", in a table of surveys with exposures."""
    cells = set(filter(None, _cells(table, "selection")))
    if not cells or not all(quantity.column_of(table) for quantity in EXPOSURE):
        return None
    names_a_choice = any(get_close_matches(cell.lower(), _SELECTIONS) for cell in cells)
    return None if names_a_choice else table.find("selection")


def surveys_of(table: Table, encoding: str | None = None) -> tuple[Survey, ...]:
    """The surveys, or none if a row is bad: the causes are then among the table's faults."""
    if notes := [h.removeprefix(_NOTE) for h in table.headings if h.startswith(_NOTE)]:
        log.warning(
            "%s: taken for notes, as they name no table or kind of selection: %s",
            *(table.path, name_some(notes)),
        )
    selections = _read_selections(table)
    modelled = np.array([selection == MODELLED for selection in selections], bool)
    _require_columns(table, bool(modelled.any()) or not table.has("selection"))
    if not len(table) and not table.faults:
        raise InputError(f"{table.path}: lists no survey")
    names = layout.read_names(table)
    numbers = layout.read_quantities(table, QUANTITIES)
    given = {name: ~column.empty for name, column in numbers.items()}
    given |= {column: np.array(list(map(bool, _cells(table, column)))) for column in TABLE_READERS}
    _check_rows(table, numbers, given, modelled)
    texts = {column: _read_tables(table, column, encoding) for column in TABLE_READERS}
    optional = [*OPTIONAL, *map(NumberColumn, _TEXTS)]
    others = [heading for heading in other_survey_columns(table) if heading not in notes]
    layout.warn_of_misspelt(table, others, optional)
    if table.faults:
        return ()
    _warn_of_unusual_values(table, numbers)
    if len(names) > 1 and (sums := [name for name in names if key(name) in SUMMARY_ROWS]):
        log.warning(
            "%s: %s is fitted as one more survey, which lowers the rate; if it only sums the "
            "table up, delete it",
            *(table.path, name_some(sums)),
        )
    not_zero = {name: given[name] & (column.values != 0) for name, column in numbers.items()}
    _warn_of_unused_values(table, given | not_zero, modelled)
    columns = {name: column.values.tolist() for name, column in numbers.items()}
    columns |= texts | {"selection": selections}
    return tuple(
        survey_from(name, {column: cells[row] for column, cells in columns.items()})
        for row, name in enumerate(names)
    )


def survey_from(name: str, values: Mapping[str, Any]) -> Survey:
    """A survey from the values of its row, of which the empty ones are NaN, None or absent."""
    given: dict[str, Any] = dict.fromkeys((q.name for q in EXPOSURE), None)
    given |= dict.fromkeys((q.name for q in RADIOMETER), math.nan) | {"npol": 0}
    given |= {
        column: value
        for column, value in values.items()
        if value is not None and not (isinstance(value, float) and math.isnan(value))
    }
    given |= {column: int(given[column]) for column in given.keys() & {"npol", "counted_bursts"}}
    if beam := given.get("beam"):
        given["fov_deg2"] = beam.total_area_deg2
    return Survey(name, **given)


def _read_selections(table: Table) -> list[str]:
    """One that is unknown is a fault, and is left empty."""
    cells = _cells(table, "selection")
    for row, cell in enumerate(cells):
        if cell.lower() not in _SELECTIONS:
            choices = suggest(cell, (MODELLED, IGNORED))
            table.add_fault(row, f"the selection '{cell}' is unknown; {choices}")
    return [_SELECTIONS.get(cell.lower(), "") for cell in cells]


def is_ignored(table: Table) -> Flags:
    """Whether each row's selection is."""
    return np.array([cell.lower() == IGNORED for cell in table.texts("selection")], bool)


def named_files(table: Table, column: str) -> list[Path | None]:
    """The file that each row names in one of `TABLE_READERS`, relative to the table's own."""
    return [source if isinstance(source, Path) else None for source in _sources(table, column)]


def _sources(table: Table, column: str) -> list[TableSource | None]:
    def file_of(cell: str) -> Path:
        return table.path.parent / expanduser(cell.replace("\\", "/"))  # noqa: PTH111

    return [table.sources.get(c) or file_of(c) if c else None for c in _cells(table, column)]


def other_survey_columns(table: Table) -> dict[str, tuple[str, ...]]:
    texts = map(table.find, ("name", *_TEXTS))
    others = layout.other_columns(table, [*texts, *(q.column_of(table) for q in QUANTITIES)])
    return {heading.removeprefix(_NOTE): cells for heading, cells in others.items()}


def _cells(table: Table, column: str) -> list[str]:
    return ["" if is_missing(cell) else cell for cell in table.texts(column)]


def _require_columns(table: Table, any_modelled: bool) -> None:
    field, time = EXPOSURE
    needed = [time] if table.has("beam") else [field, time]
    if not OPTIONAL[0].column_of(table) and not table.has("threshold_table"):
        needed += RADIOMETER
    missing = [q.name for q in needed if any_modelled and not q.column_of(table)]
    layout.require_columns(table, missing if table.has("name") else ["name", *missing])


def _read_tables(table: Table, column: str, encoding: str | None) -> list[Any]:
    read, tables = cache(TABLE_READERS[column]), []
    for row, path in enumerate(_sources(table, column)):
        try:
            tables.append(read(path, encoding) if path else None)
        except InputError as error:
            table.add_fault(row, f"its {column} cannot be used:\n{error}")
    return tables


def _check_rows(
    table: Table, numbers: Mapping[str, Numbers], given: Mapping[str, Flags], modelled: Flags
) -> None:
    value = {name: column.values for name, column in numbers.items()}
    needs_radiometer = modelled & ~given["threshold_jy_ms"] & ~given["threshold_table"]
    faults = {f"{q.name} has no value": needs_radiometer & ~given[q.name] for q in RADIOMETER} | {
        "threshold_jy_ms stands in for gain_k_jy and tsys_k; give one or the other": (
            given["threshold_jy_ms"] & given["gain_k_jy"] & given["tsys_k"]
        ),
        "threshold_table stands in for threshold_jy_ms; give one or the other": (
            given["threshold_table"] & given["threshold_jy_ms"]
        ),
        "fov_deg2 has no value; if the exposure is unknown, leave time_hr empty too": (
            modelled & ~given["fov_deg2"] & ~given["beam"] & given["time_hr"]
        ),
        "the beam table gives the field and its responses, so leave fov_deg2 and beam_min empty": (
            given["beam"] & (given["fov_deg2"] | given["beam_min"])
        ),
        "a survey whose selection is ignored has no exposure, so leave time_hr empty": (
            is_ignored(table) & given["time_hr"]
        ),
        "counted_bursts are those found in time_hr, which has no value": (
            given["counted_bursts"] & ~given["time_hr"]
        ),
        "counted_bursts must be a whole number": value["counted_bursts"] % 1 > 0,
        "npol, the number of polarisations summed, must be 1 or 2": (
            np.isfinite(value["npol"]) & ~np.isin(value["npol"], (1, 2))
        ),
        "channel_mhz needs freq_mhz, to give the smearing within a channel": (
            modelled & (value["channel_mhz"] > 0) & ~given["freq_mhz"] & ~given["threshold_table"]
        ),
        **{
            f"dm_max must be above {least}, or the survey could see no burst": (
                value["dm_max"] <= value[least]
            )
            for least in ("dm_foreground", "dm_min")
        },
    }
    for cause, rows in faults.items():
        table.add_faults(rows, cause)


def _warn_of_unusual_values(table: Table, numbers: Mapping[str, Numbers]) -> None:
    unusual = [
        f"{column} = {value:g} for {name}"
        for column, (low, high) in _USUAL_RANGES.items()
        for name, value in zip(table.texts("name"), numbers[column].values, strict=True)
        if value < low or value > high
    ]
    if unusual:
        log.warning("%s: check the units of these values: %s", table.path, name_some(unusual))


def _warn_of_unused_values(table: Table, given: Mapping[str, Flags], modelled: Flags) -> None:
    replaced = {
        "threshold_table replaces the radiometer equation and the broadening": (
            modelled & given["threshold_table"],
            _THRESHOLD_TERMS,
        ),
        "the selection is ignored": (
            ~modelled,
            (*_THRESHOLD_TERMS, "threshold_jy_ms", *TABLE_READERS),
        ),
    }
    for reason, (rows, columns) in replaced.items():
        unused = [
            f"{column} of {name}"
            for column in columns
            for name in np.compress(rows & given[column], table.texts("name"))
        ]
        if unused:
            log.warning("%s: not used, as %s: %s", table.path, reason, name_some(unused))
