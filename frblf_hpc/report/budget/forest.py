"""The forest plot: a panel for each parameter, and in it a row for each fit."""

from math import ceil

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from frblf_hpc.physics.parameters import Parameter
from frblf_hpc.report import style
from frblf_hpc.report.budget.table import Summary, fits_of

_MOST_COLUMNS, _ROW_INCHES, _LONGEST_NAME = 4, 0.17, 34


def forest_figure(summary: Summary, parameters: list[Parameter]) -> Figure:
    fits = fits_of(summary)
    rows = ceil(len(parameters) / _MOST_COLUMNS)
    columns = ceil(len(parameters) / rows)
    width = min(style.PAGE_INCHES, 2.6 + 1.6 * columns)
    figure = style.new_figure(width, rows * (_ROW_INCHES * len(fits) + 0.6) + 0.3)
    labels = [style.plain(name, _LONGEST_NAME) for name in fits]
    for index, parameter in enumerate(parameters):
        axes = figure.add_subplot(rows, columns, index + 1)
        _draw_parameter(axes, parameter.name, list(fits.values()))
        axes.set_yticks(range(len(fits)), labels if index % columns == 0 else [""] * len(fits))
        axes.set(ylim=(len(fits) - 0.4, -0.6), xlabel=style.parameter_label(parameter))
        axes.tick_params(axis="y", length=0)
        axes.xaxis.set_major_locator(MaxNLocator(3))
    keys = {
        "Subset": (style.BLUE, True),
        "Flagged subset": (style.RED, True),
        "Other variation": ("black", True),
        "Fails a check": (style.GREY, False),
    }
    handles = [
        Line2D([], [], color=colour, marker="o", mfc=colour if is_filled else "white", label=label)
        for label, (colour, is_filled) in keys.items()
    ]
    figure.legend(handles=handles, loc="outside upper center", ncols=len(keys))
    return figure


def _draw_parameter(axes: Axes, name: str, fits: list[Summary]) -> None:
    """The first fit is the unvaried one."""
    if unvaried := fits[0]["parameters"].get(name):
        axes.axvspan(unvaried["lower68"], unvaried["upper68"], color=style.GREY, alpha=0.2, lw=0)
        axes.axvline(unvaried["median"], color=style.GREY, lw=0.6)
    for row, fit in enumerate(fits):
        if (numbers := fit["parameters"].get(name)) is None:
            continue
        colour = style.BLUE if fit.get("is_subset") else "black"
        colour = style.RED if numbers.get("flagged") else colour
        for level, thickness in ((95, 0.6), (68, 1.8)):
            ends = [numbers[f"lower{level}"], numbers[f"upper{level}"]]
            axes.plot(ends, [row, row], color=colour, lw=thickness, solid_capstyle="butt")
        has_failed = fit["checks"] and not fit["checks"]["passed"]
        axes.plot(numbers["median"], row, "o", color=colour, mfc="white" if has_failed else colour)
