"""p(z) of new bursts."""

import numpy as np
from matplotlib.figure import Figure

from frblf_hpc.analysis.bursts.new_redshifts import BurstRedshifts, Redshift
from frblf_hpc.errors import InputError
from frblf_hpc.report import style

_MOST_CURVES, _MOST_ROWS = 6, 50
_MARGIN = 1.25


def redshift_figure(redshifts: BurstRedshifts) -> Figure:
    """A curve for each of a few bursts, and a row of intervals for each of many."""
    bursts = [burst for burst in redshifts.bursts if burst.is_possible]
    if not bursts:
        raise InputError("the model can produce none of these bursts, so there is nothing to plot")
    with style.journal_style():
        return _curves(bursts) if len(bursts) <= _MOST_CURVES else _rows(bursts)


def _curves(bursts: list[Redshift]) -> Figure:
    figure = style.new_figure(1.15 * style.COLUMN_INCHES, 3.3)
    axes = figure.add_subplot()
    for burst, colour in zip(bursts, style.COLOURS, strict=False):
        (z, density), points = burst.curve(), burst.points
        label = _label(burst) if len(bursts) > 1 else ""
        if label:  # A near burst's narrow peak would flatten the others.
            density = density / density.max()
        axes.plot(z, density, color=colour, label=label)
        for level, alpha in ((95, 0.2), (68, 0.3)) if len(bursts) == 1 else ((68, 0.15),):
            inside = np.clip(z, points[f"lower{level}"], points[f"upper{level}"])
            heights, name = np.interp(inside, z, density), "" if label else f"{level}%"
            axes.fill_between(inside, heights, color=colour, alpha=alpha, lw=0, label=name)
        top, name = np.interp(points["median"], z, density), "" if label else "Median"
        axes.vlines(points["median"], 0, top, color=colour, ls="--", lw=0.9, label=name)
    farthest = max(burst.points["upper95"] for burst in bursts)
    axes.set(xlabel="Redshift", xlim=(0, _MARGIN * farthest), ylim=(0, None))
    if len(bursts) == 1:
        interval = "{median:.3g} (95%: {lower95:.3g} to {upper95:.3g})".format(**bursts[0].points)
        axes.set_title(f"{style.plain(bursts[0].survey)}, {_given(bursts[0])}\n$z$ = {interval}")
        axes.set_ylabel("$p(z)$")
        axes.legend()
    else:
        axes.set_ylabel("$p(z)$ over its peak")
        axes.set_title("Medians are dashed, and 68% intervals shaded", size=7.5)
        style.legend_above(figure, axes, columns=2)
    return figure


def _rows(bursts: list[Redshift]) -> Figure:
    by_dm, count = sorted(bursts, key=lambda b: b.given["dm_e"]), min(len(bursts), _MOST_ROWS)
    shown = [by_dm[row] for row in np.linspace(0, len(bursts) - 1, count).round().astype(int)]
    figure = style.new_figure(0.8 * style.PAGE_INCHES, 1.2 + 0.17 * count)
    axes, y = figure.add_subplot(), np.arange(count)
    band = {point: [burst.points[point] for burst in shown] for point in shown[0].points}
    for level, width in ((95, 0.9), (68, 3)):
        ends = band[f"lower{level}"], band[f"upper{level}"]
        axes.hlines(y, *ends, color=style.BLUE, lw=width, label=f"{level}%")
    axes.plot(band["median"], y, "o", color="black", ms=3, label="Median")
    axes.set_yticks(y, [_label(burst) for burst in shown], fontsize=7)
    axes.set(xlabel="Redshift", xlim=(0, None), ylim=(count - 0.3, -0.7))
    axes.grid(color="0.92", lw=0.5)
    if count < len(bursts):
        axes.set_title(f"{count} of {len(bursts):,} bursts, spread evenly in order of DM")
    style.legend_above(figure, axes)
    return figure


def _label(burst: Redshift) -> str:
    return rf"{style.plain(burst.name)} (DM$_\mathrm{{E}}$ {burst.given['dm_e']:.0f})"


def _given(burst: Redshift) -> str:
    forms = {"snr": "S/N {:g}", "flux_jy": "{:g} Jy", "width_ms": "{:g} ms"}
    known = [form.format(burst.given[k]) for k, form in forms.items() if burst.given[k] > 0]
    dm = rf"DM$_\mathrm{{E}}$ {burst.given['dm_e']:g} pc cm$^{{-3}}$"
    return ", ".join([dm, *(known if burst.allows_for_selection else ["no selection"])])
