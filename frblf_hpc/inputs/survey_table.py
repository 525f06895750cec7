"""The survey table: its columns, and the checks that make its rows into surveys."""

import logging
import math
import re
from collections.abc import Collection, Mapping, Sequence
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
from frblf_hpc.inputs.declared_columns import (
    SURVEY_COLUMNS,
    check_whole,
    is_note,
    number_columns,
    plain_heading,
    with_notes,
    without_columns,
)
from frblf_hpc.inputs.survey_checks import (
    RADIOMETER_COLUMNS,
    check_rows,
    warn_of_unused_values,
    warn_of_unusual_values,
)
from frblf_hpc.inputs.tables import layout
from frblf_hpc.inputs.tables.layout import NumberColumn
from frblf_hpc.inputs.tables.memory_table import MemoryTable, TableSource
from frblf_hpc.inputs.tables.numbers import is_missing
from frblf_hpc.inputs.tables.read_table import read_table
from frblf_hpc.inputs.tables.table import SUMMARY_ROWS, Column, Table, key
from frblf_hpc.inputs.telescope_tables import reader_of
from frblf_hpc.physics.telescope.survey import IGNORED, MODELLED, Survey

_NUMBERS = number_columns(SURVEY_COLUMNS)
QUANTITIES = tuple(_NUMBERS.values())
EXPOSURE = (_NUMBERS["fov_deg2"], _NUMBERS["time_hr"])
RADIOMETER = tuple(_NUMBERS[name] for name in RADIOMETER_COLUMNS)
TABLE_READERS = {name: reader_of(spec.table) for name, spec in SURVEY_COLUMNS.items() if spec.table}
"""The columns that name another table."""

_TEXTS = tuple(name for name in SURVEY_COLUMNS if name not in (*_NUMBERS, "name"))
_SELECTIONS = {"": MODELLED, MODELLED: MODELLED, "modeled": MODELLED, IGNORED: IGNORED}
_FILE_SUFFIX = re.compile(r"\.[A-Za-z]\w*")

log = logging.getLogger(__name__)


def read_survey_table(
    path: TableSource, encoding: str | None, unread: Collection[str] = ()
) -> Table:
    """The columns named in `unread` are only carried along."""
    expected = ["name", *layout.headings(QUANTITIES), *_TEXTS]
    table = without_columns(read_table(path, expected, encoding), unread, SURVEY_COLUMNS)
    return with_notes_apart(table)


def with_notes_apart(table: Table) -> Table:
    """A user's own column called beam or selection is only carried along."""
    return with_notes(table, [_beam_notes(table), _selection_notes(table)])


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
    notes = [plain_heading(heading) for heading in table.headings if is_note(heading)]
    if guessed := [heading for heading in notes if key(heading) in ("beam", "selection")]:
        log.warning(
            "%s: taken for notes, as they name no table or kind of selection: %s",
            *(table.path, name_some(guessed)),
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
    check_whole(table, numbers, SURVEY_COLUMNS)
    check_rows(table, numbers, given, modelled, is_ignored(table))
    texts = {column: _read_tables(table, column, encoding) for column in TABLE_READERS}
    optional = [q for q in QUANTITIES if q not in RADIOMETER] + list(map(NumberColumn, _TEXTS))
    others = [heading for heading in other_survey_columns(table) if heading not in notes]
    layout.warn_of_misspelt(table, others, optional)
    if table.faults:
        return ()
    warn_of_unusual_values(table, numbers)
    if len(names) > 1 and (sums := [name for name in names if key(name) in SUMMARY_ROWS]):
        log.warning(
            "%s: %s is fitted as one more survey, which lowers the rate; if it only sums the "
            "table up, delete it",
            *(table.path, name_some(sums)),
        )
    not_zero = {name: given[name] & (column.values != 0) for name, column in numbers.items()}
    warn_of_unused_values(table, given | not_zero, modelled)
    columns = {name: column.values.tolist() for name, column in numbers.items()}
    columns |= {name: _cells(table, name) for name in _TEXTS} | texts | {"selection": selections}
    surveys = [
        survey_from(name, {column: cells[row] for column, cells in columns.items()})
        for row, name in enumerate(names)
    ]
    surveys = _with_shared_errors(table, surveys)
    return () if table.faults else tuple(surveys)


def _with_shared_errors(table: Table, surveys: Sequence[Survey]) -> list[Survey]:
    """One `threshold_error_dex` serves all the surveys of a telescope."""
    first_of_shift: dict[str, Survey] = {}
    for row, survey in enumerate(surveys):
        if (shift := survey.threshold_shift) is None:
            continue
        first = first_of_shift.setdefault(shift, survey)
        ours, theirs = (each.telescope or each.name for each in (survey, first))
        if ours != theirs:
            cause = f"'{ours}' and '{theirs}' would both have the parameter {shift}; rename one"
            table.add_fault(row, cause)
        elif survey.threshold_error_dex != first.threshold_error_dex:
            cause = (
                f"threshold_error_dex differs from that of '{first.name}', of the same telescope"
            )
            table.add_fault(row, cause)
    return with_errors_of(surveys, list(first_of_shift.values()))


def with_errors_of(surveys: Sequence[Survey], others: Sequence[Survey]) -> list[Survey]:
    """A survey that has no `threshold_error_dex` takes that of its telescope among `others`."""
    errors = {s.telescope or s.name: s.threshold_error_dex for s in others if s.threshold_shift}
    return [
        replace(s, threshold_error_dex=errors[name])
        if (name := s.telescope or s.name) in errors and not s.threshold_error_dex
        else s
        for s in surveys
    ]


def survey_from(name: str, values: Mapping[str, Any]) -> Survey:
    """A survey from the values of its row, of which the empty ones are NaN, None or absent."""
    given: dict[str, Any] = dict.fromkeys((q.name for q in EXPOSURE), None)
    given |= dict.fromkeys((q.name for q in RADIOMETER), math.nan) | {"npol": 0}
    given |= {
        column: value
        for column, value in values.items()
        if value is not None and not (isinstance(value, float) and math.isnan(value))
    }
    given |= {column: int(given[column]) for column in given if SURVEY_COLUMNS[column].is_whole}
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
    return {plain_heading(heading): cells for heading, cells in others.items()}


def _cells(table: Table, column: str) -> list[str]:
    return ["" if is_missing(cell) else cell for cell in table.texts(column)]


def _require_columns(table: Table, any_modelled: bool) -> None:
    field, time = EXPOSURE
    # With no column of times there is no exposure, but one that lacks its unit is a mistake.
    has_times = time.column_of(table) or time.column_without_unit(table)
    needed = ([time] if table.has("beam") else [field, time]) if has_times else []
    if not _NUMBERS["threshold_jy_ms"].column_of(table) and not table.has("threshold_table"):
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
