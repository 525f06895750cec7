"""The posterior, in one and two dimensions."""

from itertools import combinations_with_replacement
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from frblf_hpc.analysis.weighted import quantiles
from frblf_hpc.arrays import Floats
from frblf_hpc.physics.parameters import Parameter
from frblf_hpc.report.figures.smoothing import contour_levels, smooth_density
from frblf_hpc.report.latex import interval_math
from frblf_hpc.report.style import BLUE, StyledFigure, parameter_label, symbol
from frblf_hpc.storage.fit_file import FitResult

_SHOWN_RANGE = np.array([0.002, 0.998])
_MOST_IN_ROOMY = 8


class _Layout(NamedTuple):
    """Lengths are in inches. `before_unit` parts a label's symbol from its unit."""

    panel: float
    margin: float
    label_offset: float
    right: float
    before_unit: str
    title_place: Literal["left", "center"]
    font_scale: float
    ticks: int


_ROOMY = _Layout(1.4, 0.85, 0.48, 0.35, " ", "center", 1.0, 5)
# A large figure is shown reduced, so its text is larger, and titles run on past their panels.
_CROWDED = _Layout(1.05, 1.1, 0.55, 0.5, "\n", "left", 1.2, 4)
_TITLE_INCHES = 0.35


def corner_figure(result: FitResult, parameters: dict[str, dict[str, float]]) -> Figure:
    """`parameters` are the summary's."""
    names = list(parameters)
    layout = _ROOMY if len(names) <= _MOST_IN_ROOMY else _CROWDED
    inner, size = layout.panel * max(len(names), 2), layout.font_scale * rcParams["font.size"]
    width, height = layout.margin + inner + np.array([layout.right, _TITLE_INCHES])
    figure = StyledFigure(figsize=(width, height))
    ranges = [_shown_range(result.samples[name], result.weights) for name in names]
    points = np.column_stack([result.samples[name] for name in names])
    ticks = [_inner_ticks(*ends, layout.ticks) for ends in ranges]
    labels = [parameter_label(result.describe(name), layout.before_unit) for name in names]
    near, far = layout.margin, layout.margin + inner
    grid = figure.add_gridspec(
        len(names), len(names), left=near / width, bottom=near / height, right=far / width,
        top=far / height, wspace=0.06, hspace=0.06,
    )  # fmt: skip
    for column, row in combinations_with_replacement(range(len(names)), 2):
        axes, pair = figure.add_subplot(grid[row, column]), [column, row]
        if row == column:
            _draw_marginal(axes, points[:, [row]], result.weights, ranges[row])
            title = _mark(axes, result.describe(names[row]), parameters[names[row]])
            # With its height given, a title spares measuring every tick of its panel.
            axes.set_title(title, loc=layout.title_place, size=size, y=1.0)
        else:
            _draw_contours(axes, points[:, pair], result.weights, [ranges[i] for i in pair])
        is_bottom, is_left = row == len(names) - 1, column == 0 < row
        axes.set(xlim=ranges[column], xticks=ticks[column], yticks=ticks[row] * (row != column))
        axes.tick_params(labelsize=size, labelrotation=45, labelbottom=is_bottom, labelleft=is_left)
        past_ticks = -layout.label_offset / layout.panel
        if is_bottom:
            axes.set_xlabel(labels[column], size=size)
        if is_left:
            axes.set_ylabel(labels[row], size=size)
        axes.xaxis.set_label_coords(0.5, past_ticks)
        axes.yaxis.set_label_coords(past_ticks, 0.5)
    return figure


def _draw_marginal(axes: Axes, points: Floats, weights: Floats, ends: tuple[float, float]) -> None:
    (x,), density = smooth_density(points, weights, [ends])
    axes.plot(x, density, color=BLUE)
    axes.set_ylim(0, 1.1 * density.max())


def _draw_contours(
    axes: Axes, points: Floats, weights: Floats, ranges: list[tuple[float, float]]
) -> None:
    nodes, density = smooth_density(points, weights, ranges)
    levels = np.unique([*contour_levels(nodes, density, points, weights), 2 * density.max()])
    # The outermost nodes stand for the edges, so that a contour which meets one touches it.
    x, y = (
        np.concatenate([[low], axis[1:-1], [high]])
        for axis, (low, high) in zip(nodes, ranges, strict=True)
    )
    axes.contourf(x, y, density.T, levels, colors=[to_rgba(BLUE, alpha) for alpha in (0.2, 0.5)])
    axes.contour(x, y, density.T, levels[:-1], colors=BLUE, linewidths=0.8)
    axes.set_ylim(ranges[1])


def _shown_range(values: Floats, weights: Floats) -> tuple[float, float]:
    """With room for the contours, but never past the samples, which may end at a prior's edge."""
    low, high = quantiles(values, weights, _SHOWN_RANGE)
    room = 0.12 * (high - low)
    return max(low - room, values.min()), min(high + room, values.max())


def _inner_ticks(low: float, high: float, most: int) -> list[float]:
    """None so near an edge that its label would meet the next panel's."""
    margin = 0.07 * (high - low)
    ticks = MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, high)
    return [tick for tick in ticks if low + margin < tick < high - margin]


def _mark(axes: Axes, parameter: Parameter, numbers: dict[str, Any]) -> str:
    """Draw the median and intervals, and return them as a title."""
    lines = {"median": "-", "lower68": "--", "upper68": "--", "lower95": ":", "upper95": ":"}
    is_limit = "upper_limit95" in numbers
    for key, dashes in ({"upper_limit95": "-"} if is_limit else lines).items():
        axes.axvline(numbers[key], color="black", ls=dashes, lw=0.8)
    interval = interval_math(parameter.name, numbers, 95)
    return f"{symbol(parameter)}${'' if is_limit else '='}{interval}$"
