"""Adapting on the likelihood's own values, which is quickest where a call costs microseconds."""

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.samplers.importance.common import (
    DEFENSIVE_POWER,
    MOST_STAGES,
    WIDE_FREEDOM,
    Attempt,
    Evaluator,
    Unreliable,
    calls_still_needed,
    first_reliable,
    ln_prior,
    prior_proposal,
)
from frblf_hpc.samplers.importance.history import History
from frblf_hpc.samplers.importance.mixture import Mixture, moments, single
from frblf_hpc.samplers.interface import RunOptions, Samples
from frblf_hpc.samplers.weight_checks import effective_size, normalised

STAGE_CALLS = 40
"""For one dimension."""

_STAGE_EFFECTIVE_SHARE = 0.15
_EXPLORING_STAGES = 2
_LOWEST_EFFICIENCY = 0.12
_CLOSE_FREEDOM, _DEFENSIVE_SHARE = 12.0, 0.2


def sample(evaluator: Evaluator, options: RunOptions) -> Samples:
    rng, history = np.random.default_rng(options.seed), History(evaluator)
    calls = options.exploration * STAGE_CALLS * max(evaluator.dimensions, 4)
    temper(history, prior_proposal(evaluator.dimensions), calls, rng)
    for power in (*[DEFENSIVE_POWER] * _EXPLORING_STAGES, 1.0):
        history.draw(history.fitted(power, WIDE_FREEDOM, rng), calls, rng)
    wanted = options.effective_samples
    return first_reliable(evaluator, wanted, lambda: _attempt(history, wanted, rng))


def temper(history: History, proposal: Mixture, calls: int, rng: np.random.Generator) -> Mixture:
    """Raise the likelihood's power, as fast as leaves enough effective points to refit."""
    evaluator = history.calls
    for _ in range(MOST_STAGES):
        history.draw(proposal, calls, rng)
        ln_prior_weights = history.ln_prior_weights()
        possible = ln_prior_weights > -np.inf
        if possible.sum() < 4 * evaluator.dimensions:
            continue
        power, weights = _highest_power(
            ln_prior_weights[possible],
            evaluator.ln_likelihood[possible],
            _STAGE_EFFECTIVE_SHARE * calls,
        )
        proposal = single(*moments(evaluator.points[possible], weights), WIDE_FREEDOM)
        if power >= DEFENSIVE_POWER:
            return proposal
    raise Unreliable(f"importance sampling did not reach the posterior in {MOST_STAGES} stages")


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


def _attempt(history: History, wanted: int, rng: np.random.Generator) -> Attempt:
    """A fit to a flatter posterior follows curved tails outwards, and bounds the weights."""
    wide = history.fitted(DEFENSIVE_POWER, WIDE_FREEDOM, rng)
    proposal = history.fitted(1.0, _CLOSE_FREEDOM, rng).joined(wide, _DEFENSIVE_SHARE)
    ln_weights, count = np.empty(0), int(1.2 * wanted)
    while count:
        points, ln_likelihood = history.draw(proposal, count, rng)
        ln_weights = np.append(
            ln_weights, ln_likelihood + ln_prior(points) - proposal.ln_density(points)
        )
        count = calls_still_needed(ln_weights, wanted, _LOWEST_EFFICIENCY)
    return Attempt(ln_weights, len(ln_weights))
