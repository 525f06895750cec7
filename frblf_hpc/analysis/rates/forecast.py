"""What planned surveys would find, under a fit's posterior."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from frblf_hpc.analysis.bands import band_of, with_best_last
from frblf_hpc.analysis.draws import PosteriorDraws
from frblf_hpc.analysis.predictive import count_interval, predicted_bursts
from frblf_hpc.analysis.rates.all_sky import all_sky_per_day
from frblf_hpc.analysis.rates.repeaters import source_rates
from frblf_hpc.analysis.weighted import intervals
from frblf_hpc.arrays import Floats, Values
from frblf_hpc.errors import InputError, name_some
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.likelihood.abilities import OVER_LUMINOSITY, OVER_REDSHIFT, features_of
from frblf_hpc.likelihood.choice import check_frequencies
from frblf_hpc.likelihood.rates import detection_rates
from frblf_hpc.physics.cosmology import HOURS_PER_YEAR
from frblf_hpc.physics.population import Population
from frblf_hpc.physics.telescope.survey import SR_PER_DEG2, Survey

_log = logging.getLogger(__name__)
_HOURS_PER_DAY = 24
# Over the draws that are simulated, each end of a 95% range then has 400 bursts beyond it.
_BURSTS_A_DRAW = 400
# The general method takes milliseconds for a rate, so it gets fewer of the draws.
_COSTLY_DRAWS = 500
_NO_EXPOSURE = "no survey of this fit had an exposure, so it cannot give a rate"


def bursts_per_day(population: Population, surveys: tuple[Survey, ...], values: Values) -> Floats:
    """[point, survey], for a day spent observing. It is NaN without a field of view."""
    fields_sr = SR_PER_DEG2 * np.array([survey.fov_deg2 or np.nan for survey in surveys])
    # One at a time, as a grid with evolution is large and a table may have any number of rows.
    rates = np.hstack(
        [detection_rates(_of_single_bursts(population, s), (s,), values) for s in surveys]
    )
    return rates * fields_sr * _HOURS_PER_DAY / HOURS_PER_YEAR


def foreseeable(draws: PosteriorDraws, surveys: tuple[Survey, ...]) -> tuple[Survey, ...]:
    """Those whose selection is modelled. It is an error if the fit can speak for none."""
    _require_population(draws)
    check_frequencies(draws.population, surveys)
    modelled = tuple(survey for survey in surveys if not survey.is_ignored)
    if ignored := [survey.name for survey in surveys if survey.is_ignored]:
        cause = f"with its selection ignored, nothing can be forecast for {name_some(ignored)}"
        if not modelled:
            raise InputError(cause)
        _log.warning("%s", cause)
    return modelled


def caveats(draws: PosteriorDraws, surveys: tuple[Survey, ...]) -> list[str]:
    """What a forecast for these surveys rests on, beyond the fit."""
    population, found = draws.population, []
    if assumed := _assumed_for(draws, surveys):
        widths = " and ".join(f"{name} = {value:g}" for name, value in assumed.items())
        found.append(
            f"the fit says nothing of widths, so {widths} are assumed wherever a threshold depends "
            "on the width; the intervals leave out their uncertainty"
        )
    if "halo_dm" in population.sampled and any(survey.dm_foreground for survey in surveys):
        found.append("halo_dm was fitted, so a survey's dm_foreground must not include the halo")
    if recast := [s.name for s in surveys if _model_for(population, s) is not population]:
        found.append(
            'likelihood = "published" knows only the paper\'s kind of telescope, so the '
            f'fitted parameters are used as in "poisson" for {name_some(recast)}'
        )
    if unfitted := [s.name for s in surveys if s.threshold_shift not in (None, *draws.best)]:
        found.append(
            f"the fit did not measure the flux scale of {name_some(unfitted)}, so the intervals "
            "take in its threshold_error_dex as it stands"
        )
    if population.repeats and (brief := [s.name for s in surveys if not s.source_time_hr]):
        found.append(f"with no source_time_hr, no repeaters are forecast for {name_some(brief)}")
    return found


def forecast_surveys(
    draws: PosteriorDraws, surveys: tuple[Survey, ...], seed: int
) -> dict[str, Any]:
    """`redshift` and `dm_e` describe the bursts that would be found. What is unknown is None."""
    surveys = foreseeable(draws, surveys)
    for caveat in caveats(draws, surveys):
        _log.warning("%s", caveat)
    draws, rates = draws.with_surveys(surveys, seed), np.full((1, len(surveys)), np.nan)
    if "log_phi_star" in draws.values:
        rates = bursts_per_day(
            draws.population, surveys, with_best_last(affordable(draws, surveys, _COSTLY_DRAWS))
        )
    else:
        _log.warning(_NO_EXPOSURE)
    forecasts = {}
    for survey, rate in zip(surveys, rates.T, strict=True):
        if survey.fov_deg2 is None:
            _log.warning("survey '%s' has no fov_deg2, so it gets no rate", survey.name)
        own = replace(
            draws, population=replace(_model_for(draws.population, survey), repeats=False)
        )
        bursts = predicted_bursts(own, survey, _BURSTS_A_DRAW, np.random.default_rng(seed))
        forecasts[survey.name] = {
            "bursts_per_day": _spread(rate),
            "time_hr": survey.time_hr,
            "bursts": _total(rate, survey.time_hr),
            **{
                key: intervals(bursts[key].ravel()) if bursts else None
                for key in ("redshift", "dm_e")
            },
        }
        if draws.population.repeats and survey.source_time_hr:
            forecasts[survey.name] |= _sources(draws, survey)
        if assumed := _assumed_for(draws, (survey,)):
            forecasts[survey.name]["assumed"] = assumed
    halo = {"dm_e_includes_halo": True} if "halo_dm" in draws.population.sampled else {}
    return {"surveys": forecasts, **halo}


def forecast_sky(
    draws: PosteriorDraws, fluences_jy_ms: Sequence[float], freq_mhz: float | None
) -> list[dict[str, Any]]:
    """Bursts a sky a day above each fluence; by default at the model's reference frequency."""
    _require_population(draws)
    if "log_phi_star" not in draws.values:
        raise InputError(f"--fluence: {_NO_EXPOSURE}")
    population, values = draws.population, with_best_last(draws)
    freq_mhz = freq_mhz or population.reference_mhz
    indices = np.unique(population.settings(values)["spectral_index"])
    return [
        {
            "fluence_jy_ms": fluence,
            "freq_mhz": freq_mhz,
            "fixed_spectral_index": float(indices[0]) if len(indices) == 1 else None,
            "bursts_per_day": _spread(all_sky_per_day(population, values, fluence, freq_mhz)),
        }
        for fluence in fluences_jy_ms
    ]


def _require_population(draws: PosteriorDraws) -> None:
    if not draws.has_population:
        raise InputError(
            "every survey of this fit had its selection ignored, so it has no population of "
            "bursts to forecast from"
        )


def _model_for(population: Population, survey: Survey) -> Population:
    """The paper's conventions are defined only for the paper's kind of telescope."""
    if population.published and not _features(population, survey) <= OVER_LUMINOSITY:
        return replace(population, published=False, local_dm_min=0.0)
    return population


def _features(population: Population, survey: Survey) -> set[str]:
    return features_of(population.observed_by([survey]), Catalogue.without_bursts((survey,)))


def _of_single_bursts(population: Population, survey: Survey) -> Population:
    """Without what cannot change this survey's rate of bursts, so that quicker sums may serve."""
    population = replace(_model_for(population, survey), repeats=False)
    if survey.selects_on_dm:
        return population
    return replace(
        population, dispersion=replace(population.dispersion, igm_distribution="macquart")
    )


def affordable(draws: PosteriorDraws, surveys: Sequence[Survey], count: int) -> PosteriorDraws:
    """Only so many draws, if the rate of one of these surveys needs the general method."""
    needed = (_features(_of_single_bursts(draws.population, survey), survey) for survey in surveys)
    is_quick = all(each <= OVER_LUMINOSITY or each <= OVER_REDSHIFT for each in needed)
    return draws if is_quick else draws.first(count)


def _sources(draws: PosteriorDraws, survey: Survey) -> dict[str, dict[str, float] | None]:
    """In the survey's `time_hr`. A repeater is a source that is seen more than once."""
    if "log_phi_star" not in draws.values or survey.exposure_sr_yr is None:
        return dict.fromkeys(("sources", "repeaters"))
    rates = source_rates(draws.first(_COSTLY_DRAWS), [survey], most_times=1)[:, 0]
    sources, seen_once = survey.exposure_sr_yr * rates.T
    return {"sources": _count(sources), "repeaters": _count(np.maximum(sources - seen_once, 0))}


def _assumed_for(draws: PosteriorDraws, surveys: tuple[Survey, ...]) -> dict[str, float]:
    matters = any(survey.fluence_limit_follows_width for survey in surveys)
    return {name: draws.best[name] for name in draws.assumed if matters}


def _spread(at_draws: Floats) -> dict[str, float] | None:
    if np.isnan(at_draws).any():
        return None
    return {point: float(value) for point, value in band_of(at_draws).items()}


def _total(per_day: Floats, time_hr: float | None) -> dict[str, float] | None:
    return _count(per_day * (np.nan if time_hr is None else time_hr / _HOURS_PER_DAY))


def _count(expected: Floats) -> dict[str, float] | None:
    """The expected number, and the range of the count itself, which has Poisson scatter too."""
    spread = _spread(expected)
    if spread is None:
        return None
    fewest, most = count_interval(expected[:-1])
    return spread | {"count_lower95": fewest, "count_upper95": most}
