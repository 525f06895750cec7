"""How many sources a survey finds, and how often it sees each."""

from collections.abc import Sequence

import numpy as np

from frblf_hpc.analysis.draws import PosteriorDraws
from frblf_hpc.arrays import Floats
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.likelihood.general.method import ModelAtPoint
from frblf_hpc.physics.telescope.survey import Survey


def source_rates(draws: PosteriorDraws, surveys: Sequence[Survey], most_times: int) -> Floats:
    """[draw, survey, N]: sources per steradian and year, with the best sample as the last draw.

    N = 0 holds all of them, and the rest those seen exactly N times, up to `most_times`. Without
    `log_phi_star`, φ* is 1. Every survey must have a `source_time_hr`.
    """
    alone = [Catalogue.without_bursts((survey,)) for survey in surveys]
    rates = np.empty((draws.count + 1, len(surveys), most_times + 1))
    for row, values in enumerate([*map(draws.point, range(draws.count)), draws.best]):
        point = ModelAtPoint(draws.population, values, Catalogue.without_bursts(tuple(surveys)))
        for column, each in enumerate(alone):
            rates[row, column] = point.survey_terms(each).sources_by_times_seen(most_times)
        rates[row] *= 10 ** values.get("log_phi_star", 0.0)
    return rates
