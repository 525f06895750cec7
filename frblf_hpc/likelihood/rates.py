"""Detection rates of any surveys, with no bursts involved."""

from pathlib import Path

import numpy as np

from frblf_hpc.arrays import Floats, Values
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.likelihood.axes import axes_for
from frblf_hpc.likelihood.evaluation import Likelihood
from frblf_hpc.likelihood.selection import load_selection
from frblf_hpc.physics.population import Population
from frblf_hpc.physics.telescope import Survey


def detection_rates(
    population: Population, surveys: tuple[Survey, ...], values: Values, store: Path | None = None
) -> Floats:
    """[point, survey]: detections per steradian and year. Without `log_phi_star`, φ* is 1."""
    ranges = {name: (float(np.min(value)), float(np.max(value))) for name, value in values.items()}
    axes = axes_for(population, surveys, ranges)
    selection = load_selection(population, surveys, axes, store, for_bursts=False)
    return Likelihood(selection, Catalogue.without_bursts(surveys), ranges).rates(values)
