"""A fit's DMs: against redshift, and in the hosts."""

import numpy as np

from frblf_hpc.analysis.bursts.hosts import host_probabilities
from frblf_hpc.analysis.dispersion.curves import dm_band, host_density, host_is_fitted, mean_igm_dm
from frblf_hpc.analysis.dispersion.survey_maps import survey_maps
from frblf_hpc.analysis.draws import PosteriorDraws
from frblf_hpc.arrays import Floats
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.report.document import Picture, ReportTable, Section, prefixed
from frblf_hpc.report.figures.dispersion import (
    MOST_TICKS,
    host_figure,
    maps_figure,
    relation_figure,
)

_MOST_PANELS = 30
_BAND_NODES = 120


def dispersion_section(
    draws: PosteriorDraws, catalogue: Catalogue, rng: np.random.Generator
) -> Section:
    pictures, parts, notes = [], [], []
    right_hosts = host_probabilities(draws, catalogue)
    modelled = [index for index, survey in enumerate(catalogue.surveys) if not survey.is_ignored]
    if modelled:
        pictures.append(_maps_picture(draws, catalogue, modelled))
    if np.isnan(catalogue.redshift).all():
        notes.append("No burst is localised, so no measured redshift tests the model's DMs.")
    else:
        parts.append(_relation(draws, catalogue, right_hosts, rng))
    parts.append(_hosts(draws))
    pictures += [figure for figure, _ in parts]
    tables = [table for _, table in parts]
    if not np.isnan(right_hosts).all():
        tables.append(_host_table(catalogue, right_hosts))
    return Section("DM and redshift", pictures, tables, notes)


def _host_table(catalogue: Catalogue, right_hosts: Floats) -> ReportTable:
    rows = np.argsort(right_hosts)[: np.count_nonzero(~np.isnan(right_hosts))]
    doubtful = catalogue.take(rows)
    columns = {
        "name": doubtful.names,
        "survey": [catalogue.surveys[index].name for index in doubtful.survey_index],
        **{name: getattr(doubtful, name) for name in ("dm_e", "redshift", "host_probability")},
        "posterior_probability": right_hosts[rows],
    }
    caption = (
        "The doubtful hosts, the least probable first. host_probability is the chance from "
        "position and magnitude alone. The posterior one also knows whether the burst's DM suits "
        "the galaxy's redshift."
    )
    return ReportTable("host_probabilities", caption, columns)


def _maps_picture(draws: PosteriorDraws, catalogue: Catalogue, modelled: list[int]) -> Picture:
    counts = catalogue.counts
    shown = sorted(sorted(modelled, key=lambda index: -counts[index])[:_MOST_PANELS])
    maps = survey_maps(draws, tuple(catalogue.surveys[index] for index in shown))
    caption = (
        "Where each survey should find its bursts, averaged over the posterior, and the number "
        "that it lists. Contours follow the density per dex of both axes. Bursts with no redshift "
        f"are in the strip on the right, at their DM; over {MOST_TICKS} make a histogram."
    )
    if len(shown) < len(modelled):
        caption += f" These are the {len(shown)} surveys, of {len(modelled):,}, with most bursts."
    if ((catalogue.dm_e <= 0) | (catalogue.redshift <= 0))[catalogue.is_selected].any():
        caption += " A burst whose listed DM or redshift is not above zero is off the log axes."
    if len(modelled) < len(catalogue.surveys):
        caption += " Surveys whose selection is ignored have no panel."
    figure = maps_figure(catalogue, dict(zip(shown, maps, strict=True)))
    return Picture("redshift_dm", figure, caption + _about_halo(draws))


def _relation(
    draws: PosteriorDraws, catalogue: Catalogue, right_hosts: Floats, rng: np.random.Generator
) -> tuple[Picture, ReportTable]:
    # A photometric redshift may be listed as zero or less.
    known_z = np.fmax(catalogue.redshift, catalogue.redshift_errors / 2)[
        ~np.isnan(catalogue.redshift)
    ]
    farthest = min(1.12 * float(known_z.max()), draws.population.cosmology.z_max)
    z = np.geomspace(min(farthest / 500, float(known_z.min()) / 2), farthest, _BAND_NODES)
    band, mean_igm = dm_band(draws, z, rng), mean_igm_dm(draws, z)
    caption = (
        "The localised bursts, and the DMs of 68% and 95% of all bursts at each redshift. The "
        "bands take in the posterior and the scatter of the IGM and the hosts, but no survey's "
        "selection, which may lose high DMs."
    )
    if catalogue.dm_errors.any() or not np.isnan(catalogue.redshift_errors).all():
        caption += " Bars are one deviation of the foreground's DM and of a photometric redshift, "
        caption += "which the bands leave out."
    if not np.isnan(right_hosts).all():
        caption += (
            " An open symbol is a doubtful host; one that is probably wrong is labelled with "
        )
        caption += "its posterior probability of being right."
    figure = relation_figure(catalogue, z, band, mean_igm, right_hosts)
    points = {"redshift": z, **prefixed("dm_e", band), "mean_igm_dm": mean_igm}
    return (
        Picture("dm_relation", figure, caption + _about_halo(draws)),
        ReportTable("dm_relation", "The bands of DM against redshift, in pc/cm³.", points, ()),
    )


def _hosts(draws: PosteriorDraws) -> tuple[Picture, ReportTable]:
    (dm, density), is_fitted = host_density(draws), host_is_fitted(draws)
    local = draws.population.at(draws.best).dispersion.local
    caption = "The DM of the host galaxy, before any selection"
    caption += ", with its posterior bands." if is_fitted else ". It is a setting, and not fitted."
    if local.grows_with_sfr:
        caption += " This is at z = 0: it grows as the square root of the star-formation rate."
    if local.source_dm_max:
        caption += f" The source adds up to {local.source_dm_max:g} pc/cm³ more."
    points = {"dm_host": dm, **prefixed("per_dex", density)}
    return (
        Picture("host_dm", host_figure(dm, density, is_fitted), caption),
        ReportTable("host_dm", "The density of the host's rest-frame DM, per dex.", points, ()),
    )


def _about_halo(draws: PosteriorDraws) -> str:
    return " The DM includes the Galaxy's halo." if "halo_dm" in draws.population.sampled else ""
