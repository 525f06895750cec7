"""The posterior, in one and two dimensions."""

from typing import Any, Literal, NamedTuple

import corner
import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, MaxNLocator

from frblf_hpc.analysis.weighted import LEVELS, quantiles
from frblf_hpc.arrays import Floats
from frblf_hpc.physics.parameters import Parameter
from frblf_hpc.report.latex import interval_math
from frblf_hpc.report.style import BLUE, StyledFigure, parameter_label, symbol
from frblf_hpc.storage.fit_file import FitResult

_SHOWN_RANGE = np.array([0.002, 0.998])
_MOST_IN_ROOMY = 8


class _Layout(NamedTuple):
    """Lengths are in inches. `before_unit` parts a label's symbol from its unit."""

    panel: float
    margin: float
    right: float
    before_unit: str
    title_place: Literal["left", "center"]
    font_scale: float
    ticks: int


_ROOMY = _Layout(1.4, 0.85, 0.35, " ", "center", 1.0, 5)
# A large figure is shown reduced, so its text is larger, and titles run on past their panels.
_CROWDED = _Layout(1.05, 1.1, 0.5, "\n", "left", 1.2, 4)
_TITLE_INCHES = 0.35


def corner_figure(result: FitResult, parameters: dict[str, dict[str, float]]) -> Figure:
    """`parameters` are the summary's."""
    names = list(parameters)
    layout = _ROOMY if len(names) <= _MOST_IN_ROOMY else _CROWDED
    inner, size = layout.panel * max(len(names), 2), layout.font_scale * rcParams["font.size"]
    width, height = layout.margin + inner + np.array([layout.right, _TITLE_INCHES])
    figure = StyledFigure(figsize=(width, height))
    ranges = [_shown_range(result.samples[name], result.weights) for name in names]
    corner.corner(
        np.column_stack([result.samples[name] for name in names]),
        weights=result.weights,
        range=ranges,
        fig=figure,
        bins=32,
        smooth=1,
        levels=list(LEVELS.values()),
        color=BLUE,
        plot_datapoints=False,
        plot_density=False,
        fill_contours=True,
        contourf_kwargs={"colors": [to_rgba(BLUE, alpha) for alpha in (0, 0.2, 0.5)]},
        contour_kwargs={"linewidths": 0.8},
        quiet=True,
    )
    grid = np.reshape(np.array(figure.axes, dtype=object), (len(names), len(names)))
    for index, name in enumerate(names):
        title = _mark(grid[index, index], result.describe(name), parameters[name])
        grid[index, index].set_title(title, loc=layout.title_place, size=size)
        for unused in grid[index, index + 1 :]:
            unused.remove()
        ticks = _inner_ticks(*ranges[index], layout.ticks)
        for axes in grid[index:, index]:
            axes.xaxis.set_major_locator(FixedLocator(ticks))
        for axes in grid[index, :index]:
            axes.yaxis.set_major_locator(FixedLocator(ticks))
        label = parameter_label(result.describe(name), layout.before_unit)
        grid[-1, index].set_xlabel(label, size=size)
        if index:
            grid[index, 0].set_ylabel(label, size=size)
    for axes in (*grid[-1], *grid[:, 0]):
        axes.tick_params(labelsize=size)
    figure.align_labels()
    near, far = layout.margin, layout.margin + inner
    figure.subplots_adjust(near / width, near / height, far / width, far / height, 0.06, 0.06)
    return figure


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
