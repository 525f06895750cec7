"""What planned surveys would find, under a fit's posterior."""

import logging
from typing import Any

import numpy as np

from frblf_hpc.analysis.bands import band_of, with_best_last
from frblf_hpc.analysis.draws import PosteriorDraws
from frblf_hpc.analysis.predictive import count_interval, predicted_bursts
from frblf_hpc.analysis.weighted import intervals
from frblf_hpc.arrays import Floats, Values
from frblf_hpc.likelihood.choice import check_frequencies
from frblf_hpc.likelihood.rates import detection_rates
from frblf_hpc.physics.cosmology import HOURS_PER_YEAR
from frblf_hpc.physics.population import Population
from frblf_hpc.physics.telescope import SR_PER_DEG2, Survey

_log = logging.getLogger(__name__)
_HOURS_PER_DAY = 24
_BURSTS_A_DRAW = 400


def bursts_per_day(population: Population, surveys: tuple[Survey, ...], values: Values) -> Floats:
    """[point, survey], for a day spent observing. It is NaN without a field of view."""
    fields_sr = SR_PER_DEG2 * np.array([survey.fov_deg2 or np.nan for survey in surveys])
    # One at a time, as a grid with evolution is large and a table may have any number of rows.
    rates = np.hstack([detection_rates(population, (survey,), values) for survey in surveys])
    return rates * fields_sr * _HOURS_PER_DAY / HOURS_PER_YEAR


def forecast_surveys(
    draws: PosteriorDraws, surveys: tuple[Survey, ...], seed: int
) -> dict[str, Any]:
    """`redshift` and `dm_e` describe the bursts that would be found. What is unknown is None."""
    check_frequencies(draws.population, surveys)
    rates = np.full((1, len(surveys)), np.nan)
    if "log_phi_star" in draws.values:
        rates = bursts_per_day(draws.population, surveys, with_best_last(draws))
    else:
        _log.warning("no survey of this fit had an exposure, so it cannot give a rate")
    forecasts = {}
    for survey, rate in zip(surveys, rates.T, strict=True):
        if survey.fov_deg2 is None:
            _log.warning("survey '%s' has no fov_deg2, so it gets no rate", survey.name)
        bursts = predicted_bursts(draws, survey, _BURSTS_A_DRAW, np.random.default_rng(seed))
        forecasts[survey.name] = {
            "bursts_per_day": _spread(rate),
            "time_hr": survey.time_hr,
            "bursts": _total(rate, survey.time_hr),
            **{
                key: intervals(bursts[key].ravel()) if bursts else None
                for key in ("redshift", "dm_e")
            },
        }
    return {"surveys": forecasts}


def _spread(at_draws: Floats) -> dict[str, float] | None:
    if np.isnan(at_draws).any():
        return None
    return {point: float(value) for point, value in band_of(at_draws).items()}


def _total(per_day: Floats, time_hr: float | None) -> dict[str, float] | None:
    """The expected number, and the range of the count itself, which has Poisson scatter too."""
    expected = per_day * (np.nan if time_hr is None else time_hr / _HOURS_PER_DAY)
    spread = _spread(expected)
    if spread is None:
        return None
    fewest, most = count_interval(expected[:-1])
    return spread | {"count_lower95": fewest, "count_upper95": most}
