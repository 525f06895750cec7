"""Writing tables as CSV that is safe in a spreadsheet and reads back unchanged."""

import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

# Leading apostrophes count too, so that the one added here can always be taken off again.
_FORMULA = re.compile(r"['\s]*[=+\-@]")
_SIGNED_NUMBER = re.compile(r"[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^\s*#')


def csv_text(columns: Mapping[str, Sequence[object]]) -> str:
    """Floats keep every digit, None and NaN are empty, and no text can run as a formula."""
    cells = [[_cell(value) for value in (name, *values)] for name, values in columns.items()]
    return "".join(",".join(row) + "\n" for row in zip(*cells, strict=True))


def unguarded(cell: str) -> str:
    """The text of a cell, without what protects it in a spreadsheet: '=text or ="010312"."""
    if cell.startswith("'") and _FORMULA.match(cell):
        return cell[1:]
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell


def _cell(value: object) -> str:
    if isinstance(value, float | np.floating):
        return "" if math.isnan(value) else repr(float(value))
    text = "" if value is None else str(value)
    if _FORMULA.match(text) and not _SIGNED_NUMBER.fullmatch(text):
        text = "'" + text
    if _NEEDS_QUOTES.search(text):
        return '"' + text.replace('"', '""') + '"'
    return text
