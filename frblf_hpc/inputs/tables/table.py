"""A table as its file holds it, and the faults found in its rows."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from frblf_hpc.arrays import Flags
from frblf_hpc.errors import InputError
from frblf_hpc.inputs.tables.headings import key as key
from frblf_hpc.inputs.tables.headings import known_headings as known_headings
from frblf_hpc.inputs.tables.headings import split_heading

MAX_MEGABYTES = 200
MAX_ROWS = 1_000_000
FILL_IN = "FILL_IN"
"""Stands where an import leaves a value to the user."""
NO_UNIT = "---"
"""Declares a column to be a plain number, or text."""

SUMMARY_ROWS = {"total", "totals", "sum", "mean", "average", "median"}
"""The keys of names under which a spreadsheet sums its rows up."""
_MAX_CELLS = 100_000_000
_COLUMNS_SHOWN = 80
_FAULTS_SHOWN = 200


@dataclass(frozen=True)
class Column:
    heading: str
    cells: Sequence[str]
    unit: str = ""


@dataclass
class Table:
    """Trimmed text cells. `places` numbers each row as the user sees it: by line, or by row.

    `title` tells it from the other tables of its file. For a table given in memory, `path` is a
    label, and `sources` has the beam or threshold table that each such cell stands for.
    """

    path: Path
    columns: list[Column]
    places: Sequence[int]
    place_word: str = "line"
    meta: Mapping[str, Any] = field(default_factory=dict)
    faults: list[tuple[int, str]] = field(default_factory=list)
    title: str = ""
    sources: Mapping[str, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.places)

    @property
    def headings(self) -> list[str]:
        return [column.heading for column in self.columns]

    @property
    def file_stem(self) -> str:
        return Path(self.path.name.removesuffix(".gz")).stem.strip("<>")

    def list_headings(self) -> str:
        """For a message. The one that the user looks for may be any, so few are ever left out."""
        rest = len(self.columns) - _COLUMNS_SHOWN
        shown = ", ".join(repr(heading[:40]) for heading in self.headings[:_COLUMNS_SHOWN])
        return f"{shown} and {rest:,} more" if rest > 0 else shown

    def find(self, name: str, stem: str | None = None) -> Column | None:
        """The column `name`, in any case and spacing, or else `stem` with a declared unit."""
        found = self.find_all(name, stem)
        if len(found) > 1:
            headings = " and ".join(f"'{column.heading}'" for column in found[:2])
            raise InputError(f"{self.path}: the column {name} is there twice, as {headings}")
        return found[0] if found else None

    def find_all(self, name: str, stem: str | None = None) -> list[Column]:
        """As `find`, for a caller that can choose among several."""
        wanted = key(name)
        found = [_with_per_cent(c) for c in self.columns if key(c.heading) == wanted]
        if not found:
            for column in self.columns:
                heading = split_heading(column.heading)
                unit = column.unit or heading.unit
                if heading.label == wanted or (unit and stem and heading.label == key(stem)):
                    found.append(replace(column, unit=unit))
        # VizieR adds columns of its own, such as _RA, beside the authors'.
        return [column for column in found if column.heading[0] != "_"] or found

    def has(self, *names: str) -> bool:
        return all(self.find_all(name) for name in names)

    def texts(self, name: str) -> Sequence[str]:
        """The cells of a column, all empty if there is no such column."""
        column = self.find(name)
        return column.cells if column else [""] * len(self)

    def add_fault(self, row: int, cause: str) -> None:
        self.faults.append((self.places[row], cause))

    def add_faults(self, rows: Flags, cause: str) -> None:
        for row in np.flatnonzero(rows):
            self.add_fault(int(row), cause)


def _with_per_cent(column: Column) -> Column:
    """The unit (%) leaves nothing in a `key`, so the heading matches as if it had none."""
    unit = split_heading(column.heading).unit
    return replace(column, unit=column.unit or unit) if unit == "%" else column


def name_key(name: str) -> str:
    """Two names of bursts or surveys are the same if this is."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def check_row_count(path: Path, rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"{path}: has more rows than the limit of {MAX_ROWS:,}")


def check_cell_count(path: Path, cells: int) -> None:
    """For formats that store no empty cells, so that a small file can stand for a huge table."""
    if cells > _MAX_CELLS:
        raise InputError(f"{path}: has more cells than the limit of {_MAX_CELLS:,}")


def raise_faults(*tables: Table) -> None:
    """One error for all the bad rows of these tables, if they have any."""
    lines = []
    for table in tables:
        faults = sorted(table.faults, key=lambda fault: fault[0])
        lines += [
            f"{table.path}, {table.place_word} {place}: {cause}"
            for place, cause in faults[:_FAULTS_SHOWN]
        ]
        if rest := faults[_FAULTS_SHOWN:]:
            where = f"{table.place_word}s {rest[0][0]} to {rest[-1][0]}"
            lines.append(f"{table.path}: and {len(rest)} more faults, in {where}")
    if lines:
        raise InputError("\n".join(lines))
