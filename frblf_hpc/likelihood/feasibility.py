"""Bursts that the model cannot produce, found and named before any sampling."""

import logging

import numpy as np

from frblf_hpc.arrays import Flags
from frblf_hpc.errors import InputError, name_some
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.likelihood.axes import Ranges
from frblf_hpc.likelihood.burst_geometry import BurstGeometry
from frblf_hpc.physics.population import Population

_log = logging.getLogger(__name__)


def check_possible(population: Population, catalogue: Catalogue, ranges: Ranges) -> BurstGeometry:
    """Raise one error that names every impossible burst and the setting that would allow it."""
    z_max = population.cosmology.z_max
    _refuse(
        catalogue,
        {f"the redshift is above {z_max:g}; raise model.z_max": catalogue.redshift > z_max},
    )
    geometry = BurstGeometry(population, catalogue)
    cut = "DM_E leaves under model.local_dm_min for the host and the source; lower that"
    _refuse(catalogue, {cut: geometry.is_cut_away})
    dm_max = np.array([survey.dm_max or np.inf for survey in catalogue.surveys])
    lowest_cut = ranges["log_l0"][0]
    causes = {
        _low_dm_cause(population): geometry.ln_localised_density == -np.inf,
        "DM_E is above the survey's search limit; raise its dm_max": (
            catalogue.dm_e > dm_max[catalogue.survey_index]
        ),
        f"too faint for any log_l0 of {lowest_cut:g} or more; lower priors.log_l0": (
            geometry.brightest <= population.faintest_apparent(lowest_cut, geometry.beam_dex)
        ),
    }
    if end := population.luminosity.ends_at:
        cause = f"too bright for any {end} up to {ranges[end][1]:g}; raise priors.{end}"
        causes[cause] = geometry.is_localised & (geometry.brightest >= ranges[end][1])
    _refuse(catalogue, causes)
    return geometry


def warn_of_strained_bursts(population: Population, catalogue: Catalogue) -> None:
    """Bursts that are possible, but only at the very edge of the model."""
    limits = np.array([survey.dm_e_limit for survey in catalogue.surveys])
    farthest = population.cosmology.igm_dm(population.cosmology.z_max)
    doubts = {
        "kept, though DM_E + dm_foreground is above their survey's dm_max": (
            catalogue.dm_e > limits[catalogue.survey_index]
        ),
        "DM_E is above the mean DM_IGM at model.z_max, which may be too low": (
            np.isnan(catalogue.redshift) & (catalogue.dm_e > farthest)
        ),
    }
    for doubt, chosen in doubts.items():
        if chosen.any():
            _log.warning("%s: %s", doubt, _names(catalogue, chosen))


def _low_dm_cause(population: Population) -> str:
    if population.dispersion.igm_scatter == 0:
        return (
            "DM_E is under DM_IGM at the burst's redshift, which needs scatter; set "
            "model.igm_scatter (0.32 is usual)"
        )
    return "DM_E is too far under DM_IGM at the burst's redshift; raise model.igm_scatter"


def _refuse(catalogue: Catalogue, causes: dict[str, Flags]) -> None:
    lines = [
        f"impossible under this model: {_names(catalogue, chosen)}: {cause}"
        for cause, chosen in causes.items()
        if chosen.any()
    ]
    if lines:
        raise InputError("\n".join(lines))


def _names(catalogue: Catalogue, chosen: Flags) -> str:
    return name_some([catalogue.names[burst] for burst in np.flatnonzero(chosen)])
