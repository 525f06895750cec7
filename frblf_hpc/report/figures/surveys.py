"""Each survey's count and bursts, against what the fit expects."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from frblf_hpc.analysis.predictive import Check
from frblf_hpc.report import style

_LINEAR_RANGE = 10
# The first is checked for every survey.
_COLUMNS = ("dm_e", "snr", "redshift", "flux_jy", "width_ms")
_WIDEST_PANEL_INCHES = 2.6
# Up to each ratio of an axis's ends, where its ticks are in each decade.
_TICKS = {6: (1.0, 2.0, 3.0, 5.0), 15: (1.0, 2.0, 5.0), 120: (1.0, 3.0), np.inf: (1.0,)}


def counts_figure(rows: list[dict[str, Any]]) -> Figure:
    """`rows` are those of the counts table that have an expectation."""
    figure = style.new_figure(1.2 * style.COLUMN_INCHES, 1.1 + 0.3 * len(rows))
    axes, y = figure.add_subplot(), np.arange(len(rows), dtype=float)
    column = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    ends = column["count_lower95"], column["count_upper95"]
    axes.hlines(y, *ends, color=style.BLUE, alpha=0.22, lw=9, label="Count, 95%")
    expected = {point: column[f"expected_{point}"] for point in ("median", "lower95", "upper95")}
    style.draw_intervals(axes, y, expected, color=style.BLUE, marker="o", label="Expected, 95%")
    axes.plot(
        column["observed"], y, "x", color=style.RED, ms=7, mew=1.6, label="Observed", zorder=3
    )
    if ends[1].max() > _LINEAR_RANGE * max(ends[1].min(), 1):
        axes.set_xscale("symlog", linthresh=1, linscale=0.4, subs=range(2, 10))
        axes.set_xlim(-0.2, 1.5 * max(ends[1].max(), column["observed"].max()))
        axes.xaxis.set_major_formatter("{x:g}")
    axes.set(xlabel="Number of bursts", ylim=(len(rows) - 0.4, -0.6))
    axes.set_yticks(y, [style.plain(row["survey"]) for row in rows])
    style.legend_above(figure, axes)
    return figure


def checks_figure(checks: dict[str, dict[str, Check]]) -> Figure:
    """A row for each survey, with a gap where it did not measure what another did."""
    columns = [name for name in _COLUMNS if any(name in each for each in checks.values())]
    width = min(1.15 * style.PAGE_INCHES, 1 + _WIDEST_PANEL_INCHES * len(columns))
    height = 0.3 + 1.6 * len(checks)
    # Margins are set by hand: an automatic layout of so many panels costs more than drawing them.
    figure = style.StyledFigure(figsize=(width, height))
    figure.subplots_adjust(
        0.75 / width, 0.45 / height, 1 - 0.2 / width, 1 - 0.5 / height, 0.14, 0.6
    )
    grid = figure.subplots(len(checks), len(columns), sharey=True, squeeze=False)
    for row, (survey, by_quantity) in zip(grid, checks.items(), strict=True):
        row[0].set_ylabel(style.plain(survey, 18))
        for axes, name in zip(row, columns, strict=True):
            if name in by_quantity:
                _draw_check(axes, by_quantity[name])
                axes.set_xlabel(style.QUANTITY_LABELS[name], labelpad=1)
            else:
                axes.remove()
    figure.supylabel("Cumulative share", x=0.06 / width, size="medium")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="upper center", ncols=4)
    return figure


def _draw_check(axes: Axes, check: Check) -> None:
    ends, count = check.grid[[0, -1]], len(check.observed)
    axes.set(xscale="log", xlim=ends, ylim=(-0.04, 1.04))
    corners = np.concatenate([ends[:1], check.observed, ends[1:]])
    shares = np.append(np.arange(count + 1), count) / count
    axes.step(corners, shares, where="post", color=style.RED, label="Observed", zorder=3)
    axes.plot(check.grid, check.predicted["mean"], color=style.BLUE, ls="--", label="Model")
    style.draw_band(axes, check.grid, check.predicted)
    steps = next(steps for ratio, steps in _TICKS.items() if ends[1] < ratio * ends[0])
    axes.xaxis.set_major_locator(LogLocator(subs=steps, numticks=5))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()
    axes.set_yticks([0, 0.5, 1])
    p_value = "< 0.001" if check.p_value < 1e-3 else f"= {check.p_value:.2g}"
    axes.set_title(f"n = {count:,}, p {p_value}", y=1, pad=3)
