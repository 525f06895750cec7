"""What each compiled method can do. A job with any other feature goes to the general method.

A feature is a column of either table that has a value, or a field of the model that is not at its
default. So one that is added later is in no list here, and no compiled method can ignore it.
"""

from collections.abc import Iterator
from dataclasses import MISSING, fields

import numpy as np

from frblf_hpc.inputs.catalogue import BURST_COLUMNS, Catalogue
from frblf_hpc.inputs.declared_columns import SURVEY_COLUMNS
from frblf_hpc.physics.evolution import LN_GROWTH
from frblf_hpc.physics.population import Population

NO_WIDTHS = "bursts that have no width"
_OTHER_EVOLUTION = "this model.evolution"

OVER_LUMINOSITY = frozenset(
    {
        *("published", "local_dm_min", "evolution", "spectral_index", "igm_scatter"),
        *("omega_b_h2", "freq_mhz", "channel_mhz", "sample_ms", "dm_max", "dm_foreground"),
        *("beam_min", "threshold_jy_ms", "counted_bursts", "telescope"),
        *("flux_jy", "width_ms", "dm_e", "redshift", "snr"),
    }
)
"""The model of Luo et al. (2020) and its first extensions. This is all that `published` allows."""

OVER_REDSHIFT = OVER_LUMINOSITY - {"published", "local_dm_min"} | {
    *("quantity", "reference_mhz", "delay_sigma", "user_evolution", _OTHER_EVOLUTION),
    *("sampled", "halo_dm", "beam", "threshold_table", "dm_min", "selection", NO_WIDTHS),
    *("snr_max", "threshold_error_dex", "threshold_errors"),
}

_DESCRIPTIONS = {
    "quantity": 'model.quantity = "energy"',
    "reference_mhz": "model.reference_mhz",
    "igm_distribution": "model.igm_distribution",
    "scattering": "model.scattering",
    "repeats": "model.repetition",
    "beam": "a survey's beam",
    "threshold_table": "a threshold_table",
    "selection": 'selection = "ignored"',
    # These only come with another feature, which is named instead.
    **dict.fromkeys(("sampled", "delay_sigma", "user_evolution", "halo_dm", "threshold_errors")),
}


def features_of(population: Population, catalogue: Catalogue) -> set[str]:
    found = {*_changed_fields(population), *_changed_fields(population.dispersion)}
    found.update(name for survey in catalogue.surveys for name in _changed_fields(survey))
    for name, values in catalogue.columns.items():
        if np.any(~np.isnan(values) & (values != BURST_COLUMNS[name].no_effect)):
            found.add(name)
    if population.evolution not in LN_GROWTH:
        found.add(_OTHER_EVOLUTION)
    if np.isnan(catalogue.width_ms).any():
        found.add(NO_WIDTHS)
    is_on = {None: True, "scattering": population.scattering, "repetition": population.repeats}
    columns = (*SURVEY_COLUMNS.items(), *BURST_COLUMNS.items())
    return found - {name for name, spec in columns if not is_on[spec.needs]}


def describe_features(features: set[str], population: Population) -> list[str]:
    """As a user wrote them in the job and its tables."""
    sampled = [f"priors.{name}" for name in population.sampled if "sampled" in features]
    described = [text for name, text in _DESCRIPTIONS.items() if text and name in features]
    return [*described, *sampled, *sorted(features - _DESCRIPTIONS.keys())]


def _changed_fields(instance: object) -> Iterator[str]:
    for field in fields(instance):  # type: ignore[arg-type]
        if field.default is not MISSING and getattr(instance, field.name) != field.default:
            yield field.name
