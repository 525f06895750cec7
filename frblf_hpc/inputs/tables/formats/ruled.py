"""Text tables whose columns are set by a rule of dashes, as VizieR's and astropy's printouts."""

import re
from collections.abc import Sequence, Set
from pathlib import Path

from frblf_hpc.inputs.tables.formats.rows import (
    Row,
    count_numbers,
    is_comment,
    lines_to_search,
    table_of,
    table_with_units,
    without_notes,
)
from frblf_hpc.inputs.tables.table import Table, known_headings

_RULE = re.compile(r" *[-=]+([ |]+[-=]+){2,} *")
_VIZIER_DETAILS = "Details of Columns"
_VIZIER_COLUMN = re.compile(r"#?\s+(\S+)\s+(?:\((\S*)\)\s+)?\(\d*[A-Za-z][\d.*]*\)(\s|$)")


def parse_ruled(lines: Sequence[str], path: Path, known: Set[str]) -> Table | None:
    """None unless every row keeps to the rule. Its cells may then be blank, or hold spaces."""
    top = lines_to_search(lines)
    rules = [index for index, line in enumerate(top) if _RULE.fullmatch(line)]
    if not rules:
        return None
    first = rules[0]
    spans = [match.span() for match in re.finditer("[-=]+", lines[first])]
    described = _vizier_columns(top[:first])
    is_vizier = len(described) == len(spans) and len(rules) > 1
    start = rules[1] if is_vizier else _header_index(top, first, spans, known)
    if start is None:
        return None
    body = {
        number: line
        for number, line in enumerate(lines[start + 1 :], start + 2)
        if line.strip(" -=|") and not (is_comment(line) and count_numbers(line.split()) < 2)
    }
    fitting = {number for number, line in body.items() if _keeps_to(line, spans)}
    rows = without_notes(
        [Row(n, _cut(line, spans) if n in fitting else line.split()) for n, line in body.items()],
        len(spans),
        is_spaced=True,
    )
    if not fitting.issuperset(row.place for row in rows):
        return None
    if is_vizier:
        # VizieR wraps its headings to the columns' widths, but lists them whole above.
        return table_with_units(list(described), list(described.values()), rows, path)
    headings = _cut(lines[start], spans)
    return table_of(headings, [row for row in rows if row.cells != headings], path)


def _vizier_columns(preamble: Sequence[str]) -> dict[str, str]:
    """Each heading and its unit."""
    starts = [index for index, line in enumerate(preamble) if _VIZIER_DETAILS in line]
    matches = map(_VIZIER_COLUMN.match, preamble[starts[0] :] if starts else ())
    return {match[1]: match[2] or "" for match in matches if match}


def _header_index(
    lines: Sequence[str], rule: int, spans: Sequence[tuple[int, int]], known: Set[str]
) -> int | None:
    """The header lies above the rule, perhaps with units between, or else just under it."""
    for index in (rule - 1, rule - 2, rule + 1):
        if 0 <= index < len(lines) and _keeps_to(lines[index], spans):
            cells = _cut(lines[index], spans)
            # A rule may also underline several columns at once.
            are_single = all(len(known_headings(cell.split(), known)) < 2 for cell in cells)
            if len(known_headings(cells, known)) >= 2 and are_single and not count_numbers(cells):
                return index
    return None


def _cut(line: str, spans: Sequence[tuple[int, int]]) -> list[str]:
    return [line[start:end].strip() for start, end in spans]


def _keeps_to(line: str, spans: Sequence[tuple[int, int]]) -> bool:
    return "\t" not in line and not line.startswith("#") and not stray_text(line, spans)


def stray_text(line: str, spans: Sequence[tuple[int, int]]) -> str:
    """What a line has outside its columns."""
    ends, starts = [0, *(end for _, end in spans)], [*(start for start, _ in spans), len(line)]
    return "".join(line[end:start] for end, start in zip(ends, starts, strict=True)).strip(" |")
