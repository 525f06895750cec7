"""Text tables: finding the header and the separator, and splitting the rows."""

import csv
import logging
import re
from collections.abc import Iterator, Sequence, Set
from dataclasses import dataclass
from pathlib import Path

from frblf_hpc.errors import InputError, name_some
from frblf_hpc.inputs.table_text import unguarded
from frblf_hpc.inputs.tables.table import Column, Table, key, split_unit

_SPACES = " "
_SEPARATORS = (",", ";", "\t", "|", _SPACES)
_HEADER_SEARCH_LINES = 1000
_LONGEST_HEADER = 20_000
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_RULE = re.compile(r"[\s\-=+|:,;]*|```\w*")
_STARTS_AS_NUMBER = re.compile(r"[+-]?[.,]?\d")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Header:
    index: int
    separator: str
    headings: list[str]


def parse_delimited(lines: list[str], path: Path, known: Set[str]) -> Table:
    """`known` holds the keys of the headings that the caller expects, to find the header by."""
    header = _find_header(lines[:_HEADER_SEARCH_LINES], path, known)
    rows = lines[header.index + 1 :]
    table = _parse_body(rows, header, path)
    if table.faults and header.separator == "\t":
        # Tabs also serve to line columns up, several at a time and mixed with spaces.
        headings = _split(lines[header.index].lstrip("# "), _SPACES)
        aligned = _parse_body(rows, _Header(header.index, _SPACES, headings), path)
        if not aligned.faults:
            table = aligned
    _warn_of_skipped_rows(lines, header, path)
    return table


def _find_header(lines: Sequence[str], path: Path, known: Set[str]) -> _Header:
    """The line and separator that give the most known headings, or else the first wide line."""
    best: tuple[tuple[int, ...], _Header] | None = None
    for index, line in enumerate(lines):
        if _RULE.fullmatch(line) or len(line) > _LONGEST_HEADER:
            continue
        is_comment = _is_comment(line)
        line = line.lstrip().lstrip("#") if is_comment else line
        for separator in _SEPARATORS:
            if separator != _SPACES and separator not in line:
                continue
            headings = _split(line, separator)
            matches = len({found for heading in headings for found in _keys(heading) & known})
            if matches >= 2:
                # A comment that lists the columns yields to a header, or to a later comment.
                rank = (matches - 1, 0, index) if is_comment else (matches, 1, 0)
            else:
                rank = (0, not is_comment, separator != _SPACES)
            if best is None or rank > best[0]:
                best = rank, _Header(index, separator, headings)
        if best and best[0][0] and best[1].index < index and _is_row(line, best[1]):
            break
    if best is None:
        raise InputError(f"{path}: is empty, or has no header line that names its columns")
    return best[1]


def _keys(heading: str) -> set[str]:
    return {key(heading), key(split_unit(heading)[0])}


def _is_comment(line: str) -> bool:
    return line.lstrip(" ").startswith("#")


def _is_row(line: str, header: _Header) -> bool:
    """Whether a line has the header's width and holds numbers."""
    if len(line) > _LONGEST_HEADER:
        return False
    cells = _split(line, header.separator)
    numbers = sum(bool(_STARTS_AS_NUMBER.match(cell)) for cell in cells)
    return len(cells) == len(header.headings) and numbers >= 2


def _split(line: str, separator: str) -> list[str]:
    if separator != _SPACES:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        return [cell.strip() for cell in cells]
    if '"' not in line:
        return line.split()
    return [bare or quoted.replace('""', '"').strip() for quoted, bare in _WORD.findall(line)]


def _records(lines: Sequence[str], header: _Header, path: Path) -> Iterator[tuple[int, list[str]]]:
    """The line number and cells of each record. A quoted cell may run over several lines."""
    numbered = enumerate(lines, header.index + 2)
    for number, line in numbered:
        if _is_comment(line) or _RULE.fullmatch(line):
            continue
        if header.separator == _SPACES:
            yield number, _without_remark(_split(line, _SPACES), len(header.headings))
        elif '"' not in line:
            yield number, [cell.strip() for cell in line.split(header.separator)]
        else:
            onward = (f"{text}\n" for part in ([(number, line)], numbered) for _, text in part)
            try:
                cells = next(csv.reader(onward, delimiter=header.separator, skipinitialspace=True))
            except csv.Error:
                raise InputError(f"{path}, line {number}: a quote is never closed") from None
            yield number, [cell.strip() for cell in cells]


def _without_remark(cells: list[str], width: int) -> list[str]:
    return cells[:width] if len(cells) > width and cells[width].startswith("#") else cells


def _parse_body(lines: Sequence[str], header: _Header, path: Path) -> Table:
    headings = header.headings
    named = [position for position, heading in enumerate(headings) if heading]
    width = named[-1] + 1 if named else 0
    records = [
        (number, cells)
        for number, cells in _records(lines, header, path)
        if cells != headings and any(cells[1:] if cells[0][:1] == "#" else cells)
    ]
    # A separator may end every row. Where it ends only some, it may be a slipped empty cell.
    lengths = {len(cells) for _, cells in records}
    allowed = lengths if len(lengths) == 1 else {width, len(headings)}
    rows, places, faults = [], [], []
    for number, cells in records:
        if fault := _shape_fault(cells, header.separator, width, allowed):
            faults.append((number, fault))
        else:
            rows.append(cells)
            places.append(number)
    units = [""] * len(headings)
    if rows and _is_unit_row(rows[0]):
        units = [cell.strip("()[]") for cell in rows.pop(0)]
        places.pop(0)
    columns = [
        Column(unguarded(headings[i]), _unguarded([row[i] for row in rows]), units[i])
        for i in named
    ]
    return Table(path, columns, places, faults=faults)


def _shape_fault(cells: list[str], separator: str, width: int, allowed: Set[int]) -> str | None:
    """Cells that have slipped out of their columns would be misread, so the row is refused."""
    if "\n" in (joined := "".join(cells)) and joined.count(separator) >= width - 1:
        return "a quote is never closed, and takes in the rows below"
    if len(cells) < width:
        hint = 'write "" for' if separator == _SPACES else "keep the separator of"
        return f"has {len(cells)} of the header's {width} cells; {hint} an empty cell"
    if len(cells) not in allowed or any(cells[width:]):
        inside = {",": "a comma, decimal or not,", _SPACES: "a space"}.get(separator, "a separator")
        return (
            f"has {len(cells)} cells under {width} headings; every column needs a heading, "
            f"and a cell with {inside} needs quotes"
        )
    return None


def _is_unit_row(cells: Sequence[str]) -> bool:
    """Units under the headings: in brackets, or with none for the first column, as in VizieR."""
    if any(_STARTS_AS_NUMBER.match(cell) for cell in cells):
        return False
    return not cells[0] or all(cell[0] in "([" for cell in cells if cell.strip("-"))


def _unguarded(cells: list[str]) -> list[str]:
    joined = "".join(cells)
    return [unguarded(cell) for cell in cells] if "'" in joined or "=" in joined else cells


def _warn_of_skipped_rows(lines: Sequence[str], header: _Header, path: Path) -> None:
    """A name that starts with #, or a row sorted above the header, must not vanish unnoticed."""
    skipped = [
        index + 1
        for index, line in enumerate(lines)
        if (index < header.index or _is_comment(line)) and _is_row(line.lstrip("# "), header)
    ]
    if skipped:
        log.warning(
            "%s: left out as comments or as a title, though they look like rows: lines %s",
            *(path, name_some(skipped)),
        )
