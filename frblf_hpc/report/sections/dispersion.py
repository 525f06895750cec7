"""A fit's DMs: against redshift, and in the hosts."""

import numpy as np

from frblf_hpc.analysis.dispersion.curves import dm_band, host_density, host_is_fitted, mean_igm_dm
from frblf_hpc.analysis.dispersion.survey_maps import survey_maps
from frblf_hpc.analysis.draws import PosteriorDraws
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
    modelled = [index for index, survey in enumerate(catalogue.surveys) if not survey.is_ignored]
    if modelled:
        pictures.append(_maps_picture(draws, catalogue, modelled))
    if np.isnan(catalogue.redshift).all():
        notes.append("No burst is localised, so no measured redshift tests the model's DMs.")
    else:
        parts.append(_relation(draws, catalogue, rng))
    parts.append(_hosts(draws))
    pictures += [figure for figure, _ in parts]
    return Section("DM and redshift", pictures, [table for _, table in parts], notes)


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
    if len(modelled) < len(catalogue.surveys):
        caption += " Surveys whose selection is ignored have no panel."
    figure = maps_figure(catalogue, dict(zip(shown, maps, strict=True)))
    return Picture("redshift_dm", figure, caption + _about_halo(draws))


def _relation(
    draws: PosteriorDraws, catalogue: Catalogue, rng: np.random.Generator
) -> tuple[Picture, ReportTable]:
    known_z = catalogue.redshift[~np.isnan(catalogue.redshift)]
    farthest = min(1.12 * float(known_z.max()), draws.population.cosmology.z_max)
    z = np.geomspace(min(farthest / 500, float(known_z.min()) / 2), farthest, _BAND_NODES)
    band, mean_igm = dm_band(draws, z, rng), mean_igm_dm(draws, z)
    caption = (
        "The localised bursts, and the DMs of 68% and 95% of all bursts at each redshift. The "
        "bands take in the posterior and the scatter of the IGM and the hosts, but no survey's "
        "selection, which may lose high DMs."
    )
    figure = relation_figure(catalogue, z, band, mean_igm)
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
