"""Text tables: finding the header and the separator, and splitting the rows."""

import csv
import logging
import re
from collections.abc import Iterator, Sequence, Set
from dataclasses import dataclass
from pathlib import Path

from frblf_hpc.errors import InputError, name_some
from frblf_hpc.inputs.tables.formats.rows import (
    Row,
    count_numbers,
    is_comment,
    lines_to_search,
    table_of,
    table_with_units,
    without_notes,
)
from frblf_hpc.inputs.tables.notation import PLUS_MINUS
from frblf_hpc.inputs.tables.table import Table, known_headings

_SPACES = " "
_SEPARATORS = (",", ";", "\t", "|", _SPACES)
_LONGEST_HEADER = 20_000
_ROWS_COMPARED = 20
# A thin space groups the digits of one number, as in 1 000, and parts no cells.
_THIN_SPACE = r"(?<=\d)[\u2009\u202f](?=\d{3}(?!\d))"
_WORD = re.compile(rf'"((?:[^"]|"")*)"(?!\S)|((?:\S|{_THIN_SPACE})+)')
_RULE = re.compile(r"[\s\-=+|:,;]*|```\w*")
_SPACED_ERROR_BAR = re.compile(rf"(?<=\d) +({PLUS_MINUS}) *(?=[\d.])")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Header:
    index: int
    separator: str
    headings: list[str]


def parse_delimited(lines: list[str], path: Path, known: Set[str]) -> Table:
    """`known` holds the keys of the headings that the caller expects, to find the header by."""
    header = _find_header(lines_to_search(lines), path, known)
    rows = lines[header.index + 1 :]
    table = _parse_body(rows, header, path, _has_vizier_units(lines, header))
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
        is_remark = is_comment(line)
        line = line.lstrip().lstrip("#") if is_remark else line
        for separator in _SEPARATORS:
            if separator != _SPACES and separator not in line:
                continue
            headings = _split(line, separator)
            matches = len(known_headings(headings, known))
            if matches >= 2:
                # A comment that lists the columns yields to a header, or to a later comment.
                rank = (matches - 1, 0, index) if is_remark else (matches, 1, 0)
            else:
                rank = (0, not is_remark, separator != _SPACES)
            if best is None or rank > best[0]:
                best = rank, _Header(index, separator, headings)
            # Split at spaces, headings of several words could look like more columns. Only tabs
            # come mixed with spaces.
            if matches >= 2 and (separator != "\t" or _only_tabs_separate(line, lines, index)):
                break
        if best and best[0][0] and best[1].index < index and _is_row(line, best[1]):
            break
    if best is None:
        raise InputError(f"{path}: is empty, or has no header line that names its columns")
    return best[1]


def _only_tabs_separate(header: str, lines: Sequence[str], index: int) -> bool:
    """Whether the header has a word twice, or the rows match it in their tabs but not in words."""
    words = header.split()
    below = lines[index + 1 : index + 1 + _ROWS_COMPARED]
    rows = [line for line in below if "\t" in line and not is_comment(line)]
    return len(set(words)) < len(words) or (
        all(row.count("\t") == header.count("\t") for row in rows)
        and any(len(_split(row, _SPACES)) != len(words) for row in rows)
    )


def _has_vizier_units(lines: Sequence[str], header: _Header) -> bool:
    """VizieR describes its columns in comments, and puts units between the header and a rule."""
    below = (*lines[header.index + 1 : header.index + 3], "", "")
    units, rule = (line.replace('"', "") for line in below[:2])
    return (
        any(line.startswith("#Column") for line in lines[: header.index])
        and not _RULE.fullmatch(units)
        and bool("-" in rule and _RULE.fullmatch(rule))
    )


def _is_row(line: str, header: _Header) -> bool:
    """Whether a line has the header's width and holds numbers."""
    if len(line) > _LONGEST_HEADER:
        return False
    cells = _split(line, header.separator)
    return len(cells) == len(header.headings) and count_numbers(cells) >= 2


def _split(line: str, separator: str) -> list[str]:
    if separator != _SPACES:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        return [cell.strip() for cell in cells]
    line = _SPACED_ERROR_BAR.sub(r"\1", line)
    if '"' not in line and line.isascii():
        return line.split()
    return [bare or quoted.replace('""', '"').strip() for quoted, bare in _WORD.findall(line)]


def _records(lines: Sequence[str], header: _Header, path: Path) -> Iterator[tuple[int, list[str]]]:
    """The line number and cells of each record. A quoted cell may run over several lines."""
    numbered = enumerate(lines, header.index + 2)
    for number, line in numbered:
        if is_comment(line) or _RULE.fullmatch(line):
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
    return cells[:width] if len(cells) > width and is_comment(cells[width]) else cells


def _parse_body(
    lines: Sequence[str], header: _Header, path: Path, has_units: bool = False
) -> Table:
    headings = header.headings
    named = [position for position, heading in enumerate(headings) if heading]
    width = named[-1] + 1 if named else 0
    records: Sequence[Row] = [
        Row(number, cells)
        for number, cells in _records(lines, header, path)
        if cells != headings and "".join(cells[1:] if is_comment(cells[0]) else cells).strip("-")
    ]
    records = without_notes(records, len(headings), header.separator == _SPACES)
    # A separator may end every row. Where it ends only some, it may be a slipped empty cell.
    lengths = {len(cells) for _, cells in records}
    allowed = lengths if len(lengths) == 1 else {width, len(headings)}
    rows, faults = [], []
    for row in records:
        if fault := _shape_fault(row.cells, header.separator, width, allowed):
            faults.append((row.place, fault))
        else:
            rows.append(row)
    if has_units and rows and rows[0].place == header.index + 2:
        # Brackets stay, as VizieR's [Jy] is the logarithm of a flux.
        table = table_with_units(headings, rows[0].cells, rows[1:], path)
    else:
        table = table_of(headings, rows, path)
    table.faults += faults
    return table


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


def _warn_of_skipped_rows(lines: Sequence[str], header: _Header, path: Path) -> None:
    """A name that starts with #, or a row sorted above the header, must not vanish unnoticed."""
    skipped = [
        index + 1
        for index, line in enumerate(lines)
        if (index < header.index or is_comment(line)) and _is_row(line.lstrip("# "), header)
    ]
    if skipped:
        log.warning(
            "%s: left out as comments or as a title, though they look like rows: lines %s",
            *(path, name_some(skipped)),
        )
