"""What the fitted model expects a survey to see, set against what it saw."""

import logging
from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import ks_2samp, poisson

from frblf_hpc.analysis.bands import Band
from frblf_hpc.analysis.draws import PosteriorDraws
from frblf_hpc.analysis.weighted import POINTS
from frblf_hpc.arrays import Floats
from frblf_hpc.errors import FrblfError
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.physics.telescope import Survey
from frblf_hpc.simulation.mock import simulate_catalogue

QUANTITIES = ("flux_jy", "width_ms", "dm_e")

_log = logging.getLogger(__name__)
_DRAWS = 40
_REFERENCE_BURSTS = (400, 20_000)
_REPLICAS_A_DRAW = 50
_CURVE_POINTS = 120


@dataclass(frozen=True)
class Check:
    """`predicted` is the share of bursts under each of `grid`, in catalogues of the same size.

    `p_value` is the chance that such a catalogue is farther from the model than the real one,
    by the Kolmogorov-Smirnov distance, averaged over the posterior.
    """

    observed: Floats
    grid: Floats
    predicted: Band
    p_value: float


def check_surveys(
    draws: PosteriorDraws, catalogue: Catalogue, rng: np.random.Generator
) -> dict[str, dict[str, Check]]:
    """A check of each of `QUANTITIES`, for each survey that has bursts and can be simulated."""
    checks = {}
    for index, survey in enumerate(catalogue.surveys):
        own = catalogue.survey_index == index
        size = int(np.clip(4 * own.sum(), *_REFERENCE_BURSTS))
        if own.any() and (mocks := predicted_bursts(draws, survey, size, rng)):
            checks[survey.name] = {
                name: _check(getattr(catalogue, name)[own], mocks[name], rng) for name in QUANTITIES
            }
    return checks


def predicted_bursts(
    draws: PosteriorDraws, survey: Survey, count: int, rng: np.random.Generator
) -> dict[str, Floats]:
    """[draw, burst] for `QUANTITIES` and "redshift"; none, with a warning, if simulation fails."""
    surveys, counts = (replace(survey, time_hr=None),), {survey.name: count}
    truths = [
        {name: float(column[draw]) for name, column in draws.values.items()}
        for draw in range(min(_DRAWS, len(draws.values["log_l0"])))
    ]
    try:
        mocks = [
            simulate_catalogue(draws.population, surveys, truth, rng, counts, 1.0).catalogue
            for truth in truths
        ]
    except FrblfError as error:
        _log.warning("the bursts of survey '%s' cannot be predicted: %s", survey.name, error)
        return {}
    names = (*QUANTITIES, "redshift")
    return {name: np.array([getattr(mock, name) for mock in mocks]) for name in names}


def count_interval(expected: Floats) -> tuple[int, int]:
    """The 95% range of a Poisson count whose mean has these equally weighted draws."""
    ends = []
    for level in (POINTS["lower95"], POINTS["upper95"]):
        low, high = -1, int(expected.max() + 10 * np.sqrt(expected.max()) + 10)
        while high - low > 1:
            middle = (low + high) // 2
            reached = poisson.cdf(float(middle), expected).mean() >= level
            low, high = (low, middle) if reached else (middle, high)
        ends.append(high)
    return ends[0], ends[1]


def count_p_value(observed: int, expected: Floats) -> float:
    """Twice the smaller tail of that count's distribution."""
    tails = poisson.cdf(observed, expected).mean(), poisson.sf(observed - 1, expected).mean()
    return float(min(1, 2 * min(tails)))


def _check(observed: Floats, mocks: Floats, rng: np.random.Generator) -> Check:
    low, high = np.quantile(mocks, [0.003, 0.997])
    grid = np.geomspace(
        min(low, observed.min() / 1.2), max(high, observed.max() * 1.2), _CURVE_POINTS
    )
    shares = np.array([np.searchsorted(np.sort(mock), grid) for mock in mocks]) / mocks.shape[1]
    replicas = rng.binomial(len(observed), np.repeat(shares, _REPLICAS_A_DRAW, axis=0))
    # Each band's edge can only rise, so sorting it takes out noise and nothing else.
    points = np.sort(np.quantile(replicas / len(observed), list(POINTS.values()), axis=0))
    predicted = dict(zip(POINTS, points, strict=True)) | {"mean": shares.mean(axis=0)}
    p_value = np.mean([ks_2samp(observed, mock, method="asymp").pvalue for mock in mocks])
    return Check(np.sort(observed), grid, predicted, float(p_value))
