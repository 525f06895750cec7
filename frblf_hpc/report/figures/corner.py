"""The posterior, in one and two dimensions."""

from typing import Any

import corner
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, MaxNLocator

from frblf_hpc.analysis.weighted import LEVELS, quantiles
from frblf_hpc.arrays import Floats
from frblf_hpc.report.latex import interval_math
from frblf_hpc.report.style import BLUE, parameter_label, symbol
from frblf_hpc.storage.fit_file import FitResult

_SHOWN_RANGE = np.array([0.002, 0.998])
_PANEL_INCHES, _MARGIN_INCHES, _TITLE_INCHES = 1.4, 0.85, 0.35


def corner_figure(result: FitResult, parameters: dict[str, dict[str, float]]) -> Figure:
    """`parameters` are the summary's."""
    names = list(parameters)
    side = _PANEL_INCHES * max(len(names), 2) + _MARGIN_INCHES + _TITLE_INCHES
    figure = Figure(figsize=(side, side))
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
        _mark(grid[index, index], name, parameters[name])
        ticks = _inner_ticks(*ranges[index])
        for axes in grid[index:, index]:
            axes.xaxis.set_major_locator(FixedLocator(ticks))
        for axes in grid[index, :index]:
            axes.yaxis.set_major_locator(FixedLocator(ticks))
        grid[-1, index].set_xlabel(parameter_label(name))
        if index:
            grid[index, 0].set_ylabel(parameter_label(name))
    figure.align_labels()
    near, far = _MARGIN_INCHES / side, 1 - _TITLE_INCHES / side
    figure.subplots_adjust(near, near, far, far, wspace=0.06, hspace=0.06)
    return figure


def _shown_range(values: Floats, weights: Floats) -> tuple[float, float]:
    """With room for the contours, but never past the samples, which may end at a prior's edge."""
    low, high = quantiles(values, weights, _SHOWN_RANGE)
    room = 0.12 * (high - low)
    return max(low - room, values.min()), min(high + room, values.max())


def _inner_ticks(low: float, high: float) -> list[float]:
    """None so near an edge that its label would meet the next panel's."""
    margin = 0.07 * (high - low)
    ticks = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high)
    return [tick for tick in ticks if low + margin < tick < high - margin]


def _mark(axes: Axes, name: str, numbers: dict[str, Any]) -> None:
    lines = {"median": "-", "lower68": "--", "upper68": "--", "lower95": ":", "upper95": ":"}
    is_limit = "upper_limit95" in numbers
    for key, dashes in ({"upper_limit95": "-"} if is_limit else lines).items():
        axes.axvline(numbers[key], color="black", ls=dashes, lw=0.8)
    axes.set_title(f"{symbol(name)}${'' if is_limit else '='}{interval_math(numbers, 95)}$")
