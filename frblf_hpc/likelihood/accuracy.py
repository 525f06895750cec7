"""How far a likelihood's numerical error could move a fit, by comparing it with a finer one."""

from typing import NamedTuple

import numpy as np

from frblf_hpc.arrays import Floats, Values
from frblf_hpc.likelihood.evaluation import Likelihood
from frblf_hpc.likelihood.general.method import General, NoTables
from frblf_hpc.parallel.team import Team

CHECKED_DRAWS = 6
"""At so many of a fit's posterior draws, the general method computes ln 𝓛 again."""

FINER = 2.0
"""The comparison has this many times the nodes of the general method along every axis."""

# An error that varies by this much across the posterior can move it by about as many deviations.
_LARGEST_SPREAD = 0.1
# An error that all points share moves only ln Z. Each burst may add this much to it unremarked.
_LARGEST_OFFSET, _OFFSET_A_BURST = 0.5, 2e-4


class Accuracy(NamedTuple):
    """The mean and the standard deviation of ln 𝓛 less the finer one's, over some points."""

    offset: float
    spread: float


def measure_accuracy(likelihood: Likelihood, points: Values, team: Team) -> Accuracy:
    differences = errors_at(likelihood, points, team)
    with np.errstate(invalid="ignore"):
        return Accuracy(float(differences.mean()), float(differences.std(ddof=1)))


def errors_at(likelihood: Likelihood, points: Values, team: Team) -> Floats:
    """ln 𝓛 less the finer one's at each point. The model must have scatter in the IGM."""
    method = likelihood.method
    resolution = FINER * max(method.resolution if isinstance(method, General) else 1.0, 1.0)
    finer = General(method.population, method.catalogue, method.ranges, resolution)
    reference = Likelihood(finer, NoTables())
    columns = np.broadcast_arrays(*(np.atleast_1d(points[n]) for n in likelihood.parameter_names))
    each = [
        dict(zip(likelihood.parameter_names, row, strict=True)) for row in np.transpose(columns)
    ]
    return np.array(team.map(lambda at: float(likelihood(**at)) - float(reference(**at)), each))


def accuracy_warning(accuracy: Accuracy, likelihood: Likelihood) -> str | None:
    remedy = 'fit again with numerics.method = "general"'
    if isinstance(likelihood.method, General):
        remedy = f"fit again with numerics.resolution = {2 * likelihood.method.resolution:g}"
    if not accuracy.spread <= _LARGEST_SPREAD:
        return (
            f"the numerical error of ln L varies by {accuracy.spread:.2g} across the posterior, "
            f"which could move a parameter by as many deviations; {remedy}"
        )
    if abs(accuracy.offset) > _LARGEST_OFFSET + _OFFSET_A_BURST * len(likelihood.catalogue):
        return (
            f"ln Z has a numerical error of about {accuracy.offset:+.2g}, which its stated error "
            f"leaves out; before comparing evidences, {remedy}"
        )
    return None
