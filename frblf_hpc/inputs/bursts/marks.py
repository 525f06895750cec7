"""What people's burst tables say in passing: which bursts repeat, and 9999 for unknown."""

import re
from collections.abc import Sequence, Set

from frblf_hpc.inputs.bursts.duplicates import plain_name
from frblf_hpc.inputs.tables.numbers import is_yes
from frblf_hpc.inputs.tables.table import Column, Table, key

_REPEATER_HEADINGS = ("repeater_name", "repeater", "is_repeater", "repeating", "repeats")
_REPEATS = frozenset(
    {"yes", "y", "true", "t", "x", "r", "rep", "repeat", "repeats", "repeater", "repeating", "rfrb"}
    | {"candidate", "cand", "confirmed", "possible", "possibly", "probable", "probably", "likely"}
    | {"maybe", "tentative", "active", "periodic"}
)
_ONE_OFF = {"oneoff", "once", "single", "nonrepeater", "nonrepeating", "nr", "nonrep", "unknown"}
_DENIAL = re.compile(r"(apparent(ly)? )?(no|non|not|one.?off)\b", re.I)
_NEGATIVE = re.compile(r"-[\d.]+")
_GROUPING = re.compile(r"[\s'’]")
_NINES = re.compile(r"9{4,}([.,](9*|0*))?")
_NINES_AS_REDSHIFT = re.compile(r"9{2,}([.,]9*0*)?|9[.,]9+0*")


def repeater_column(table: Table) -> Column | None:
    return next(filter(None, map(table.find, _REPEATER_HEADINGS)), None)


def repeating_sources(cells: Sequence[str], names: Sequence[str]) -> list[str]:
    """Each burst's source, or "" for a one-off. Under a plain yes, a burst is its own source."""
    marks = [cell if _marks_a_repeater(cell) else "" for cell in cells]
    # Among other numbers, a 1 is the number of a source.
    ones_are_flags = not any(mark.isdigit() and mark != "1" for mark in marks)
    flags = _REPEATS | ({"1", "1.0"} if ones_are_flags else set())
    named = {plain_name(mark): mark for mark in marks if mark and not _is_flag(mark, flags)}
    # The TNS names a source by its first burst, whose own cell it leaves empty.
    return [
        mark if plain_name(mark) in named else named.get(plain_name(name), name if mark else "")
        for name, mark in zip(names, marks, strict=True)
    ]


def _is_flag(mark: str, flags: Set[str]) -> bool:
    """Whether it says that a burst repeats, or may, and does not name its source."""
    has_digits = any(map(str.isdigit, mark))
    words = {key(word) for word in re.split(r"[\s(/-]", mark)}
    return mark.lower() in flags or not key(mark) or not (has_digits or words.isdisjoint(flags))


def is_placeholder(quantity: str, cell: str) -> bool:
    """Whether a cell is a row of nines, too large for a measurement of this quantity."""
    nines = _NINES_AS_REDSHIFT if quantity == "redshift" else _NINES
    return cell.startswith("9") and bool(nines.fullmatch(_GROUPING.sub("", cell)))


def _marks_a_repeater(cell: str) -> bool:
    is_one_off = key(cell) in _ONE_OFF or _DENIAL.match(cell) or cell in ("✗", "✘")
    return is_yes(cell) and not (is_one_off or cell == "?" or _NEGATIVE.match(cell))
