"""From the declarations of the survey and burst columns to what the table reader needs."""

import logging
from collections.abc import Collection, Mapping
from dataclasses import replace

from frblf_hpc.errors import name_some
from frblf_hpc.inputs.catalogue import BURST_COLUMNS
from frblf_hpc.inputs.tables.layout import NumberColumn
from frblf_hpc.inputs.tables.numbers import Numbers, is_missing
from frblf_hpc.inputs.tables.table import Column, Table
from frblf_hpc.physics.columns import ColumnSpec, declared_columns
from frblf_hpc.physics.telescope.survey import Survey

SURVEY_COLUMNS = declared_columns(Survey)
# Before a heading, this keeps its column from being found by name.
_NOTE = "note\0"
# The columns of this format are recent enough to have been someone's own.
_NEWEST_FORMAT = 3

log = logging.getLogger(__name__)


def number_columns(specs: Mapping[str, ColumnSpec]) -> dict[str, NumberColumn]:
    return {
        name: NumberColumn(name, spec.unit, spec.stem, spec.least, spec.most)
        for name, spec in specs.items()
        if spec.is_number
    }


def columns_newer_than(format_version: int) -> set[str]:
    """Of either table: those that were only carried along when that format was written."""
    both = (*SURVEY_COLUMNS.items(), *BURST_COLUMNS.items())
    return {name for name, spec in both if spec.since_format > format_version}


def columns_switched_off(switched_on: Collection[str]) -> set[str]:
    """Of either table: those that need a [model] key other than these."""
    both = (*SURVEY_COLUMNS.items(), *BURST_COLUMNS.items())
    return {name for name, spec in both if spec.needs and spec.needs not in switched_on}


def find_column(table: Table, name: str, spec: ColumnSpec) -> Column | None:
    return (
        number_columns({name: spec})[name].column_of(table) if spec.is_number else table.find(name)
    )


def with_notes(table: Table, columns: Collection[Column | None]) -> Table:
    """The table in which these columns are a user's own notes, whatever their headings."""
    notes = {column.heading for column in columns if column}
    marked = [
        replace(c, heading=_NOTE + c.heading) if c.heading in notes else c for c in table.columns
    ]
    return replace(table, columns=marked)


def without_columns(table: Table, names: Collection[str], specs: Mapping[str, ColumnSpec]) -> Table:
    """The table in which these declared columns are only notes."""
    return with_notes(table, [find_column(table, n, specs[n]) for n in specs.keys() & set(names)])


def is_note(heading: str) -> bool:
    return heading.startswith(_NOTE)


def plain_heading(heading: str) -> str:
    return heading.removeprefix(_NOTE)


def check_whole(
    table: Table, numbers: Mapping[str, Numbers], specs: Mapping[str, ColumnSpec]
) -> None:
    for name in numbers:
        if name in specs and specs[name].is_whole:
            table.add_faults(numbers[name].values % 1 > 0, f"{name} must be a whole number")


def name_recent_columns(table: Table, specs: Mapping[str, ColumnSpec]) -> None:
    """An earlier release only carried these along, so a user must hear that they now count."""
    found = {
        n: find_column(table, n, s) for n, s in specs.items() if s.since_format == _NEWEST_FORMAT
    }
    if used := [
        n for n, column in found.items() if column and not all(map(is_missing, column.cells))
    ]:
        log.info(
            "%s: uses %s; if a column of that name means something else, list it in "
            "data.ignore_columns",
            *(table.path, name_some(used)),
        )
