"""One look for every figure, whatever the user's own matplotlib settings are."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from math import ceil
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from frblf_hpc.analysis.bands import Band
from frblf_hpc.arrays import Floats
from frblf_hpc.physics.parameters import Parameter
from frblf_hpc.physics.quantity import Quantity
from frblf_hpc.report.latex import UNITS, typeset_unit

# Okabe and Ito's palette, which stays distinct with any colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#777777")
BLUE, RED, GREEN, *_, GREY = COLOURS
MARKERS = "os^Dv<>P"
COLUMN_INCHES, PAGE_INCHES = 4.4, 7.2
RATE_UNIT = UNITS["Gpc^-3 yr^-1"]
QUANTITY_LABELS = {
    "flux_jy": "Peak flux (Jy)",
    "width_ms": "Width (ms)",
    "dm_e": r"DM$_\mathrm{E}$ (pc cm$^{-3}$)",
    "snr": "S/N",
    "redshift": "Redshift",
}

_LONGEST_NAME = 26
_NOTEBOOK_DPI = 120
_PANEL_INCHES = (2.4, 2.1)
_SETTINGS = {
    "font.size": 8.5,
    "axes.titlesize": 8.5,
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "axes.formatter.useoffset": False,
    "pdf.fonttype": 42,  # Journals refuse the default, Type 3.
    "savefig.dpi": 200,
}


@contextmanager
def journal_style() -> Iterator[None]:
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


class StyledFigure(Figure):
    """Keeps its look when it is saved later, and shows itself in a notebook without pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.style.context(_SETTINGS):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        png = io.BytesIO()
        self.savefig(png, format="png", dpi=_NOTEBOOK_DPI)
        return png.getvalue()


def new_figure(width: float, height: float) -> Figure:
    return StyledFigure(figsize=(width, height), layout="constrained")


def panels(count: int) -> tuple[Figure, list[Axes]]:
    columns = min(count, 3)
    rows = ceil(count / columns)
    figure = new_figure(
        max(_PANEL_INCHES[0] * columns, COLUMN_INCHES), _PANEL_INCHES[1] * rows + 0.3
    )
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def legend_above(figure: Figure, axes: Axes, columns: int = 4) -> None:
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=columns)


def plain(text: str, longest: int = _LONGEST_NAME) -> str:
    """A user's text as a label: on one line, short, never mathematics, never left off a legend."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    if len(text) > longest:  # Long names tend to differ at their ends.
        text = f"{text[: longest // 2]}…{text[1 - longest // 2 :]}"
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


def symbol(parameter: Parameter) -> str:
    return f"${parameter.latex}$" if parameter.latex else plain(parameter.name)


def parameter_label(parameter: Parameter, between: str = " ") -> str:
    unit = typeset_unit(parameter)
    return f"{symbol(parameter)}{between}({unit})" if unit else symbol(parameter)


def log_quantity_label(quantity: Quantity, subscript: str = "") -> str:
    return rf"$\log {quantity.symbol}{subscript}$ ({UNITS.get(quantity.unit, quantity.unit)})"


def draw_band(axes: Axes, x: Floats, band: Band, colour: str = BLUE) -> None:
    """The 95% and 68% regions."""
    for level, alpha in ((95, 0.2), (68, 0.3)):
        low, high = band[f"lower{level}"], band[f"upper{level}"]
        axes.fill_between(x, low, high, color=colour, alpha=alpha, lw=0, label=f"{level}%")


def draw_intervals(axes: Axes, y: Floats, band: Band, **style: Any) -> None:
    """A row for each median, with its 95% interval."""
    errors = np.abs([band["lower95"], band["upper95"]] - band["median"])
    axes.errorbar(band["median"], y, xerr=errors, ls="", lw=1, **style)
