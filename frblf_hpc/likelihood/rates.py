"""Detection rates of any surveys, with no bursts involved."""

from pathlib import Path

import numpy as np

from frblf_hpc.arrays import Floats, Values
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.likelihood.choice import choose_method, used_parameters, working_likelihood
from frblf_hpc.parallel.team import SOLO
from frblf_hpc.physics.population import Population
from frblf_hpc.physics.telescope.survey import Survey


def detection_rates(
    population: Population, surveys: tuple[Survey, ...], values: Values, store: Path | None = None
) -> Floats:
    """[point, survey]: detections per steradian and year, or NaN where the selection is ignored.

    Without `log_phi_star`, φ* is 1.
    """
    population = population.observed_by(surveys)
    used = used_parameters(population, surveys, has_widths=False)[1:]
    ranges = {name: (float(np.min(values[name])), float(np.max(values[name]))) for name in used}
    method = choose_method(population, Catalogue.without_bursts(surveys), ranges)
    return working_likelihood(method, store, SOLO).rates(values)
