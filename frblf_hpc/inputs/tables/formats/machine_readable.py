"""The machine-readable tables of the AAS journals and of CDS, described byte by byte."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from astropy.io.ascii import Cds

from frblf_hpc.errors import InputError
from frblf_hpc.inputs.tables.formats.reading import reading
from frblf_hpc.inputs.tables.formats.ruled import stray_text
from frblf_hpc.inputs.tables.table import NO_UNIT, Column, Table

_DESCRIPTION = re.compile(r"Byte-by-byte Description[^:]*:?(.*)", re.I)
# astropy misses this mark where another, such as a note's star, comes before it.
_NULL_VALUE = re.compile(r"""(?<![A-Za-z])\?=["']?([^\s"']+)""")
_RULE = re.compile(r"(-{6,}|={6,})\s*")


def parse_machine_readable(lines: Sequence[str], path: Path) -> Table:
    """A file with its description on top, and its rows under the last rule."""
    starts = [index for index, line in enumerate(lines) if _DESCRIPTION.match(line)]
    if len(starts) > 1 or any(line.startswith("(End)") for line in lines[-5:]):
        raise InputError(
            f"{path}: is a CDS ReadMe, with no rows; keep it beside its table, and name that"
        )
    rules = [index for index, line in enumerate(lines) if _RULE.fullmatch(line)]
    # A rule may close the rows too, but the description's own three come first.
    if len([index for index in rules if index > starts[0]]) > 3 and rules[-1] == len(lines) - 1:
        closed = lines[rules[-2] + 1 : rules[-1]]
        if closed and not closed[0].startswith("Note"):
            lines, rules = lines[:-1], rules[:-1]
    first_row = max(rules, default=0) + 1
    return _table(lines[starts[0] : first_row], lines, first_row, path)


def parse_with_readme(lines: Sequence[str], readme: Sequence[str], path: Path) -> Table | None:
    """None unless the ReadMe describes a file of this name."""
    name = path.name.removesuffix(".gz")
    for index, line in enumerate(readme):
        if (match := _DESCRIPTION.match(line)) and any(
            fnmatchcase(name, pattern.removesuffix(".gz"))
            for pattern in re.split(r"[,\s]+", match[1])
        ):
            return _table(readme[index:], lines, 0, path)
    return None


def _table(description: Sequence[str], lines: Sequence[str], first_row: int, path: Path) -> Table:
    """astropy reads the description. The rows are cut here, so names keep their leading zeros."""
    rules = [index for index, line in enumerate(description) if _RULE.fullmatch(line)]
    with reading(path, "machine-readable"):
        if len(rules) < 3:
            raise ValueError("its description of the columns is cut short")
        header = Cds().header
        header.get_cols([line for line in description[: rules[2] + 1] if line.strip()])
        if not header.cols:
            raise ValueError("it describes no column")
    rows = {
        number: line for number, line in enumerate(lines[first_row:], first_row + 1) if line.strip()
    }
    columns = [
        Column(field.name, _cells(field, list(rows.values())), _unit(field))
        for field in header.cols
    ]
    table = Table(path, columns, list(rows))
    spans = sorted((field.start, field.end) for field in header.cols)
    for row, line in enumerate(rows.values()):
        if "\t" in line or stray_text(line[: spans[-1][1] + 1], spans):
            table.add_fault(row, "does not keep to the bytes that its description gives")
    return table


def _cells(field: Any, lines: Sequence[str]) -> list[str]:
    cells = [line[field.start : field.end].strip() for line in lines]
    marked = _NULL_VALUE.search(field.description or "")
    null = marked[1] if marked else getattr(field, "null", "")
    return ["" if _is_same(cell, null) else cell for cell in cells] if null else cells


def _is_same(cell: str, null: str) -> bool:
    try:
        return float(cell) == float(null)
    except ValueError:
        return cell == null


def _unit(field: Any) -> str:
    return NO_UNIT if field.unit is None else str(field.unit)
