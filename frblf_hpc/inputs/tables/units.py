"""Converting a column from the unit that its file declares."""

import re
import unicodedata
import warnings
from contextlib import suppress

import numpy as np

from frblf_hpc.arrays import Floats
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
}


def converted(values: Floats, declared: str, wanted: str) -> Floats:
    """Raises ValueError, with the cause, if the unit is unknown or of another kind."""
    declared = unicodedata.normalize("NFKC", declared)
    for pattern, spelling in _SPELLINGS.items():
        declared = re.sub(pattern, spelling, declared)
    if declared in ("", wanted):
        return values
    from astropy import units

    for notation in ("generic", "cds"):
        with suppress(ValueError, TypeError, ArithmeticError), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            result = units.Unit(declared, format=notation).to(units.Unit(wanted), values)
            # Rounding the last digit makes 0.0059 s come out as 5.9 ms exactly.
            return np.array([float(f"{value:.15g}") for value in result])
    raise ValueError(f"its unit '{declared}' cannot be converted to {wanted or 'a plain number'}")
