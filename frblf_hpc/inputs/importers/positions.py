"""Galactic coordinates from a table's right ascension and declination."""

import re
import warnings

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.inputs.tables.numbers import is_missing
from frblf_hpc.inputs.tables.table import Column, Table
from frblf_hpc.inputs.text_file import with_ascii_minus


def galactic_position(table: Table, ra: Column, dec: Column) -> tuple[Floats, Floats]:
    """Degrees, NaN where unknown. A sexagesimal right ascension is in hours."""
    from astropy.coordinates import SkyCoord

    ra_deg = _degrees(table, ra, "hourangle", (0, 360))
    dec_deg = _degrees(table, dec, "deg", (-90, 90))
    with np.errstate(invalid="ignore"):
        galactic = SkyCoord(ra_deg, dec_deg, unit="deg").galactic
    return galactic.l.deg.round(5), galactic.b.deg.round(5)


def _degrees(table: Table, column: Column, sexagesimal: str, span: tuple[int, int]) -> Floats:
    from astropy.coordinates import Angle

    degrees = np.full(len(table), np.nan)
    for row, cell in enumerate(column.cells):
        if is_missing(cell):
            continue
        text = with_ascii_minus(cell).replace(",", ".")
        unit = sexagesimal if re.search(r"\d[: ]+\d", text) else column.unit or "deg"
        try:
            with warnings.catch_warnings(action="ignore"):
                angle = Angle(text, unit="hourangle" if unit in ("h", "hour") else unit).deg
        except (ValueError, TypeError):
            angle = np.nan
        if span[0] <= angle <= span[1]:
            degrees[row] = angle
        else:
            cause = f"which is not an angle from {span[0]} to {span[1]} degrees"
            table.add_fault(row, f"{column.heading} is {cell[:40]!r}, {cause}")
    return degrees
