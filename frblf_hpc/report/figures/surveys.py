"""Each survey's count and bursts, against what the fit expects."""

from math import ceil
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from scipy.stats import binom

from frblf_hpc.analysis.checks.surveys import TREND
from frblf_hpc.analysis.checks.verdict import adjusted_p_value, has_failed, p_text
from frblf_hpc.analysis.weighted import POINTS
from frblf_hpc.arrays import Floats
from frblf_hpc.report import style
from frblf_hpc.storage.fit_checks import Curve, FitChecks

_LINEAR_RANGE, _LINEAR_RATIO = 10, 2
# The panels of the checks, in order.
_LABELS = {
    "dm_e": style.QUANTITY_LABELS["dm_e"],
    "snr": style.QUANTITY_LABELS["snr"],
    TREND: style.QUANTITY_LABELS["dm_e"],
    **{name: style.QUANTITY_LABELS[name] for name in ("redshift", "flux_jy", "width_ms")},
    "scattering_ms": "Scattering time (ms)",
    "times_seen": "Times seen",
}
_RELATIVE_LABELS = {
    "dm_e": "DM for its redshift (σ)",
    "redshift": "Redshift for its DM (σ)",
    "scattering_ms": "Scattering for its width (σ)",
}
# These begin at a hard limit, where a curve of the bursts below would be a wall.
_NO_LOW_TAIL = ("snr", "times_seen")
_FEWEST_SHOWN = 0.3
_PANELS_A_ROW, _WIDEST_PANEL_INCHES, _PANEL_HEIGHT_INCHES = 5, 3.0, 1.8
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


def checks_figure(checks: FitChecks, surveys: list[str]) -> Figure:
    """Each survey starts a new row of panels."""
    rows = []
    for survey in surveys:
        names = [name for name in _LABELS if name in checks.curves[survey]]
        each = ceil(len(names) / ceil(len(names) / _PANELS_A_ROW))
        rows += [(survey, names[start : start + each]) for start in range(0, len(names), each)]
    columns = max(len(names) for _, names in rows)
    width = max(min(1.3 * style.PAGE_INCHES, _WIDEST_PANEL_INCHES * columns), style.COLUMN_INCHES)
    height = 0.35 + (_PANEL_HEIGHT_INCHES if len(rows) > 1 else 2.6) * len(rows)
    # Margins are set by hand: an automatic layout of so many panels costs more than drawing them.
    figure = style.StyledFigure(figsize=(width, height))
    figure.subplots_adjust(
        0.75 / width, 0.45 / height, 1 - 0.15 / width, 1 - 0.55 / height, 0.36, 0.55
    )
    for row, (survey, names) in enumerate(rows):
        for column, name in enumerate(names):
            axes = figure.add_subplot(len(rows), columns, row * columns + column + 1)
            draw = _draw_trend if name == TREND else _draw_counts
            draw(axes, checks.curves[survey][name], name)
            _write_verdict(axes, checks, survey, name)
            if not column:
                axes.set_ylabel(f"{style.plain(survey, 18)}\n{axes.get_ylabel()}")
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles[:4], labels[:4], loc="upper center", ncols=4)
    return figure


def _draw_counts(axes: Axes, curve: Curve, name: str) -> None:
    """The bursts above each value; and those below it, up to the median."""
    is_relative = "deviations" in curve
    values, places = curve["deviations" if is_relative else "values"], curve["places"]
    grid, under, count = curve["grid"], curve["share_under"], int(places[-1]) + 1
    steps = np.concatenate([grid[:1], values, grid[-1:]])
    above = np.concatenate([[count], count - places, [0]])
    axes.step(steps, above, where="pre", color=style.RED, label="Observed", zorder=3)
    _draw_expected(axes, grid, 1 - under, count, style.BLUE)
    if name not in _NO_LOW_TAIL:
        below, half = np.append(0, places + 1), np.searchsorted(places, count / 2) + 1
        axes.step(steps[:half], below[:half], where="post", color=style.RED, lw=0.8, zorder=3)
        _draw_expected(axes, grid[under <= 0.5], under[under <= 0.5], count, style.GREY)
    axes.set(yscale="log", ylim=(_FEWEST_SHOWN, 1.6 * count))
    axes.yaxis.set_major_locator(LogLocator(numticks=8))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set_ylabel("Number above" if name in _NO_LOW_TAIL else "Number beyond", labelpad=1)
    axes.set_xlabel((_RELATIVE_LABELS if is_relative else _LABELS)[name], labelpad=1)
    if not is_relative:
        _scale_x(axes, grid[0], grid[-1])
    axes.margins(x=0.03)
    axes.minorticks_off()


def _draw_expected(axes: Axes, grid: Floats, shares: Floats, count: int, colour: str) -> None:
    axes.plot(grid, count * shares, color=colour, ls="--", label="Model")
    band = {point: binom.ppf(level, count, shares) for point, level in POINTS.items()}
    style.draw_band(axes, grid, band, colour)


def _draw_trend(axes: Axes, curve: Curve, name: str) -> None:
    dm_e = curve["dm_e"]
    axes.plot(dm_e, curve["observed"], "o", color=style.RED, zorder=3)
    axes.plot(dm_e, curve["median"], color=style.BLUE, ls="--")
    style.draw_band(axes, dm_e, dict(curve))
    axes.set_xlabel(_LABELS[name], labelpad=1)
    axes.set_ylabel("Median S/N", labelpad=1)
    if dm_e[-1] > _LINEAR_RANGE * dm_e[0]:
        _scale_x(axes, dm_e[0], dm_e[-1])
    axes.minorticks_off()


def _scale_x(axes: Axes, low: float, high: float) -> None:
    """Logarithmic, but for the part of an axis that reaches zero, as a DM with an error can."""
    if low <= 0:
        axes.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(max(-low, high / 100, 1e-9))))
    elif high > _LINEAR_RATIO * low:
        axes.set_xscale("log")
        steps = next(steps for ratio, steps in _TICKS.items() if high < ratio * low)
        axes.xaxis.set_major_locator(LogLocator(subs=steps, numticks=5))
    axes.xaxis.set_major_formatter("{x:g}")


def _write_verdict(axes: Axes, checks: FitChecks, survey: str, name: str) -> None:
    shown = [
        check
        for check in checks.tests
        if check.survey == survey
        and name == (TREND if check.test == "trend_with_dm" else check.quantity)
    ]
    worst = min(shown, key=lambda check: check.p_value)
    text, colour = "Passes", "black"
    if has_failed(checks, worst):
        text, colour = f"Fails: {p_text(adjusted_p_value(checks, worst))}", style.RED
    axes.set_title(text, y=1, pad=3, color=colour)
