"""The bursts one by one: their distances and luminosities or energies, and signal against DM."""

from math import ceil, floor
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from frblf_hpc.analysis.bursts.estimates import BurstEstimates, flux_of_luminosity_jy
from frblf_hpc.arrays import Flags, Floats, Ints
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.physics.population import Population
from frblf_hpc.physics.quantity import Quantity
from frblf_hpc.report import style
from frblf_hpc.report.latex import UNITS

_MOST_CURVES = 12
_CROWDED = 300


def estimates_figure(
    catalogue: Catalogue, estimates: BurstEstimates, shown: Ints, quantity: Quantity
) -> Figure:
    figure = style.new_figure(style.PAGE_INCHES, 1.2 + 0.17 * len(shown))
    left, right = figure.subplots(1, 2, sharey=True)
    y = np.arange(len(shown), dtype=float)
    for way, shift, look in (
        (
            estimates.paper,
            -0.17,
            {"color": style.RED, "marker": "s", "label": "Volume and DM alone"},
        ),
        (
            estimates.population,
            0.17,
            {"color": style.BLUE, "marker": "o", "label": "Fitted population"},
        ),
    ):
        for axes, band in ((left, way.redshift), (right, way.log_l)):
            chosen = {point: values[shown] for point, values in band.items()}
            style.draw_intervals(axes, y + shift, chosen, ms=2.5, **look)
    left.set_yticks(y, [style.plain(catalogue.names[burst]) for burst in shown], fontsize=7)
    left.set(xlabel="Redshift", xlim=(0, None), ylim=(len(shown) - 0.3, -0.7))
    right.set_xlabel(style.log_quantity_label(quantity))
    for axes in (left, right):
        axes.grid(color="0.92", lw=0.5)
    style.legend_above(figure, left)
    return figure


def signal_dm_figure(
    population: Population, catalogue: Catalogue, signal: Floats, candidates: Flags
) -> Figure:
    """`signal` is each burst's flux or, for an energy function, its fluence; NaN if unknown."""
    figure = style.new_figure(0.9 * style.PAGE_INCHES, 4.2)
    axes, dm_e, known = figure.add_subplot(), catalogue.dm_e, ~np.isnan(signal)
    size = 4.5 if len(catalogue) < _CROWDED else 1.8
    for (label, own), colour, marker in zip(
        survey_groups(catalogue, known), style.COLOURS, style.MARKERS, strict=False
    ):
        axes.plot(dm_e[own], signal[own], marker, color=colour, ms=size, mew=0, label=label)
    if candidates.any():
        ring: dict[str, Any] = {"mfc": "none", "mec": "black", "ms": 2.1 * size, "mew": size / 7}
        axes.plot(dm_e[candidates], signal[candidates], "o", label="Repeater candidate", **ring)
    farthest = population.cosmology.igm_dm(population.cosmology.z_max)
    # The margins at the left and the top are for the curves' labels.
    axes.set(
        xscale="log",
        xlim=(min(dm_e[known].min(), farthest) / 3, dm_e[known].max() * 1.6),
        xlabel=style.QUANTITY_LABELS["dm_e"],
    )
    axes.set(yscale="log", ylim=(signal[known].min() / 3, signal[known].max() * 10))
    is_energy = population.quantity.is_energy
    axes.set_ylabel("Fluence (Jy ms)" if is_energy else style.QUANTITY_LABELS["flux_jy"])
    _draw_luminosities(axes, population)
    figure.legend(loc="outside right upper")
    return figure


def survey_groups(catalogue: Catalogue, shown: Flags) -> list[tuple[str, Flags]]:
    """The surveys with the most bursts shown, and the rest together once the colours run out."""
    survey_index = np.where(shown, catalogue.survey_index, -1)
    counts = np.bincount(survey_index[shown])
    order = [index for index in np.argsort(-counts, kind="stable") if counts[index]]
    named = order if len(order) <= len(style.COLOURS) else order[: len(style.COLOURS) - 1]
    groups = [(style.plain(catalogue.surveys[i].name), survey_index == i) for i in named]
    others = shown & ~np.isin(survey_index, named)
    return [*groups, ("Other surveys", others)] if others.any() else groups


def _draw_luminosities(axes: Axes, population: Population) -> None:
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    across = np.linspace(0, 1, 300)
    dm_e = left * (right / left) ** across
    # The curves plunge as the DM nears the halo's.
    dm_e[dm_e < 1.3 * population.dispersion.halo_dm] = np.nan
    unit_flux = flux_of_luminosity_jy(population, 0.0, dm_e)
    if np.isnan(unit_flux).all():
        return
    lowest, highest = np.log10([bottom / np.nanmax(unit_flux), top / np.nanmin(unit_flux)])
    unit = UNITS.get(population.quantity.unit, population.quantity.unit)
    step = ceil((highest - lowest) / _MOST_CURVES)
    for log_l in range(ceil(lowest), floor(highest) + 1, step):
        flux_jy = flux_of_luminosity_jy(population, log_l, dm_e)
        axes.plot(dm_e, flux_jy, color=style.GREY, lw=0.7, ls="--", zorder=1)
        height = np.log(flux_jy / bottom) / np.log(top / bottom)
        inside = np.flatnonzero((np.abs(height - 0.5) < 0.45) & (np.abs(across - 0.5) < 0.4))
        if len(inside):
            place = dm_e[inside[0]], flux_jy[inside[0]]
            backing = {"fc": "white", "ec": "none", "pad": 1}
            label = f"$10^{{{log_l}}}$ {unit}"
            axes.text(*place, label, ha="center", va="center", size=6.5, bbox=backing, zorder=1.5)
