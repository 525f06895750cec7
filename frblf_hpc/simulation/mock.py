"""A mock catalogue of several surveys."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from frblf_hpc.arrays import Floats, Records
from frblf_hpc.errors import InputError
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.physics.population import Population
from frblf_hpc.physics.quantity import Quantity
from frblf_hpc.physics.telescope.survey import Survey
from frblf_hpc.simulation.survey_bursts import BURST_COLUMNS, SurveySimulator


@dataclass(frozen=True)
class Mock:
    """What an observer would have, and in `true_values` a column for each thing they would not."""

    catalogue: Catalogue
    truth: dict[str, float]
    true_values: dict[str, Floats] = field(repr=False)

    def ascribed_to(self, surveys: tuple[Survey, ...]) -> "Mock":
        """As an observer has it who takes the telescopes to be these, and so misjudges an S/N."""
        seen = self.catalogue
        surveys = tuple(map(Survey.with_time_of, surveys, seen.surveys))
        return replace(self, catalogue=replace(seen, surveys=surveys))


def true_columns(quantity: Quantity) -> dict[str, str]:
    """The names of a mock's `true_values`, each with the simulator's own column."""
    own_name = {"true_log_l": f"true_log_{quantity.symbol.lower()}"}
    return {own_name.get(column, column): column for column in BURST_COLUMNS[3:]}


def simulate_catalogue(
    population: Population,
    surveys: tuple[Survey, ...],
    truth: Mapping[str, float],
    rng: np.random.Generator,
    counts: Mapping[str, int] | None = None,
    localised_fraction: float = 0.0,
    max_bursts: int = 200_000,
    observe: Mapping[str, str] | None = None,
    redshifts: Mapping[str, Floats] | None = None,
) -> Mock:
    """A survey named in `counts` runs until it has that many bursts, and that is its exposure.

    Any other runs for its own exposure, and its count is Poisson. One whose selection is ignored
    has its `redshifts` instead. `observe` names surveys that give an S/N in place of a flux.
    """
    counts, population = counts or {}, population.at(truth)
    check_countable(surveys, counts, max_bursts)
    parts, observed = [], []
    room = max_bursts - sum(counts.values())
    for survey in surveys:
        simulator = SurveySimulator(population, survey, truth)
        if survey.is_ignored:
            part = simulator.at_redshifts((redshifts or {})[survey.name], rng)
        elif survey.name not in counts:
            part = simulator.for_exposure(max(room, 0), rng)
            survey, room = replace(survey, counted_bursts=None), room - len(part)
        else:
            part, survey = _with_count(simulator, counts[survey.name], rng)
        parts.append(part)
        observed.append(survey)
    bursts, sizes = np.concatenate(parts), [len(part) for part in parts]
    names = [
        f"{s.name}-{n + 1}" for s, size in zip(surveys, sizes, strict=True) for n in range(size)
    ]
    localised = rng.random(len(bursts)) < localised_fraction
    localised |= np.repeat([survey.is_ignored for survey in surveys], sizes)
    catalogue = Catalogue(
        tuple(observed),
        tuple(names),
        np.repeat(np.arange(len(surveys)), sizes),
        bursts["flux_jy"].copy(),
        bursts["width_ms"].copy(),
        bursts["dm_e"].copy(),
        np.where(localised, bursts["true_redshift"], np.nan),
    )
    catalogue = _observed_by_snr(catalogue, observe or {})
    columns = true_columns(population.quantity).items()
    return Mock(catalogue, dict(truth), {name: bursts[column].copy() for name, column in columns})


def _with_count(
    simulator: SurveySimulator, count: int, rng: np.random.Generator
) -> tuple[Records, Survey]:
    """The exposure ends at the last burst that is counted. Those after it are only listed."""
    survey = simulator.survey
    counted = count if survey.counted_bursts is None else min(survey.counted_bursts or 1, count)
    bursts = simulator.for_count(count, rng)
    if survey.exposure_sr_yr is None:
        return bursts, survey
    time_hr = float(bursts["arrival_hr"][counted - 1])
    return bursts, replace(
        survey, time_hr=time_hr, counted_bursts=counted if counted < count else None
    )


def _observed_by_snr(catalogue: Catalogue, observe: Mapping[str, str]) -> Catalogue:
    flux_jy, width_ms, snr = catalogue.flux_jy, catalogue.width_ms.copy(), catalogue.snr.copy()
    for index, survey in enumerate(catalogue.surveys):
        if survey.name not in observe:
            continue
        own = catalogue.survey_index == index
        snr[own] = survey.snr_of_flux(flux_jy[own], width_ms[own], catalogue.dm_e[own])
        if observe[survey.name] == "snr":
            width_ms[own] = np.nan
    return replace(catalogue, width_ms=width_ms, snr=snr)


def check_countable(
    surveys: tuple[Survey, ...], counts: Mapping[str, int], max_bursts: int
) -> None:
    if (total := sum(counts.values())) > max_bursts:
        raise InputError(
            f"campaign.bursts_per_survey asks for {total:,} bursts, which is over "
            f"campaign.max_bursts ({max_bursts:,})"
        )
    for survey in surveys:
        if survey.exposure_sr_yr is None and survey.name not in counts and not survey.is_ignored:
            raise InputError(
                f"survey '{survey.name}' has no exposure (time_hr), so its number of bursts must "
                "be given in campaign.bursts_per_survey"
            )
