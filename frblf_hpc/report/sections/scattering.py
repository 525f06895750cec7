"""A fit's scattering: what it does to the widths, and what it hides."""

import numpy as np

from frblf_hpc.analysis.draws import PosteriorDraws
from frblf_hpc.analysis.rates.scattering import LOG_MS, share_lost, width_distributions
from frblf_hpc.arrays import Floats
from frblf_hpc.errors import FrblfError
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.report import style
from frblf_hpc.report.document import Picture, ReportTable, Section, columns_of, prefixed
from frblf_hpc.report.figures.scattering import distributions_figure, losses_figure

_TITLE = "Widths and scattering"


def scattering_section(
    draws: PosteriorDraws, catalogue: Catalogue, rng: np.random.Generator
) -> Section:
    if draws.assumed:
        return Section(_TITLE, notes=["No term of this fit depends on widths or on scattering."])
    pictures, tables, notes = [], [], []
    try:
        distributions = width_distributions(draws, catalogue, rng)
    except FrblfError as error:
        notes.append(f"The detected bursts' widths cannot be simulated: {error}.")
    else:
        caption = (
            "The fitted distributions of all bursts, with their posterior bands, and those of the "
            "bursts that these surveys detect. Where a band runs on past the detected bursts, it "
            "is set by the assumed shape and not by the data."
        )
        pictures.append(
            Picture("widths_and_scattering", distributions_figure(distributions), caption)
        )
        points: dict[str, Floats] = {"log_ms": LOG_MS}
        for name, found in distributions.items():
            bins = np.searchsorted(found.bin_edges[1:-1], LOG_MS, side="right")
            points |= prefixed(name, found.intrinsic) | {f"{name}_detected": found.detected[bins]}
        tables.append(ReportTable("widths_and_scattering", "Their densities per dex.", points, ()))
    modelled = [index for index, survey in enumerate(catalogue.surveys) if not survey.is_ignored]
    shown = sorted(modelled, key=lambda index: -catalogue.counts[index])[: len(style.COLOURS)]
    losses = {s.name: share_lost(draws, s) for s in (catalogue.surveys[index] for index in shown)}
    caption = (
        "Of the bursts at each redshift that a survey would find if none were scattered, the share "
        "that it loses. The bands hold 68% of the posterior. A survey whose threshold table has no "
        "widths loses none, unless it has a width_max_ms."
    )
    if len(shown) < len(modelled):
        caption += f" These are the {len(shown)} surveys, of {len(modelled):,}, with most bursts."
    pictures.append(Picture("scattering_losses", losses_figure(losses), caption))
    rows = [
        {"survey": name, "redshift": z[node], **{point: v[node] for point, v in band.items()}}
        for name, (z, band) in losses.items()
        for node in range(len(z))
    ]
    tables.append(ReportTable("scattering_losses", "The share that is lost.", columns_of(rows), ()))
    return Section(_TITLE, pictures, tables, notes)
