"""Which parameters a likelihood has, and which way it is summed."""

import numpy as np

from frblf_hpc.errors import InputError, name_some
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.likelihood.feasibility import check_possible
from frblf_hpc.likelihood.interface import Method, Ranges
from frblf_hpc.likelihood.over_luminosity.method import OverLuminosity
from frblf_hpc.likelihood.over_redshift.method import OverRedshift
from frblf_hpc.physics.evolution import LN_GROWTH
from frblf_hpc.physics.parameters import DM_SETTINGS
from frblf_hpc.physics.population import REFERENCE_FREQ_MHZ, Population
from frblf_hpc.physics.telescope.survey import Survey

MOST_SURVEYS = 1000
"""Each rank holds every survey's grid, of up to 5 MB, and each adds to the cost of a point."""


def used_parameters(
    population: Population, surveys: tuple[Survey, ...], has_widths: bool
) -> tuple[str, ...]:
    """Those on which some term depends, and φ* whether it does or not."""
    modelled = [survey for survey in surveys if not survey.is_ignored]
    used = {"log_phi_star", *(name for name in population.sampled if name in DM_SETTINGS)}
    if modelled:
        used |= {population.lower_cut, *population.luminosity.parameters, *population.sampled}
        used |= set(population.evolution_parameters)
        follow_width = any(survey.fluence_limit_follows_width for survey in modelled)
        if has_widths or follow_width or not population.quantity.is_energy:
            used |= set(population.width.parameters)
    return tuple(name for name in population.parameter_names if name in used)


def choose_method(
    population: Population, catalogue: Catalogue, ranges: Ranges, lacks_widths: bool = False
) -> Method:
    """Refuses a model that cannot produce the bursts. `lacks_widths` is for bursts yet to come."""
    _check_model(population, catalogue.surveys)
    lacks_widths |= bool(np.isnan(catalogue.width_ms).any())
    features = _needing_redshift_grid(population, catalogue.surveys, lacks_widths)
    if features and population.published:
        raise InputError(
            'model.likelihood = "published" is for the model of Luo et al. (2020), and cannot go '
            f'with {name_some(features)}; use "poisson"'
        )
    check_possible(population, catalogue, ranges)
    return (OverRedshift if features else OverLuminosity).checked(population, catalogue, ranges)


def _check_model(population: Population, surveys: tuple[Survey, ...]) -> None:
    if len(surveys) > MOST_SURVEYS:
        raise InputError(
            f"the survey table has {len(surveys):,} surveys, and the limit is {MOST_SURVEYS:,}; "
            "join those of one telescope by adding up their time_hr"
        )
    check_frequencies(population, surveys)
    sampled = [f"priors.{name}" for name in population.sampled if name in DM_SETTINGS]
    if sampled and population.dispersion.igm_scatter == 0:
        raise InputError(
            f"{', '.join(sampled)}: a setting of the DM can be fitted only with scatter in the "
            "IGM; set model.igm_scatter (0.32 is usual), or give that a prior too"
        )


def check_frequencies(population: Population, surveys: tuple[Survey, ...]) -> None:
    lacking = [f"'{s.name}'" for s in surveys if s.freq_mhz is None and not s.is_ignored]
    if population.spectral_index and lacking:
        table = "priors" if "spectral_index" in population.sampled else "model"
        raise InputError(
            f"{table}.spectral_index needs each survey's frequency, but the survey table has no "
            f"freq_mhz for {name_some(lacking)}"
        )


def _needing_redshift_grid(
    population: Population, surveys: tuple[Survey, ...], lacks_widths: bool
) -> list[str]:
    """What the job has that the sums over luminosity cannot do."""
    features = {
        'model.quantity = "energy"': population.quantity.is_energy,
        "model.reference_mhz": population.reference_mhz != REFERENCE_FREQ_MHZ,
        "this model.evolution": population.evolution not in LN_GROWTH,
        **{f"priors.{name}": True for name in population.sampled},
        "a survey's beam": any(survey.beam for survey in surveys),
        "a threshold_table": any(survey.threshold_table for survey in surveys),
        "dm_min": any(survey.dm_min is not None for survey in surveys),
        'selection = "ignored"': any(survey.is_ignored for survey in surveys),
        "bursts that have no width": lacks_widths,
    }
    return [feature for feature, is_used in features.items() if is_used]
