"""Adaptive importance sampling in batches, made for many small fits.

It works in probit space, where the prior is a standard normal. Tempering walks one wide
Student-t from the prior towards the posterior, and mixtures then explore and fit it. The result
uses only fresh draws from one fixed mixture, so the adaptation cannot bias it.
"""

import numpy as np
from scipy.special import ndtr

from frblf_hpc.arrays import Floats
from frblf_hpc.errors import FrblfError
from frblf_hpc.parallel.signals import StopRequest, catching_stop_signals
from frblf_hpc.samplers.interface import Problem, RunOptions, Samples
from frblf_hpc.samplers.mixture import Mixture, fit_mixture, moments, single
from frblf_hpc.samplers.weight_checks import (
    PARETO_LIMIT,
    effective_size,
    normalised,
    pareto_shape,
)

NAME = "importance"
_STAGE_CALLS_A_DIMENSION = 40
_STAGE_EFFECTIVE_SHARE = 0.15
_MOST_STAGES = 60
_MOST_ATTEMPTS = 8
_MOST_COMPONENTS = 10
_LOWEST_EFFICIENCY = 0.12
_WIDE_FREEDOM, _CLOSE_FREEDOM = 4.0, 12.0
_DEFENSIVE_SHARE, _DEFENSIVE_POWER = 0.2, 0.4
_EXPLORING_STAGES = 2
_PROBIT_LIMIT = 8.0
# A signal is heeded between two pieces.
_MOST_CALLS_A_PIECE = 4096
# A tail between this and the limit is usable, but hints at a region not yet covered.
_COMFORTABLE_SHAPE, _STRICT_ATTEMPTS = 0.5, 3


class Unreliable(FrblfError):
    """The weights failed their checks, so there is no result to stand behind."""


def sample(problem: Problem, options: RunOptions) -> Samples:
    with catching_stop_signals() as stop:
        return _sample(_History(problem, options, stop), options)


def _sample(history: "_History", options: RunOptions) -> Samples:
    rng = np.random.default_rng(options.seed)
    _temper(history, rng)
    for _ in range(_EXPLORING_STAGES):
        history.draw(history.fitted(_DEFENSIVE_POWER, _WIDE_FREEDOM, rng), history.stage_calls, rng)
    history.draw(history.fitted(1.0, _WIDE_FREEDOM, rng), history.stage_calls, rng)
    for attempt in range(_MOST_ATTEMPTS):
        ln_weights = _draw_until_enough(history, options.effective_samples, rng)
        weights, fresh = normalised(ln_weights), slice(-len(ln_weights), None)
        size, shape = effective_size(weights), pareto_shape(weights)
        limit = _COMFORTABLE_SHAPE if attempt < _STRICT_ATTEMPTS else PARETO_LIMIT
        if size >= options.effective_samples and shape <= limit:
            return Samples(
                NAME,
                _to_cube(history.points[fresh]),
                weights,
                history.ln_likelihood[fresh],
                log_evidence=float(np.logaddexp.reduce(ln_weights) - np.log(len(weights))),
                log_evidence_error=float(np.sqrt(max(1 / size - 1 / len(weights), 0))),
                likelihood_calls=len(history.points),
                diagnostics={"pareto_k": shape},
            )
    raise Unreliable(
        f"importance sampling ended with {size:.0f} effective samples and a Pareto k of "
        f"{shape:.2f} after {len(history.points):,} calls"
    )


def _to_cube(points: Floats) -> Floats:
    return ndtr(np.clip(points, -_PROBIT_LIMIT, _PROBIT_LIMIT))


def _ln_prior(points: Floats) -> Floats:
    return -0.5 * (np.einsum("ni,ni->n", points, points) + points.shape[1] * np.log(2 * np.pi))


class _History:
    """Every point so far, weighted as if drawn from the blend of all the proposals used."""

    def __init__(self, problem: Problem, options: RunOptions, stop: StopRequest) -> None:
        self.problem, self.team, self._stop = problem, options.team, stop
        self.stage_calls = (
            options.exploration * _STAGE_CALLS_A_DIMENSION * max(problem.dimensions, 4)
        )
        self.points = np.empty((0, problem.dimensions))
        self.ln_likelihood, self._ln_blend = np.empty(0), np.empty(0)
        self._proposals: list[tuple[Mixture, int]] = []
        self._blended = 0

    def draw(self, proposal: Mixture, count: int, rng: np.random.Generator) -> slice:
        points = proposal.draw(count, rng)
        pieces = self.team.size * (1 + count // (self.team.size * _MOST_CALLS_A_PIECE))
        shares = np.array_split(_to_cube(points), min(pieces, count))
        ln_likelihood = self.team.map(self._evaluate, shares)
        self.points = np.vstack([self.points, points])
        self.ln_likelihood = np.concatenate([self.ln_likelihood, *ln_likelihood])
        self._proposals.append((proposal, count))
        return slice(len(self.points) - count, len(self.points))

    def _evaluate(self, cube: Floats) -> Floats:
        if self._stop:
            raise self._stop.error()
        return self.problem.checked(cube)

    def ln_prior_weights(self) -> Floats:
        """ln of prior over blend, up to a constant; -inf at impossible points."""
        known = len(self._ln_blend)
        self._ln_blend = np.append(self._ln_blend, np.full(len(self.points) - known, -np.inf))
        for number, (proposal, count) in enumerate(self._proposals):
            rows = slice(known if number < self._blended else 0, None)
            term = np.log(count) + proposal.ln_density(self.points[rows])
            self._ln_blend[rows] = np.logaddexp(self._ln_blend[rows], term)
        self._blended = len(self._proposals)
        possible = self.ln_likelihood > -np.inf
        return np.where(possible, _ln_prior(self.points) - self._ln_blend, -np.inf)

    def fitted(self, power: float, freedom: float, rng: np.random.Generator) -> Mixture:
        """A mixture that follows the posterior with the likelihood raised to `power`."""
        weights = normalised(self.ln_prior_weights() + power * self.ln_likelihood)
        useful = weights > 1e-4 * weights.max()
        if useful.sum() <= _MOST_COMPONENTS:
            raise Unreliable("importance sampling found all the weight on a few points")
        points, weights = self.points[useful], weights[useful]
        weights = np.minimum(weights, 1 / np.sqrt(len(weights)))
        weights /= weights.sum()
        affordable = effective_size(weights) / (8 * (points.shape[1] + 1))
        components = int(np.clip(affordable, 1, _MOST_COMPONENTS))
        return fit_mixture(points, weights, components, freedom, rng)

    def proposal(self, rng: np.random.Generator) -> Mixture:
        """A fit to a flatter posterior follows curved tails outwards, and bounds the weights."""
        wide = self.fitted(_DEFENSIVE_POWER, _WIDE_FREEDOM, rng)
        return self.fitted(1.0, _CLOSE_FREEDOM, rng).joined(wide, _DEFENSIVE_SHARE)


def _temper(history: _History, rng: np.random.Generator) -> None:
    """Raise the likelihood's power, as fast as leaves enough effective points to refit."""
    dimensions = history.problem.dimensions
    proposal = single(np.zeros(dimensions), np.eye(dimensions), 30.0)
    wanted = _STAGE_EFFECTIVE_SHARE * history.stage_calls
    for _ in range(_MOST_STAGES):
        history.draw(proposal, history.stage_calls, rng)
        ln_prior_weights = history.ln_prior_weights()
        possible = ln_prior_weights > -np.inf
        if possible.sum() < 4 * dimensions:
            continue
        power, weights = _highest_power(
            ln_prior_weights[possible], history.ln_likelihood[possible], wanted
        )
        proposal = single(*moments(history.points[possible], weights), _WIDE_FREEDOM)
        if power >= _DEFENSIVE_POWER:
            return
    raise Unreliable(f"importance sampling did not reach the posterior in {_MOST_STAGES} stages")


def _highest_power(ln_base: Floats, ln_likelihood: Floats, wanted: float) -> tuple[float, Floats]:
    """A high power at which the effective size is still `wanted`, and the weights there."""
    ln_likelihood = ln_likelihood - ln_likelihood.max()
    weights = normalised(ln_base + ln_likelihood)
    if effective_size(weights) >= wanted:
        return 1.0, weights
    # The size need not fall steadily with the power, so step down first and then bisect.
    power = 1.0
    while effective_size(weights) < wanted and power > 1e-12:
        power /= 4
        weights = normalised(ln_base + power * ln_likelihood)
    for factor in (2, 2**0.5, 2**0.25):
        trial = normalised(ln_base + factor * power * ln_likelihood)
        if effective_size(trial) >= wanted:
            power, weights = factor * power, trial
    return power, weights


def _draw_until_enough(history: _History, wanted: int, rng: np.random.Generator) -> Floats:
    """ln weights of draws from one new proposal, until there are enough or it proves too poor."""
    proposal = history.proposal(rng)
    ln_weights, count = np.empty(0), int(1.2 * wanted)
    while True:
        rows = history.draw(proposal, count, rng)
        points = history.points[rows]
        ln_new = history.ln_likelihood[rows] + _ln_prior(points) - proposal.ln_density(points)
        ln_weights = np.append(ln_weights, ln_new)
        if ln_weights.max() == -np.inf:
            raise Unreliable("importance sampling drew no possible point")
        size = effective_size(normalised(ln_weights))
        efficiency = size / len(ln_weights)
        if size >= wanted or efficiency < _LOWEST_EFFICIENCY:
            return ln_weights
        count = int((1.03 * wanted - size) / efficiency) + 32
