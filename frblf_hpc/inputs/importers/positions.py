"""Galactic coordinates from a table's right ascension and declination."""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.inputs.importers.galactic_dm import is_incomplete
from frblf_hpc.inputs.importers.source import Burst
from frblf_hpc.inputs.tables.numbers import is_missing
from frblf_hpc.inputs.tables.table import Column, Table
from frblf_hpc.inputs.tables.text_file import with_ascii_minus


def place_bursts(table: Table, bursts: Sequence[Burst], ra: Column, dec: Column) -> None:
    """Set gl and gb. A sexagesimal right ascension is in hours."""
    if not bursts:
        return
    if not is_incomplete(bursts):
        # The positions then serve only to find duplicates, so a bad one is no fault.
        table = replace(table, faults=[])
    from astropy.coordinates import SkyCoord

    ra_deg = _degrees(table, ra, "hourangle", (0, 360))
    dec_deg = _degrees(table, dec, "deg", (-90, 90))
    with np.errstate(invalid="ignore"):
        galactic = SkyCoord(ra_deg, dec_deg, unit="deg").galactic
    for burst, gl, gb in zip(bursts, galactic.l.deg, galactic.b.deg, strict=True):
        if not np.isnan(gl + gb):
            burst.gl, burst.gb = round(float(gl), 5), round(float(gb), 5)


def check_galactic_positions(table: Table, bursts: Sequence[Burst], gl: Column, gb: Column) -> None:
    """Forget a position that is impossible. That is a fault where the Galaxy's DM may need it."""
    is_needed = is_incomplete(bursts)
    for row, burst in enumerate(bursts):
        if abs(burst.gl) <= 360 and abs(burst.gb) <= 90:
            continue
        if is_needed and not (is_missing(gl.cells[row]) or is_missing(gb.cells[row])):
            is_swapped = abs(burst.gl) <= 90 and abs(burst.gb) <= 360
            table.add_fault(
                row,
                f"{gl.heading} {gl.cells[row][:40]} and {gb.heading} {gb.cells[row][:40]} are no "
                "Galactic position in degrees, whose latitude is from -90 to 90"
                + ("; are the two swapped?" if is_swapped else ""),
            )
        burst.gl = burst.gb = np.nan


def _degrees(table: Table, column: Column, sexagesimal: str, span: tuple[int, int]) -> Floats:
    degrees = np.full(len(table), np.nan)
    for row, cell in enumerate(column.cells):
        if is_missing(cell):
            continue
        angle = _angle_deg(with_ascii_minus(cell).replace(",", "."), column.unit, sexagesimal)
        if span[0] <= angle <= span[1]:
            degrees[row] = angle
        else:
            cause = f"which is not an angle from {span[0]} to {span[1]} degrees"
            table.add_fault(row, f"{column.heading} is {cell[:40]!r}, {cause}")
    return degrees


def _angle_deg(text: str, unit: str, sexagesimal: str) -> float:
    from astropy.coordinates import Angle

    text = re.sub(r"(?<=\d)\s*(±|\+/-).*", "", text)
    unit = sexagesimal if re.search(r"\d[: ]+\d", text) else unit.strip("-") or "deg"
    if unit == "deg":
        with suppress(ValueError):
            return float(text)  # Angle's parser would take seconds over a large catalogue.
    with suppress(ValueError, TypeError), warnings.catch_warnings(action="ignore"):
        return float(Angle(text, unit="hourangle" if unit in ("h", "hour") else unit).deg)
    return np.nan
