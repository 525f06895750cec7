"""The luminosity or energy function, and the cumulative rate against other transients."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from frblf_hpc.analysis.bands import Band
from frblf_hpc.analysis.rates.rate_density import RateDensity, Transient
from frblf_hpc.arrays import Floats
from frblf_hpc.report import style

_DECADES_SHOWN = 7


def luminosity_figure(density: RateDensity, has_rate: bool, first_log_l: float) -> Figure:
    figure = style.new_figure(style.COLUMN_INCHES, 3.3)
    axes = figure.add_subplot()
    shown = density.log_l >= min(first_log_l, density.log_l[-1] - 1)
    _draw_curve(axes, density.log_l[shown], {k: v[shown] for k, v in density.per_dex.items()})
    absolute, relative = rf"$\phi$ ({style.RATE_UNIT} dex$^{{-1}}$)", r"$\phi/\phi^*$ (dex$^{-1}$)"
    axes.set(
        xlabel=style.log_quantity_label(density.quantity), ylabel=absolute if has_rate else relative
    )
    return figure


def cumulative_figure(density: RateDensity) -> Figure:
    """The transients stand side by side in a panel of their own, as many of them overlap."""
    figure = style.new_figure(style.PAGE_INCHES, 3.6)
    axes, beside = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    _draw_curve(axes, density.log_l, density.above)
    bottom, top = axes.get_ylim()
    axes.set(
        xlabel=style.log_quantity_label(density.quantity, r"_\mathrm{min}"),
        ylabel=rf"Rate above ${density.quantity.symbol}_\mathrm{{min}}$ ({style.RATE_UNIT})",
        ylim=(min(max(bottom, 0.1), 1), max(top, 3e5)),
    )
    transients = sorted(density.thresholds, key=lambda each: -(each.central or each.high))
    for position, transient in enumerate(transients):
        _draw_transient(beside, position, transient)
    beside.set_xticks(range(len(transients)), [each.name for each in transients], rotation=90)
    beside.set_xlim(-0.7, len(transients) - 0.3)
    for panel in (axes, beside):
        panel.grid(axis="y", color="0.88", lw=0.6)
        panel.set_axisbelow(True)
    figure.get_layout_engine().set(wspace=0)  # type: ignore[union-attr, call-arg]
    return figure


def _draw_curve(axes: Axes, log_l: Floats, band: Band) -> None:
    top = 3 * max(band["upper95"].max(), 1e-100)
    bottom = top / 10**_DECADES_SHOWN
    band = {point: np.maximum(values, bottom / 1e3) for point, values in band.items()}
    axes.set(yscale="log", xlim=log_l[[0, -1]], ylim=(bottom, top))
    axes.minorticks_off()
    axes.plot(log_l, band["median"], color=style.BLUE, label="Median")
    axes.plot(log_l, band["best"], color="black", ls="--", lw=0.9, label="Best sample")
    style.draw_band(axes, log_l, band)
    axes.legend(loc="upper right")


def _draw_transient(axes: Axes, position: int, transient: Transient) -> None:
    if transient.low is None:
        drop = 0.6 * transient.high
        axes.errorbar(position, transient.high, drop, 0.3, uplims=True, color=style.RED)
        return
    if transient.low < transient.high:
        span = transient.high - transient.low
        axes.bar(position, span, 0.6, transient.low, color=style.RED, alpha=0.4, lw=0)
    if transient.central:
        axes.hlines(transient.central, position - 0.3, position + 0.3, color=style.RED, lw=2)
