"""The detection-rate map, and the rate against a dish's diameter."""

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from frblf_hpc.analysis.rates.search_plan import DIAMETERS_M, SearchPlan, best_diameter_m
from frblf_hpc.analysis.rates.telescopes import TELESCOPES
from frblf_hpc.arrays import Floats
from frblf_hpc.report import style

_MOST_IN_LEGEND = 16
_RATE_LABEL = "Bursts a day"


def map_figure(plan: SearchPlan) -> Figure:
    added = plan.telescopes[len(TELESCOPES) :]
    figure = style.new_figure(1.2 * style.COLUMN_INCHES, 4 + 0.1 * min(len(added), _MOST_IN_LEGEND))
    axes = figure.add_subplot(xscale="log", yscale="log")
    known = [telescope.fov_deg2 for telescope in plan.telescopes if telescope.fov_deg2]
    fields = np.geomspace(min(known) / 4, max(known) * 6, 40)
    log_rates = np.log10(np.outer(fields, plan.per_deg2["median"]))
    levels = MaxNLocator(12, integer=True).tick_values(log_rates.min(), log_rates.max())
    filled = axes.contourf(plan.thresholds_jy, fields, log_rates, levels, cmap="cividis")
    axes.contour(filled, colors="white", linewidths=0.4, linestyles="solid")
    figure.colorbar(filled, label=_RATE_LABEL, format="$10^{{{x:g}}}$", ticks=levels)
    outline = [withStroke(linewidth=2.2, foreground="white")]
    for telescope in TELESCOPES:
        place = telescope.flux_limit_1ms_jy, telescope.fov_deg2 or np.nan
        axes.plot(*place, "o", color="white", mec="black", ms=5.5)
        axes.annotate(
            telescope.name,
            place,
            (0, 6),
            textcoords="offset points",
            ha="center",
            path_effects=outline,
        )
    looks = cycle((m, c) for c in (style.RED, style.COLOURS[5]) for m in style.MARKERS)
    for number, (survey, (marker, colour)) in enumerate(zip(added, looks, strict=False)):
        label = style.plain(survey.name) if number < _MOST_IN_LEGEND else None
        place = survey.flux_limit_1ms_jy, survey.fov_deg2 or np.nan
        axes.plot(*place, marker, color=colour, mec="black", ms=6, label=label)
    if added:
        style.legend_above(figure, axes, columns=2)
    axes.set(xlabel="Flux threshold at 1 ms (Jy)", ylabel="Field of view (deg$^2$)")
    return figure


def dish_figure(plan: SearchPlan) -> Figure:
    figure = style.new_figure(1.2 * style.COLUMN_INCHES, 3.9)
    axes = figure.add_subplot(xscale="log", yscale="log", xlim=DIAMETERS_M[[0, -1]])
    _draw_dish(axes, plan.dish["median"], "Posterior median", style.BLUE, "-")
    style.draw_band(axes, DIAMETERS_M, plan.dish)
    looks = zip((style.RED, "black", style.GREEN), ("--", "-.", ":"), strict=True)
    for (slope, rates), look in zip(plan.dish_by_slope.items(), looks, strict=False):
        _draw_dish(axes, rates, rf"$\alpha = {slope:g}$", *look)
    axes.set(xlabel="Dish diameter (m)", ylabel=_RATE_LABEL)
    axes.set_xticks([3, 10, 30, 100, 300], ["3", "10", "30", "100", "300"])
    style.legend_above(figure, axes, columns=2)
    return figure


def _draw_dish(axes: Axes, rates: Floats, label: str, colour: str, dashes: str) -> None:
    best = best_diameter_m(rates)
    verdict = "no optimum in this range" if best is None else f"best at {best:.0f} m"
    axes.plot(DIAMETERS_M, rates, color=colour, ls=dashes, label=f"{label}: {verdict}")
    if best is not None:
        axes.plot(best, rates.max(), "o", color=colour)
