"""Widths and scattering times before and after selection, and the bursts that scattering hides."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from frblf_hpc.analysis.bands import Band
from frblf_hpc.analysis.rates.scattering import LOG_MS, Distribution
from frblf_hpc.arrays import Floats
from frblf_hpc.report import style

_LABELS = {
    "width": "Intrinsic width in the host's frame (ms)",
    "scattering": "Scattering time at 1 GHz in the host's frame (ms)",
}


def distributions_figure(distributions: Mapping[str, Distribution]) -> Figure:
    figure = style.new_figure(style.PAGE_INCHES, 3.1)
    for place, (name, found) in enumerate(distributions.items(), 1):
        axes, band = figure.add_subplot(1, len(distributions), place), found.intrinsic
        style.draw_band(axes, 10**LOG_MS, band)
        axes.plot(10**LOG_MS, band["median"], color=style.BLUE, label="All bursts")
        axes.stairs(found.detected, 10**found.bin_edges, color=style.RED, lw=1.3, label="Detected")
        seen = 10 ** LOG_MS[band["upper68"] > 0.01 * band["upper68"].max(initial=1e-300)]
        axes.set(xscale="log", xlabel=_LABELS[name], ylabel="Density per dex", ylim=(0, None))
        if len(seen) > 1:
            axes.set_xlim(seen[0], seen[-1])
    style.legend_above(figure, figure.axes[0])
    return figure


def losses_figure(losses: Mapping[str, tuple[Floats, Band]]) -> Figure:
    """By survey: its redshifts, and the share that is lost at each."""
    figure = style.new_figure(0.9 * style.PAGE_INCHES, 3.3)
    axes = figure.add_subplot()
    for (name, (z, band)), colour in zip(losses.items(), style.COLOURS, strict=False):
        axes.fill_between(z, band["lower68"], band["upper68"], color=colour, alpha=0.2, lw=0)
        axes.plot(z, band["median"], color=colour, label=style.plain(name))
    lowest = np.nanmin([0, *(np.nanmin(band["lower68"], initial=0) for _, band in losses.values())])
    axes.set(xscale="log", xlabel="Redshift", ylim=(lowest, 1), ylabel="Share lost to scattering")
    figure.legend(loc="outside right upper")
    return figure
