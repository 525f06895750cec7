"""What people's burst tables say in passing: which bursts repeat, and 9999 for unknown."""

import re
from collections.abc import Sequence

from frblf_hpc.inputs.tables.numbers import is_yes
from frblf_hpc.inputs.tables.table import Column, Table, key

_REPEATER_HEADINGS = ("repeater_name", "repeater", "is_repeater", "repeating", "repeats")
_REPEATS = {"yes", "y", "true", "t", "1", "1.0", "x", "✓", "r", "repeater", "repeating"}
_ONE_OFF = {"oneoff", "once", "single", "nonrepeater", "nonrepeating", "nr", "unknown"}
_NEGATIVE = re.compile(r"-[\d.]+")
_GROUPING = re.compile(r"[\s'’]")
_NINES = re.compile(r"9{4,}([.,](9*|0*))?")
_NINES_AS_REDSHIFT = re.compile(r"9{2,}([.,]9*0*)?|9[.,]9+0*")


def repeater_column(table: Table) -> Column | None:
    return next(filter(None, map(table.find, _REPEATER_HEADINGS)), None)


def repeating_sources(cells: Sequence[str], names: Sequence[str]) -> list[str]:
    """Each burst's source, or "" for a one-off. Under a plain yes, a burst is its own source."""
    marks = [cell if _marks_a_repeater(cell) else "" for cell in cells]
    if {mark.lower() for mark in marks if mark} <= _REPEATS:
        return [name if mark else "" for name, mark in zip(names, marks, strict=True)]
    return [
        name if mark.lower() in ("yes", "y", "true") else mark
        for name, mark in zip(names, marks, strict=True)
    ]


def is_placeholder(quantity: str, cell: str) -> bool:
    """Whether a cell is a row of nines, too large for a measurement of this quantity."""
    nines = _NINES_AS_REDSHIFT if quantity == "redshift" else _NINES
    return cell.startswith("9") and bool(nines.fullmatch(_GROUPING.sub("", cell)))


def _marks_a_repeater(cell: str) -> bool:
    return is_yes(cell) and key(cell) not in _ONE_OFF and not (cell == "?" or _NEGATIVE.match(cell))
