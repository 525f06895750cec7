"""Columns that say which values of another column are only limits, as VizieR's l_Width does."""

import logging
import re
from dataclasses import replace

from frblf_hpc.inputs.tables.headings import split_heading
from frblf_hpc.inputs.tables.notation import is_limit
from frblf_hpc.inputs.tables.numbers import is_missing, is_yes
from frblf_hpc.inputs.tables.table import Column, Table, key

# A mark of the package's own, whose bursts are fitted with a warning.
_OWN_MARK = key("flux_is_lower_limit")
_LIMIT_FLAG = re.compile(
    r"(?:l|lim|limit)[ _](.+)|(.+?)[ _](?:is[ _]?)?(?:(?:upper|lower|up|lo)[ _]?)?"
    r"(?:lim|limit|ul|ll)(?:[ _]flag)?",
    re.I,
)
_OTHER_FLAG = re.compile(r"[fn]_(.+)|(.+?)[ _](?:flag|sign|op|qual|qualifier)", re.I)
_NO_LIMIT = {"=", "~", "≈", ":", "?"}
_SET = {"1", "1.0", "-1"}
_UNIT_SUFFIXES = ("", "jy", "mjy", "ms", "s", "jyms")

log = logging.getLogger(__name__)


def with_limits_marked(table: Table) -> Table:
    """Each flagged value gets its sign in front, as if it were written <0.1."""
    columns = list(table.columns)
    for flags in table.columns:
        subject, signs = _subject_and_signs(flags)
        if not any(signs):
            continue
        subjects = {key(subject) + suffix for suffix in _UNIT_SUFFIXES} if subject else set()
        flagged = [i for i, c in enumerate(columns) if split_heading(c.heading).label in subjects]
        for position in flagged:
            pairs = zip(signs, columns[position].cells, strict=True)
            cells = [cell if is_missing(cell) else sign + cell for sign, cell in pairs]
            columns[position] = replace(columns[position], cells=cells)
        if not flagged and any(map(_is_sign, flags.cells)):
            log.warning(
                "%s: the limits that '%s' marks are read as measurements; head it l_ and the "
                "heading of the column that it marks",
                *(table.path, flags.heading),
            )
    return replace(table, columns=columns)


def _subject_and_signs(column: Column) -> tuple[str, list[str]]:
    """The heading that a column speaks of, and its limit signs. Most columns have neither."""
    marks_limits = _LIMIT_FLAG.fullmatch(column.heading)
    named = marks_limits or _OTHER_FLAG.fullmatch(column.heading)
    if key(column.heading) == _OWN_MARK or not (named or _has_only_signs(column)):
        return "", []
    signs = {cell: _sign(cell, bool(marks_limits)) for cell in set(column.cells)}
    if marks_limits and any(map(_is_value, signs)) and not column.heading.startswith("l_"):
        return "", []  # Such as flux_limit or the luminosity L_3GHz, which hold values themselves.
    return (named[1] or named[2] if named else ""), [signs[cell] for cell in column.cells]


def _sign(cell: str, marks_limits: bool) -> str:
    if is_limit(cell):
        return cell
    return "<" if marks_limits and is_yes(cell) and cell not in _NO_LIMIT else ""


def _has_only_signs(column: Column) -> bool:
    return all(not cell or cell in _NO_LIMIT or _is_sign(cell) for cell in column.cells)


def _is_sign(cell: str) -> bool:
    return is_limit(cell) and not any(character.isdigit() for character in cell)


def _is_value(cell: str) -> bool:
    return is_yes(cell) and cell not in _SET and any(c.isdigit() for c in cell)
