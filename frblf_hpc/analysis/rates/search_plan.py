"""How the detection rate depends on a telescope's threshold, field of view and diameter."""

from dataclasses import dataclass, replace
from math import ceil

import numpy as np
from scipy.interpolate import CubicSpline

from frblf_hpc.analysis.bands import Band, band_of, best_with_low_cut, followed_by, with_best_last
from frblf_hpc.analysis.draws import PosteriorDraws
from frblf_hpc.analysis.rates.forecast import affordable, bursts_per_day
from frblf_hpc.analysis.rates.telescopes import TELESCOPES, single_dish
from frblf_hpc.arrays import Floats, Values
from frblf_hpc.physics.population import Population
from frblf_hpc.physics.telescope.survey import Survey

SLOPES = (-1.5, -1.8, -2.1)
DIAMETERS_M = np.geomspace(3, 300, 201)

# Each step costs a selection grid. Halving it moves the paper's rates by 0.02%.
_GRID_STEP_DEX = 0.5
# Where the rates need the general method, which is far slower.
_COSTLY_DRAWS = 120
_MARGIN_DEX = 0.5
_POINTS_A_DEX = 20


@dataclass(frozen=True)
class SearchPlan:
    """Rates are bursts a day, and `thresholds_jy` are flux limits for a burst 1 ms wide.

    `per_deg2` and the dishes are for an ideal search at 1400 MHz, and `telescope_rates` for each
    of `telescopes` as it is described. Their "best_low_cut" is at `best_with_low_cut`, and
    `dish_by_slope` is that same point with only α changed, for a luminosity function.
    """

    thresholds_jy: Floats
    per_deg2: Band
    telescopes: tuple[Survey, ...]
    telescope_rates: Band
    dish: Band
    dish_by_slope: dict[float, Floats]


def plan_search(draws: PosteriorDraws, more_telescopes: tuple[Survey, ...] = ()) -> SearchPlan:
    draws = affordable(
        draws.with_surveys(more_telescopes, 0), (TELESCOPES[0], *more_telescopes), _COSTLY_DRAWS
    )
    population, values, low_cut = draws.population, with_best_last(draws), best_with_low_cut(draws)
    has_slope = "alpha" in population.luminosity.parameters and not population.quantity.is_energy
    slopes = SLOPES if has_slope else ()
    points = followed_by(values, [low_cut, *(low_cut | {"alpha": slope} for slope in slopes)])
    count = draws.count + 1
    telescopes, dishes = (*TELESCOPES, *more_telescopes), tuple(map(single_dish, DIAMETERS_M))
    limits = _log_limits(telescopes)
    low, high = limits.min() - _MARGIN_DEX, limits.max() + _MARGIN_DEX
    log_thresholds = np.linspace(low, high, round((high - low) * _POINTS_A_DEX))
    ln_rate = _ln_rate_per_deg2(population, points, np.append(log_thresholds, _log_limits(dishes)))
    rates, dish_rates = (
        np.exp(ln_rate(_log_limits(ideal))) * np.array([each.fov_deg2 for each in ideal])
        for ideal in (TELESCOPES, dishes)
    )
    if more_telescopes:
        rates = np.hstack([rates, bursts_per_day(population, more_telescopes, points)])
    return SearchPlan(
        10**log_thresholds,
        band_of(np.exp(ln_rate(log_thresholds)[:count])),
        telescopes,
        band_of(rates[:count]) | {"best_low_cut": rates[count]},
        band_of(dish_rates[:count]),
        dict(zip(slopes, dish_rates[count + 1 :], strict=True)),
    )


def best_diameter_m(rates: Floats) -> float | None:
    """Where rates along `DIAMETERS_M` peak, or None if that is at either end."""
    peak = int(np.argmax(rates))
    return float(DIAMETERS_M[peak]) if 0 < peak < len(rates) - 1 else None


def _log_limits(surveys: tuple[Survey, ...]) -> Floats:
    return np.log10([survey.flux_limit_1ms_jy for survey in surveys])


def _ln_rate_per_deg2(population: Population, points: Values, covering: Floats) -> CubicSpline:
    """Against the log of the threshold, in which it is so smooth that a few grids serve."""
    nodes = np.linspace(covering.min(), covering.max(), ceil(np.ptp(covering) / _GRID_STEP_DEX) + 1)
    ideal = replace(TELESCOPES[0], fov_deg2=1.0)
    surveys = tuple(replace(ideal, threshold_jy_ms=float(10**node)) for node in nodes)
    rates = bursts_per_day(population, surveys, points)
    return CubicSpline(nodes, np.log(np.maximum(rates, 1e-300)), axis=1)
