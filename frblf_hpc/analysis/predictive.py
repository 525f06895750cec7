"""What the fitted model expects a survey to see: its bursts, and their number."""

import logging
from dataclasses import replace

import numpy as np
from scipy.special import pdtr, pdtrc

from frblf_hpc.analysis.draws import PosteriorDraws
from frblf_hpc.analysis.weighted import POINTS
from frblf_hpc.arrays import Floats
from frblf_hpc.errors import FrblfError
from frblf_hpc.physics.telescope.survey import Survey
from frblf_hpc.simulation.mock import simulate_catalogue

_log = logging.getLogger(__name__)
# Each draw costs a simulation of the survey.
_DRAWS = 40


def predicted_bursts(
    draws: PosteriorDraws, survey: Survey, count: int, rng: np.random.Generator
) -> dict[str, Floats]:
    """[draw, burst] for each burst column, with true redshifts; none if simulation fails."""
    surveys, counts = (replace(survey, time_hr=None),), {survey.name: count}
    try:
        mocks = [
            simulate_catalogue(draws.population, surveys, draws.point(draw), rng, counts)
            for draw in range(min(_DRAWS, draws.count))
        ]
    except FrblfError as error:
        _log.warning("the bursts of survey '%s' cannot be predicted: %s", survey.name, error)
        return {}
    each = [
        mock.catalogue.columns
        | {"snr": mock.catalogue.implied_snr, "redshift": mock.true_values["true_redshift"]}
        for mock in mocks
    ]
    return {name: np.array([columns[name] for columns in each]) for name in each[0]}


def count_interval(expected: Floats) -> tuple[int, int]:
    """The 95% range of a Poisson count whose mean has these equally weighted draws."""
    ends = []
    for level in (POINTS["lower95"], POINTS["upper95"]):
        low, high = -1, int(expected.max() + 10 * np.sqrt(expected.max()) + 10)
        while high - low > 1:
            middle = (low + high) // 2
            reached = pdtr(float(middle), expected).mean() >= level
            low, high = (low, middle) if reached else (middle, high)
        ends.append(high)
    return ends[0], ends[1]


def count_p_value(observed: int, expected: Floats) -> float:
    """Twice the smaller tail of that count's distribution."""
    as_many = pdtrc(observed - 1, expected).mean() if observed else 1.0
    return float(min(1, 2 * pdtr(observed, expected).mean(), 2 * as_many))
