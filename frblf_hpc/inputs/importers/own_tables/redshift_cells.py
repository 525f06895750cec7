"""One redshift as a table writes it: 0.21, 0.35(5), 0.41 (phot), >0.7 or 0.32/0.61."""

import re
from enum import Enum, auto
from math import nan
from typing import NamedTuple

from frblf_hpc.inputs.bursts.marks import is_placeholder
from frblf_hpc.inputs.importers.columns import is_null_code, known_text
from frblf_hpc.inputs.tables.headings import key
from frblf_hpc.inputs.tables.notation import (
    central_value,
    error_bar,
    has_footnote,
    is_limit,
    plain_text,
)


class RedshiftKind(Enum):
    """How a redshift was found."""

    UNSTATED = auto()
    SPECTRUM = auto()
    PHOTOMETRY = auto()
    FROM_DM = auto()


class Listed(NamedTuple):
    """`error` is NaN if none is given. `objection` says why a filled cell has no value."""

    value: float = nan
    error: float = nan
    method: RedshiftKind = RedshiftKind.UNSTATED
    objection: str = ""
    has_footnote: bool = False


LIMIT, PLACEHOLDER = "is only a limit", "is a row of nines"

_METHODS = {
    RedshiftKind.FROM_DM: re.compile(r"z?(dm|macquart|pseudo|infer).*|.*(fromdm|dmz?)"),
    RedshiftKind.PHOTOMETRY: re.compile(r"z?(p|ph|phot.*)z?"),
    RedshiftKind.SPECTRUM: re.compile(r"z?(s|sp|spec.*)z?"),
}
_LAST_WORDS = re.compile(r"(?<=[\d)}])[\s$^{(\[]*([a-z][a-z .-]*)[$})\]]*$")
_DECIMAL_COMMA = re.compile(r"(?<![\d.])(\d+),(?=\d)")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?")
_TWO_NUMBERS = re.compile(r"[\d.]+\s*(/|-+|,|;|or|to)\s*[\d.]+")
_APPROXIMATELY = tuple("~∼≈≃")
_NEGATIVE = "is negative (if the sign marks a photometric one, write -0.3 as 0.3p)"
# No burst has been found beyond 3, so a number past this is something else, such as a velocity.
_HIGHEST = 20


def method_named(text: str) -> RedshiftKind:
    """What a word such as `spec`, `photo-z` or `DM-inferred` says."""
    named = (method for method, words in _METHODS.items() if words.fullmatch(key(text)))
    return next(named, RedshiftKind.UNSTATED)


def read_redshift(cell: str) -> Listed:
    if not known_text(cell):
        return Listed()
    if is_placeholder("redshift", cell):
        return Listed(objection=PLACEHOLDER)
    if is_limit(cell):
        return Listed(objection=LIMIT)
    # No redshift is in the thousands, so a comma in one is a decimal mark.
    text, method = _DECIMAL_COMMA.sub(r"\1.", plain_text(cell)), RedshiftKind.UNSTATED
    if (words := _LAST_WORDS.search(text)) and method_named(words[1]) is not RedshiftKind.UNSTATED:
        text, method = text[: words.start()], method_named(words[1])
    elif text.startswith(_APPROXIMATELY):
        method = RedshiftKind.PHOTOMETRY
    if not _NUMBER.fullmatch(number := central_value(text)):
        return Listed(objection=_why_unreadable(text))
    if (value := float(number)) == 0 or is_null_code(value):
        return Listed()
    if value < 0:
        return Listed(objection=_NEGATIVE)
    if value > _HIGHEST:
        return Listed(objection="is too large for a redshift")
    return Listed(value, error_bar(text), method, has_footnote=has_footnote(text))


def _why_unreadable(text: str) -> str:
    if _TWO_NUMBERS.fullmatch(text):
        return "gives two values or a range"
    if _NUMBER.fullmatch(text.strip("()[]?: ")):
        return "is marked as doubtful, and may be an estimate from the DM"
    return "is not a number"
