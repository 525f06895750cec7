"""Arrays of records, which hand compiled code many named numbers as one argument."""

from typing import Any, TypeAlias

import numpy as np

Record: TypeAlias = Any
"""One element of an array of records, whose fields compiled code reads as attributes."""


def record_type(reals: str, wholes: str = "", flags: str = "") -> np.dtype[np.void]:
    kinds = ((reals, "f8"), (wholes, "i8"), (flags, "?"))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)
