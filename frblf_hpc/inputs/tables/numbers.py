"""Numbers as people write them, read rightly or refused with the cause."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from frblf_hpc.arrays import Flags, Floats
from frblf_hpc.errors import InputError, name_some
from frblf_hpc.inputs.tables.notation import central_value, is_limit, plain_text
from frblf_hpc.inputs.tables.table import FILL_IN, Column, Table
from frblf_hpc.inputs.tables.units import converted

_MISSING_WORDS = frozenset(
    {"", "-", "--", "---", "----", "na", "n/a", "#n/a", "<na>", "nan", "none", "null"}
    | {"...", ". . .", "⋯", "···", "cdots", "ldots", "sdotsdotsdot", "nodata", "\\nodata"}
)
_LARGEST = 1e30
_NO_WORDS = _MISSING_WORDS | {"0", "0.0", "0,0", "no", "n", "false", "f"}
_NOT_PLAIN = re.compile(r"[^0-9eE.+\-]")
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([ ,.'’])\d{3}(\1\d{3})*(?P<fraction>(?!\1)[.,]\d+)?")
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[-. ][a-z]{3}$|[a-z]{3}[-. ]\d\d$")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")


@dataclass(frozen=True)
class Numbers:
    """A column's values, NaN where a cell is `empty` or was refused.

    Where `is_upper_limit`, the cell was such as <0.1, and its value is the limit. Only a
    `NumberColumn` that `allows_upper_limits` has such cells.
    """

    values: Floats
    empty: Flags
    is_upper_limit: Flags = field(default_factory=lambda: np.zeros(0, dtype=bool))

    def __post_init__(self) -> None:
        if not len(self.is_upper_limit):
            object.__setattr__(self, "is_upper_limit", np.zeros(len(self.values), dtype=bool))


def read_numbers(table: Table, columns: Mapping[str, tuple[Column, str]]) -> dict[str, Numbers]:
    """Each column in the unit beside it. Cells that are refused become faults of the table.

    The columns are read together because one's decimal mark settles another's "1,234".
    """
    marks = {name: _decimal_marks(column.cells) for name, (column, _) in columns.items()}
    of_table = "".join(sorted(set("".join(marks.values())))) or "."
    numbers = {}
    for name, (column, unit) in columns.items():
        values, empty = _parse_column(table, column, marks[name] or of_table)
        try:
            numbers[name] = Numbers(converted(values, column.unit, unit), empty)
        except ValueError as error:
            raise InputError(f"{table.path}: column '{column.heading}': {error}") from None
    return numbers


def is_missing(cell: str) -> bool:
    return plain_text(cell) in _MISSING_WORDS


def is_yes(cell: str) -> bool:
    """Whether a cell of a column of flags is set."""
    return plain_text(cell) not in _NO_WORDS


def _decimal_marks(cells: Sequence[str]) -> str:
    """The marks that this column uses where they cannot be grouping thousands."""
    joined = "".join(cells)
    return "".join(
        mark
        for mark in ".,"
        if mark in joined and any(_shows_mark(cell, mark) for cell in cells if mark in cell)
    )


def _shows_mark(cell: str, mark: str) -> bool:
    text = central_value(plain_text(cell))
    if grouped := _GROUPED.fullmatch(text):
        return (grouped["fraction"] or "").startswith(mark)
    return bool(_NUMBER.fullmatch(text.replace(mark, ".")))


def _parse_column(table: Table, column: Column, marks: str) -> tuple[Floats, Flags]:
    if marks == "." and not _NOT_PLAIN.search("".join(column.cells)):
        with suppress(ValueError):
            values = np.array([float(cell or "nan") for cell in column.cells])
            if not _is_absurd(values).any():
                return values, np.isnan(values)
    values = np.full(len(table), np.nan)
    empty = np.zeros(len(table), dtype=bool)
    unfilled = []
    for row, cell in enumerate(column.cells):
        if (text := plain_text(cell)) in _MISSING_WORDS:
            empty[row] = True
        elif cell == FILL_IN:
            unfilled.append(row)
        else:
            try:
                values[row] = _parse(central_value(text), marks)
            except ValueError as error:
                table.add_fault(row, f"{column.heading} is {cell[:40]!r}, {error}")
    if unfilled:
        others = name_some(table.places[row] for row in unfilled[1:])
        also = f", here and in {table.place_word}s {others}" if others else ""
        cause = f"{column.heading} is still {FILL_IN}{also}; replace the mark with the value"
        table.add_fault(unfilled[0], cause)
    return values, empty


def _is_absurd(value: Any) -> Any:
    """No quantity here comes near these sizes, and past them the arithmetic could overflow."""
    return (abs(value) > _LARGEST) | ((abs(value) < 1 / _LARGEST) & (value != 0))


def _parse(text: str, marks: str) -> float:
    if (doubtful := _EITHER_WAY.fullmatch(text)) and doubtful[1] != marks:
        as_decimal, as_whole = text.replace(",", "."), text.replace(doubtful[1], "")
        raise ValueError(
            f"which could be a decimal ({as_decimal}) or thousands ({as_whole}); "
            "use one decimal mark in the file, and no thousands separator"
        )
    if not doubtful and (grouped := _GROUPED.fullmatch(text)):
        text = text.replace(grouped[1], "")
    # Fortran writes an exponent with D.
    if _NUMBER.fullmatch(plain := text.replace(",", ".").replace("d", "e")):
        if _is_absurd(value := float(plain)):
            raise ValueError(f"which is too {'large' if abs(value) > 1 else 'small'}")
        return value
    if is_limit(text):
        raise ValueError("which is a limit, not a measurement")
    if _DATE.match(text):
        raise ValueError("which is a date; a spreadsheet may have made it from the number")
    raise ValueError("which is not a number")
