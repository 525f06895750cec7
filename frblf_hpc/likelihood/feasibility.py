"""Bursts that the model cannot produce, found and named before any sampling."""

import logging
from collections.abc import Mapping

import numpy as np

from frblf_hpc.arrays import Flags, Floats
from frblf_hpc.errors import InputError, name_some
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.likelihood.interface import Ranges
from frblf_hpc.physics.population import Population

_log = logging.getLogger(__name__)
# A photometric redshift may be this many deviations past the model's farthest.
_REDSHIFT_SIGMAS = 3.0


def check_possible(population: Population, catalogue: Catalogue, ranges: Ranges) -> None:
    """Raise one error that names every impossible burst and the setting that would allow it."""
    z_max = population.cosmology.z_max
    least_halo = ranges["halo_dm"][0] if "halo_dm" in population.sampled else 0.0
    dm_max = _by_burst(catalogue, [survey.dm_max or np.inf for survey in catalogue.surveys])
    least_z = catalogue.redshift - _REDSHIFT_SIGMAS * np.nan_to_num(catalogue.redshift_errors)
    causes = {
        f"the redshift is above {z_max:g}; raise model.z_max": (
            (least_z > z_max) & (catalogue.host_chances == 1)
        ),
        "DM_E is above the survey's search limit; raise its dm_max": catalogue.dm_e > dm_max,
        f"DM_E is not above a halo of {least_halo:g}; lower priors.halo_dm": (
            (catalogue.dm_e <= least_halo) & (catalogue.dm_errors == 0)
        ),
        # Its density would be divided by the chance of a range that it is not in, without bound.
        "DM_E + dm_foreground is outside the survey's dm_min to dm_max; widen them": (
            ~catalogue.is_selected & np.logical_or(*_outside_search(catalogue))
        ),
    }
    refuse_bursts(catalogue, causes)


def luminosity_causes(
    population: Population, ranges: Ranges, least: Floats, most: Floats, beam_dex: Floats
) -> dict[str, Flags]:
    """For bursts whose x can only be from `least` to `most`."""
    cut, end = population.lower_cut, population.luminosity.ends_at
    lowest = ranges[cut][0]
    cause = f"too faint for any {cut} of {lowest:g} or more; lower priors.{cut}"
    causes = {cause: most <= population.faintest_apparent(lowest, beam_dex)}
    if end:
        cause = f"too bright for any {end} up to {ranges[end][1]:g}; raise priors.{end}"
        causes[cause] = least >= ranges[end][1]
    return causes


def low_dm_cause(population: Population) -> str:
    if population.dispersion.igm_scatter == 0:
        return (
            "DM_E is under DM_IGM at the burst's redshift, which needs scatter; set "
            "model.igm_scatter (0.32 is usual)"
        )
    return "DM_E is too far under DM_IGM at the burst's redshift; raise model.igm_scatter"


def refuse_bursts(catalogue: Catalogue, causes: Mapping[str, Flags]) -> None:
    lines = [
        f"impossible under this model: {_names(catalogue, chosen)}: {cause}"
        for cause, chosen in causes.items()
        if chosen.any()
    ]
    if lines:
        raise InputError("\n".join(lines))


def warn_of_strained_bursts(population: Population, catalogue: Catalogue, ranges: Ranges) -> None:
    """Bursts that are possible, but only at the very edge of the model."""
    middle = {name: sum(ranges.get(name, (0, 0))) / 2 for name in population.sampled}
    cosmology, (under, over) = population.at(middle).cosmology, _outside_search(catalogue)
    doubts = {
        "kept, though DM_E + dm_foreground is above their survey's dm_max": over,
        "kept, though DM_E + dm_foreground is under their survey's dm_min": under,
        "DM_E is above the mean DM_IGM at model.z_max, which may be too low": (
            np.isnan(catalogue.redshift) & (catalogue.dm_e > cosmology.igm_dm(cosmology.z_max))
        ),
    }
    for doubt, chosen in doubts.items():
        if chosen.any():
            _log.warning("%s: %s", doubt, _names(catalogue, chosen))


def _outside_search(catalogue: Catalogue) -> tuple[Flags, Flags]:
    floors = _by_burst(catalogue, [survey.dm_e_range[0] for survey in catalogue.surveys])
    limits = _by_burst(catalogue, [survey.dm_e_limit for survey in catalogue.surveys])
    return catalogue.dm_e < floors, catalogue.dm_e > limits


def _by_burst(catalogue: Catalogue, by_survey: list[float]) -> Floats:
    return np.array(by_survey)[catalogue.survey_index]


def _names(catalogue: Catalogue, chosen: Flags) -> str:
    return name_some([catalogue.names[burst] for burst in np.flatnonzero(chosen)])
