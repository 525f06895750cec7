"""A mock catalogue of several surveys."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.errors import InputError
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.physics.population import Population
from frblf_hpc.physics.telescope import Survey
from frblf_hpc.simulation.survey_bursts import BURST_COLUMNS, SurveySimulator

TRUE_COLUMNS = BURST_COLUMNS[3:]


@dataclass(frozen=True)
class Mock:
    """What an observer would have, and in `true_values` a column for each thing they would not."""

    catalogue: Catalogue
    truth: dict[str, float]
    true_values: dict[str, Floats]


def simulate_catalogue(
    population: Population,
    surveys: tuple[Survey, ...],
    truth: Mapping[str, float],
    rng: np.random.Generator,
    counts: Mapping[str, int] | None = None,
    localised_fraction: float = 0.0,
    max_bursts: int = 200_000,
) -> Mock:
    """A survey named in `counts` runs until it has that many bursts, and that is its exposure.

    Any other runs for its own exposure, and its count is Poisson.
    """
    counts = counts or {}
    check_countable(surveys, counts, max_bursts)
    parts, observed = [], []
    room = max_bursts - sum(counts.values())
    for survey in surveys:
        simulator = SurveySimulator(population, survey, truth)
        if survey.name not in counts:
            parts.append(simulator.for_exposure(max(room, 0), rng))
            room -= len(parts[-1])
        else:
            parts.append(simulator.for_count(counts[survey.name], rng))
            if survey.exposure_sr_yr is not None:
                survey = replace(survey, time_hr=float(parts[-1]["arrival_hr"][-1]))
        observed.append(survey)
    bursts, sizes = np.concatenate(parts), [len(part) for part in parts]
    names = [
        f"{s.name}-{n + 1}" for s, size in zip(surveys, sizes, strict=True) for n in range(size)
    ]
    localised = rng.random(len(bursts)) < localised_fraction
    catalogue = Catalogue(
        tuple(observed),
        tuple(names),
        np.repeat(np.arange(len(surveys)), sizes),
        bursts["flux_jy"].copy(),
        bursts["width_ms"].copy(),
        bursts["dm_e"].copy(),
        np.where(localised, bursts["true_redshift"], np.nan),
    )
    return Mock(catalogue, dict(truth), {column: bursts[column].copy() for column in TRUE_COLUMNS})


def check_countable(
    surveys: tuple[Survey, ...], counts: Mapping[str, int], max_bursts: int
) -> None:
    if (total := sum(counts.values())) > max_bursts:
        raise InputError(
            f"campaign.bursts_per_survey asks for {total:,} bursts, which is over "
            f"campaign.max_bursts ({max_bursts:,})"
        )
    for survey in surveys:
        if survey.exposure_sr_yr is None and survey.name not in counts:
            raise InputError(
                f"survey '{survey.name}' has no exposure (time_hr), so its number of bursts must "
                "be given in campaign.bursts_per_survey"
            )
