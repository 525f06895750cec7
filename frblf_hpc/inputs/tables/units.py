"""Converting a column from the unit that its file declares."""

import re
import unicodedata
import warnings
from contextlib import suppress
from typing import Any

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.inputs.tables.formats.latex_text import plain
from frblf_hpc.inputs.tables.text_file import MINUS_SIGNS

DM_UNIT = "pc / cm3"

_SPELLINGS = {
    r"^-+$": "",
    r"\bcc\b": "cm3",
    r"\b(hour|hr|day|year|minute|second|degree)s\b": r"\1",
    r"\bsecs?\b": "s",
    r"\bmsecs?\b": "ms",
    r"\bμ(?=s\b|Jy\b)": "u",
    r"\bsq\.? ?deg\b": "deg2",
    r"(?<=[a-z]) ?[×·] ?(?=[a-zA-Z])": " ",
    f"[{MINUS_SIGNS}]": "-",
    r"(?<=Jy)[-_]?(?=[mu]?s$)": " ",
    # No other unit is made of these, whatever their order and case.
    r"(?i)^(pc[ .*_]*(cm[ ^*(]*-|(/|per) ?cm[ ^*]*) ?3\)?|cm[ ^*(]*- ?3\)?[ .*_]*pc|dmu)$": DM_UNIT,
}
_PLAIN_NUMBER = {"redshift", "z", "dimensionless", "unitless", "none", "sigma", "σ"}


def converted(values: Floats, declared: str, wanted: str) -> Floats:
    """Raises ValueError, with the cause, if the unit is unknown or of another kind."""
    spelling = _usual_spelling(declared)
    if spelling in ("", wanted) or (not wanted and spelling.lower() in _PLAIN_NUMBER):
        return values
    for unit in _readings(spelling):
        with suppress(ValueError, TypeError, ArithmeticError), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            # Rounding the last digit makes 0.0059 s come out as 5.9 ms exactly.
            return np.array([float(f"{value:.15g}") for value in unit.to(wanted, values)])
    raise ValueError(f"its unit '{spelling}' cannot be converted to {wanted or 'a plain number'}")


def is_unit(text: str) -> bool:
    return bool(text and _readings(_usual_spelling(text)))


def _usual_spelling(unit: str) -> str:
    unit = unicodedata.normalize("NFKC", plain(unit) if re.search(r"[\\${]", unit) else unit)
    for pattern, spelling in _SPELLINGS.items():
        unit = re.sub(pattern, spelling, unit)
    return unit


def _readings(spelling: str) -> list[Any]:
    """The astropy units that a text can mean."""
    from astropy import units

    readings = []
    for notation in ("generic", "cds"):
        with suppress(ValueError, TypeError, ArithmeticError), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            readings.append(units.Unit(spelling, format=notation))
    return readings
