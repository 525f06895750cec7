"""What the two ways of adapting share: the calls, the mixtures and the final checks."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from frblf_hpc.arrays import Floats
from frblf_hpc.errors import FrblfError
from frblf_hpc.parallel.signals import StopRequest
from frblf_hpc.progress import report_progress
from frblf_hpc.samplers.importance.mixture import Mixture, fit_mixture, single
from frblf_hpc.samplers.interface import Problem, RunOptions, Samples
from frblf_hpc.samplers.weight_checks import PARETO_LIMIT, effective_size, normalised, pareto_shape

NAME = "importance"
MOST_STAGES = 60
WIDE_FREEDOM, DEFENSIVE_POWER = 4.0, 0.4
"""The tails of the proposals that explore, and the likelihood's power that they follow."""

_MOST_ATTEMPTS = 8
_MOST_COMPONENTS = 10
_QUIET_S = 2.0
_PROBIT_LIMIT = 8.0
# A signal is heeded between two pieces.
_MOST_CALLS_A_PIECE = 1024
# A tail between this and the limit is usable, but hints at a region not yet covered.
_COMFORTABLE_SHAPE, _STRICT_ATTEMPTS = 0.5, 3


class Unreliable(FrblfError):
    """The weights failed their checks, so there is no result to stand behind."""


class Evaluator:
    """Calls the likelihood across the ranks, and keeps every point and value."""

    def __init__(self, problem: Problem, options: RunOptions, stop: StopRequest) -> None:
        self.dimensions, self._problem = problem.dimensions, problem
        self._options, self._stop = options, stop
        self._own_calls, self._quiet_until = 0, time.monotonic() + _QUIET_S
        self.points, self.ln_likelihood = np.empty((0, problem.dimensions)), np.empty(0)

    def add(self, points: Floats) -> Floats:
        """The log likelihood at these points of probit space."""
        team, count = self._options.team, len(points)
        pieces = team.size * (1 + count // (team.size * _MOST_CALLS_A_PIECE))
        shares = np.array_split(to_cube(points), min(pieces, count))
        ln_likelihood = np.concatenate(team.map(self._evaluate, shares))
        self.points = np.vstack([self.points, points])
        self.ln_likelihood = np.concatenate([self.ln_likelihood, ln_likelihood])
        return ln_likelihood

    def _evaluate(self, cube: Floats) -> Floats:
        if self._stop:
            raise self._stop.error()
        self._own_calls += len(cube)
        if self._options.show_progress and time.monotonic() > self._quiet_until:
            report_progress("likelihood calls", self._own_calls * self._options.team.size)
        return self._problem.checked(cube)


class Attempt(NamedTuple):
    """ln weights of the last points evaluated, out of so many `draws` from one proposal."""

    ln_weights: Floats
    draws: int


def first_reliable(evaluator: Evaluator, wanted: int, attempt: Callable[[], Attempt]) -> Samples:
    """The first attempt with `wanted` effective samples whose weights have no heavy tail."""
    for number in range(_MOST_ATTEMPTS):
        ln_weights, draws = attempt()
        weights, fresh = normalised(ln_weights), slice(-len(ln_weights), None)
        size, shape = effective_size(weights), pareto_shape(weights)
        limit = _COMFORTABLE_SHAPE if number < _STRICT_ATTEMPTS else PARETO_LIMIT
        if size >= wanted and shape <= limit:
            return Samples(
                NAME,
                to_cube(evaluator.points[fresh]),
                weights,
                evaluator.ln_likelihood[fresh],
                log_evidence=float(np.logaddexp.reduce(ln_weights) - np.log(draws)),
                log_evidence_error=float(np.sqrt(max(1 / size - 1 / draws, 0))),
                likelihood_calls=len(evaluator.points),
                diagnostics={"pareto_k": shape},
            )
    raise Unreliable(
        f"importance sampling ended with {size:.0f} effective samples and a Pareto k of "
        f"{shape:.2f} after {len(evaluator.points):,} calls"
    )


def calls_still_needed(ln_weights: Floats, wanted: int, lowest_efficiency: float) -> int:
    """0 if there are enough effective samples, or the proposal has proved too poor."""
    if ln_weights.max() == -np.inf:
        raise Unreliable("importance sampling drew no possible point")
    size = effective_size(normalised(ln_weights))
    efficiency = size / len(ln_weights)
    if size >= wanted or efficiency < lowest_efficiency:
        return 0
    return int((1.03 * wanted - size) / efficiency) + 32


def to_cube(points: Floats) -> Floats:
    return ndtr(np.clip(points, -_PROBIT_LIMIT, _PROBIT_LIMIT))


def ln_prior(points: Floats) -> Floats:
    return -0.5 * (np.einsum("ni,ni->n", points, points) + points.shape[1] * np.log(2 * np.pi))


def prior_proposal(dimensions: int) -> Mixture:
    return single(np.zeros(dimensions), np.eye(dimensions), 30.0)


def fitted_mixture(
    points: Floats, ln_weights: Floats, freedom: float, rng: np.random.Generator
) -> Mixture:
    """With as many components as the weights can bear."""
    weights = normalised(ln_weights)
    useful = weights > 1e-4 * weights.max()
    if useful.sum() <= _MOST_COMPONENTS:
        raise Unreliable("importance sampling found all the weight on a few points")
    points, weights = points[useful], weights[useful]
    weights = np.minimum(weights, 1 / np.sqrt(len(weights)))
    weights /= weights.sum()
    affordable = effective_size(weights) / (8 * (points.shape[1] + 1))
    components = int(np.clip(affordable, 1, _MOST_COMPONENTS))
    return fit_mixture(points, weights, components, freedom, rng)
