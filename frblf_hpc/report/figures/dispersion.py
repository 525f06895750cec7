"""DM against redshift, for each survey and for all bursts, and the hosts' DM."""

from math import ceil

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, NullLocator

from frblf_hpc.analysis.bands import Band
from frblf_hpc.analysis.dispersion.survey_maps import SurveyMap
from frblf_hpc.arrays import Floats
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.report import style
from frblf_hpc.report.figures.bursts import survey_groups

MOST_TICKS = 100
"""A survey with more unlocalised bursts has their histogram in place of a tick for each."""
_CONTOURS = {0.99: "#E0EEF6", 0.95: "#B3D5E8", 0.68: "#66AAD1"}
_STRIP = 0.13
_CROWDED, _MOST_LABELS = 100, 20
# With a burst this many times beyond the median, linear axes would squeeze the rest.
_SQUEEZED = 5
_PLAIN_NUMBERS = FuncFormatter(lambda value, _: f"{value:g}")


def maps_figure(catalogue: Catalogue, maps: dict[int, SurveyMap]) -> Figure:
    """`maps` are by the survey's place in the catalogue. All panels have the same axes."""
    columns = min(len(maps), 2 if len(maps) == 4 else 3 if len(maps) <= 9 else 5)
    rows, width = (
        ceil(len(maps) / columns),
        style.PAGE_INCHES if columns > 1 else style.COLUMN_INCHES,
    )
    figure = style.new_figure(width, 0.85 * rows * width / columns + 0.6 + 0.1 * rows)
    z_range, dm_range = _ranges(catalogue, maps)
    right = z_range[0] * (z_range[1] / z_range[0]) ** (1 / (1 - _STRIP))
    for place, (index, found) in enumerate(maps.items()):
        axes, own = figure.add_subplot(rows, columns, place + 1), catalogue.survey_index == index
        axes.set(xscale="log", yscale="log", xlim=(z_range[0], right), ylim=dm_range)
        _draw_contours(axes, found)
        _draw_bursts(axes, catalogue.redshift[own], catalogue.dm_e[own])
        name = style.plain(catalogue.surveys[index].name, 26 if columns < 5 else 14)
        axes.set_title(f"{name} ({own.sum():,})", size=8.5 if columns < 5 else 7, pad=3)
        decades = 10.0 ** np.arange(ceil(np.log10(z_range[0])), np.log10(z_range[1]))
        axes.set_xticks(decades)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(_PLAIN_NUMBERS)
            if axis is axes.xaxis or columns == 5:
                axis.set_minor_locator(NullLocator())
        is_lowest = place + columns >= len(maps)
        axes.tick_params(labelleft=place % columns == 0, labelbottom=is_lowest)
        axes.tick_params(which="both", right=False)
        axes.tick_params(labelsize=8.5 if columns < 5 else 6.5)
    figure.supxlabel("Redshift", size=8.5)
    figure.supylabel(style.QUANTITY_LABELS["dm_e"], size=8.5)
    handles = [
        *(Patch(color=colour, label=f"{share:.0%}") for share, colour in _CONTOURS.items()),
        Line2D([], [], color=style.RED, marker="o", ls="", mew=0, label="Localised"),
        Line2D([], [], color="black", marker="_", ls="", ms=8, label="No redshift"),
    ]
    figure.legend(handles=handles, loc="outside upper center", ncols=5, columnspacing=1)
    return figure


def _ranges(catalogue: Catalogue, maps: dict[int, SurveyMap]) -> list[tuple[float, float]]:
    """Of z and DM_E: wide enough for every contour and every burst, and for two decades' ticks."""
    shown = np.isin(catalogue.survey_index, list(maps))
    z = [np.append(catalogue.redshift[shown], [0.1, 1])]
    dm_e = [np.append(catalogue.dm_e[shown], [100, 1000])]
    for found in maps.values():
        inside = found.density > found.level_holding(max(_CONTOURS))
        z.append(found.z[inside])
        dm_e.append(found.dm_e[inside.any(axis=1)])
    return [(v[v > 0].min() / 1.3, np.nanmax(v) * 1.3) for v in (np.hstack(z), np.hstack(dm_e))]


def _draw_contours(axes: Axes, found: SurveyMap) -> None:
    levels = [*map(found.level_holding, _CONTOURS), 2 * found.density.max()]
    if np.all(np.diff(levels) > 0):
        dm_e = np.broadcast_to(found.dm_e[:, None], found.z.shape)
        axes.contourf(found.z, dm_e, found.density, levels, colors=list(_CONTOURS.values()))


def _draw_bursts(axes: Axes, z: Floats, dm_e: Floats) -> None:
    """Those with no redshift go in a strip of their own, which is beside the axis of z."""
    unknown, across, start = np.isnan(z), axes.get_yaxis_transform(), 1 - _STRIP
    size = 3.2 if np.sum(~unknown) < _CROWDED else 1.6
    axes.plot(z[~unknown], dm_e[~unknown], "o", color=style.RED, ms=size, mew=0)
    axes.fill_betweenx(axes.get_ylim(), start, 1, transform=across, fc="0.94", ec="0.5", lw=0.5)
    if unknown.sum() <= MOST_TICKS:
        axes.hlines(dm_e[unknown], start + 0.02, 0.98, transform=across, color="black", lw=0.5)
        return
    counts, edges = np.histogram(dm_e[unknown], np.geomspace(*axes.get_ylim(), 41))
    lengths = np.where(counts, _STRIP * (0.05 + 0.85 * counts / counts.max()), 0)
    ends = start + np.append(lengths, 0)
    axes.fill_betweenx(edges, start, ends, step="post", transform=across, color="0.15", lw=0)


def relation_figure(
    catalogue: Catalogue, z: Floats, band: Band, mean_igm: Floats, right_hosts: Floats
) -> Figure:
    """`right_hosts` is each doubtful host's posterior probability, and NaN for the other bursts."""
    figure = style.new_figure(0.9 * style.PAGE_INCHES, 3.8)
    axes, known = figure.add_subplot(), ~np.isnan(catalogue.redshift)
    style.draw_band(axes, z, band, style.GREY)
    axes.plot(z, band["median"], color="black", lw=1, label="Median")
    axes.plot(z, mean_igm, color="black", lw=0.8, ls="--", label="Mean of the IGM alone")
    size = 4.5 if known.sum() < _CROWDED else 2.4
    for (label, own), colour, marker in zip(
        survey_groups(catalogue, known), style.COLOURS, style.MARKERS, strict=False
    ):
        _draw_localised(axes, catalogue.take(np.flatnonzero(own)), marker, colour, size)
        axes.plot([], [], marker, color=colour, ms=size, mew=0, label=label)
    for burst in np.argsort(right_hosts)[:_MOST_LABELS]:
        if right_hosts[burst] < 0.5:
            place = catalogue.redshift[burst], catalogue.dm_e[burst]
            text = f"{right_hosts[burst]:.2f}" if right_hosts[burst] >= 0.005 else "<0.01"
            axes.annotate(text, place, (3, 3), textcoords="offset points", size=6.5)
    known_z, dm_e = catalogue.redshift[known], catalogue.dm_e[known]
    top, pairs = max(dm_e.max(), band["upper68"][-1]), np.array([known_z, dm_e])
    if pairs.min() > 0 and np.any(pairs.max(axis=1) > _SQUEEZED * np.median(pairs, axis=1)):
        left = known_z.min() / 1.5
        bottom = min(dm_e.min(), np.interp(left, z, band["lower68"])) / 1.5
        axes.set(xscale="log", yscale="log", xlim=(left, z[-1]), ylim=(bottom, 1.5 * top))
    else:
        left, bottom = np.where(
            pairs.min(axis=1) > 0, 0, pairs.min(axis=1) - [0.02 * z[-1], 0.03 * top]
        )
        axes.set(xlim=(left, z[-1]), ylim=(bottom, 1.08 * top))
    axes.set(xlabel="Redshift", ylabel=style.QUANTITY_LABELS["dm_e"])
    figure.legend(loc="outside right upper")
    return figure


def _draw_localised(axes: Axes, bursts: Catalogue, marker: str, colour: str, size: float) -> None:
    z, dm_e, is_doubtful = bursts.redshift, bursts.dm_e, bursts.host_chances < 1
    errors = bursts.dm_errors, np.nan_to_num(bursts.redshift_errors)
    if np.any(errors):
        axes.errorbar(z, dm_e, *errors, fmt="none", ecolor=colour, lw=size / 7, alpha=0.7)
    axes.plot(z[~is_doubtful], dm_e[~is_doubtful], marker, color=colour, ms=size, mew=0)
    axes.plot(
        z[is_doubtful], dm_e[is_doubtful], marker, mfc="white", mec=colour, ms=size, mew=size / 5
    )


def host_figure(dm: Floats, density: Band, is_fitted: bool) -> Figure:
    figure = style.new_figure(style.COLUMN_INCHES, 3.0)
    axes = figure.add_subplot()
    if is_fitted:
        style.draw_band(axes, dm, density)
    axes.plot(dm, density["median"], color=style.BLUE, label="Median" if is_fitted else "Assumed")
    seen = dm[density["upper68"] > 0.003 * density["upper68"].max()]
    axes.set(xscale="log", xlim=(seen[0], seen[-1]), ylim=(0, None), ylabel="Density per dex")
    axes.set_xlabel(r"Rest-frame DM$_\mathrm{host}$ (pc cm$^{-3}$)")
    axes.legend()
    return figure
