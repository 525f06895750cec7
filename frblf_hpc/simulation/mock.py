"""A mock catalogue of several surveys."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from frblf_hpc.arrays import Flags, Floats, Records
from frblf_hpc.errors import InputError
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.inputs.cuts import apply_limits
from frblf_hpc.inputs.jobs.sections.cut_settings import CutSettings
from frblf_hpc.physics.population import Population
from frblf_hpc.physics.telescope.survey import Survey
from frblf_hpc.simulation.burst_records import true_columns
from frblf_hpc.simulation.ignored_survey import with_new_dms
from frblf_hpc.simulation.measurement import Measurement
from frblf_hpc.simulation.survey_bursts import SurveySimulator

HOST_COLUMNS = ("redshift", "photo_z_error", "host_probability", "dm_foreground_error")
"""What the mock of a survey whose selection is ignored keeps of its real bursts."""

_EXACTLY = Measurement()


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
        catalogue = replace(seen, surveys=surveys)
        return replace(self, catalogue=catalogue)._keeping(~catalogue.is_over_snr_max, surveys)

    def after(self, cuts: CutSettings) -> "Mock":
        """With their limits applied, as to real bursts."""
        surveys, passes = apply_limits(self.catalogue, cuts)
        return self._keeping(passes, surveys)

    def _keeping(self, is_kept: Flags, surveys: tuple[Survey, ...]) -> "Mock":
        kept, survey_index = np.flatnonzero(is_kept), self.catalogue.survey_index
        surveys = tuple(
            _recounted(survey, ~is_kept[survey_index == index])
            for index, survey in enumerate(surveys)
        )
        true_values = {name: values[kept] for name, values in self.true_values.items()}
        return Mock(replace(self.catalogue.take(kept), surveys=surveys), self.truth, true_values)


def _recounted(survey: Survey, is_lost: Flags) -> Survey:
    """The counted bursts are a mock's first."""
    if survey.counted_bursts is None:
        return survey
    return replace(survey, counted_bursts=int(np.sum(~is_lost[: survey.counted_bursts])))


def simulate_catalogue(
    population: Population,
    surveys: tuple[Survey, ...],
    truth: Mapping[str, float],
    rng: np.random.Generator,
    counts: Mapping[str, int] | None = None,
    localised_fraction: float = 0.0,
    max_bursts: int = 200_000,
    observe: Mapping[str, str] | None = None,
    hosts: Mapping[str, Mapping[str, Floats]] | None = None,
    measurement: Measurement = _EXACTLY,
) -> Mock:
    """A survey named in `counts` runs until it has that many bursts, and that is its exposure.

    Any other runs for its own exposure, and its count is Poisson. One whose selection is ignored
    has its `hosts` instead: the bursts' `redshift`, and any other of `HOST_COLUMNS`. `observe`
    names surveys that give an S/N in place of a flux. A survey's completeness replaces
    `localised_fraction`.
    """
    counts, population = counts or {}, population.at(truth)
    check_countable(surveys, counts, max_bursts)
    parts, observed = [], []
    room = max_bursts - sum(counts.values())
    for survey in surveys:
        simulator = SurveySimulator(population, survey, truth)
        if survey.is_ignored:
            listed = (hosts or {})[survey.name]
            rows = np.zeros(len(listed["redshift"]), np.int64)
            like = Catalogue.from_columns((survey,), ("",) * len(rows), rows, listed)
            part = with_new_dms(population.dispersion, like, rng)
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
    survey_index = np.repeat(np.arange(len(surveys)), sizes)
    columns = {name: bursts[name].copy() for name in ("flux_jy", "width_ms", "dm_e", "times_seen")}
    chances = [
        curve.at(part["true_redshift"]) if curve else np.full(len(part), localised_fraction)
        for curve, part in zip((s.redshift_completeness for s in surveys), parts, strict=True)
    ]
    is_localised = rng.random(len(bursts)) < np.concatenate(chances)
    columns |= measurement.redshift_columns(bursts["true_redshift"], is_localised, rng)
    for index, survey in enumerate(surveys):
        for name in HOST_COLUMNS if survey.is_ignored else ():
            column = columns.setdefault(name, np.full(len(bursts), np.nan))
            column[survey_index == index] = (hosts or {})[survey.name].get(name, np.nan)
    catalogue = Catalogue.from_columns(tuple(observed), tuple(names), survey_index, columns)
    catalogue = _observed_by_snr(catalogue, observe or {})
    has_width = ~np.isnan(catalogue.width_ms)
    catalogue = catalogue.with_columns(
        **measurement.scattering_columns(bursts["true_scattering_ms"], has_width, rng)
    )
    true_values = {name: bursts[column].copy() for name, column in true_columns(population).items()}
    return Mock(catalogue, dict(truth), true_values)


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
