"""From rows of cells to a table: its header, its units, and the notes that follow it."""

import re
from collections.abc import Iterable, Sequence, Set
from pathlib import Path
from typing import NamedTuple

from frblf_hpc.inputs.tables.headings import split_heading
from frblf_hpc.inputs.tables.notation import is_spreadsheet_error
from frblf_hpc.inputs.tables.table import Column, Table, known_headings
from frblf_hpc.inputs.tables.table_text import unguarded

_HEADER_SEARCH_LINES = 1000
_STARTS_AS_NUMBER = re.compile(r"[+-]?[.,]?\d")
_NOTE = re.compile(r"(notes?|references?|refs?|sources?|comments?)( ?\(\w\))?([.:—]| -|$)", re.I)
_PROSE = re.compile(r"[^\W\d_]{2,}")
_FOOTNOTE_MARK = re.compile(r" ?\^[a-z](?=\s*([(\[].*)?$)|(?<=[)\]])[*†‡]+$")


class Row(NamedTuple):
    place: int
    cells: list[str]


def table_in_grid(rows: Sequence[Row], path: Path, known: Set[str]) -> Table | None:
    """For formats whose cells need no splitting. The header has the most known headings."""
    rows = [row for row in rows if any(row.cells)]
    if not rows:
        return None

    def rank(index: int) -> tuple[int, bool]:
        matches = len(known_headings(rows[index].cells, known))
        return matches * (matches >= 2), sum(map(bool, rows[index].cells)) > 2

    start = max(range(min(len(rows), _HEADER_SEARCH_LINES)), key=rank)
    headings = rows[start].cells
    body = [
        Row(place, (cells + [""] * len(headings))[: len(headings)])
        for place, cells in rows[start + 1 :]
        if cells != headings
    ]
    return table_of(headings, without_notes(body, len(headings)), path)


def table_of(headings: Sequence[str], rows: Sequence[Row], path: Path) -> Table:
    """The first rows may hold units and column numbers."""
    units: Sequence[str] = ()
    while rows and (_numbers_columns(rows[0].cells) or (not units and _is_unit_row(rows[0].cells))):
        if not _numbers_columns(rows[0].cells):
            units = [_unbracketed(cell) for cell in rows[0].cells]
        rows = rows[1:]
    if units:
        pairs = map(_with_qualifiers, headings, [*units, *[""] * len(headings)])
        headings, units = zip(*pairs, strict=True)
    return table_with_units(headings, units, rows, path)


def _with_qualifiers(heading: str, below: str) -> tuple[str, str]:
    """The heading and the unit, where the row of units may hold such things as (NE2001)."""
    if not (heading and below) or re.search(r"[()\[\]]", below):
        return heading, below
    added = split_heading(f"x ({below})")
    return (heading if added.label == "x" else f"{heading} ({below})"), added.unit


def table_with_units(
    headings: Sequence[str], units: Sequence[str], rows: Sequence[Row], path: Path
) -> Table:
    columns = [
        Column(
            _FOOTNOTE_MARK.sub("", unguarded(heading)) or heading,
            _unguarded([cells[i] if i < len(cells) else "" for _, cells in rows]),
            units[i] if i < len(units) else "",
        )
        for i, heading in enumerate(headings)
        if heading
    ]
    return Table(path, columns, [row.place for row in rows])


def without_notes(rows: Sequence[Row], width: int, is_spaced: bool = False) -> Sequence[Row]:
    """Notes follow the last whole row. They start with "Note", or are sentences to the end."""
    start, has_numbers_below = len(rows), False
    for index in reversed(range(len(rows))):
        place, cells = rows[index]
        filled = list(filter(None, cells))
        has_numbers = len(filled) > 1 and count_numbers(filled) > 0
        opens_notes = _NOTE.match(" ".join(filled))
        if len(cells) == width and (count_numbers(filled) > 1 or (has_numbers and not opens_notes)):
            break
        has_numbers_below |= has_numbers
        # Spaces cut a sentence into cells, and only a gap above then tells it from a row.
        is_apart = index > 0 and place > rows[index - 1].place + 1
        text = " ".join(filled if is_spaced and is_apart else filled[:1])
        is_sentence = len(_PROSE.findall(text)) >= 3 and " " in text
        if opens_notes or (is_sentence and not has_numbers_below and len(filled) != width):
            start = index
    return rows[:start]


def lines_to_search(lines: Sequence[str]) -> Sequence[str]:
    """Those that may hold the header: the first ones, after any that are empty."""
    first = next((index for index, line in enumerate(lines) if line), 0)
    return lines[: first + _HEADER_SEARCH_LINES]


def is_comment(text: str) -> bool:
    """Whether a line, or a row's first cell, starts a comment."""
    text = text.lstrip(" ")
    return text.startswith("#") and not is_spreadsheet_error(text)


def count_numbers(cells: Iterable[str]) -> int:
    return sum(bool(_STARTS_AS_NUMBER.match(cell)) for cell in cells)


def _numbers_columns(cells: Sequence[str]) -> bool:
    """(1) (2) (3), which a spreadsheet takes for negative numbers."""
    given = [cell for cell in cells if cell]
    return len(given) > 1 and all(
        cell in (f"({number})", f"[{number}]", f"-{number}") for number, cell in enumerate(given, 1)
    )


def _is_unit_row(cells: Sequence[str]) -> bool:
    """Units under the headings: in brackets, or with none for the first column."""
    if count_numbers(cells):
        return False
    bracketed = [cell[0] in "([" for cell in cells if cell.strip("-")]
    return not cells[0] or all(bracketed) or sum(bracketed) >= 2


def _unbracketed(unit: str) -> str:
    return unit[1:-1].strip() if unit[:1] + unit[-1:] in ("()", "[]") else unit


def _unguarded(cells: list[str]) -> list[str]:
    joined = "".join(cells)
    return [unguarded(cell) for cell in cells] if "'" in joined or "=" in joined else cells
