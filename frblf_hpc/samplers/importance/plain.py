"""Adapting on the likelihood's own values, which is quickest where a call costs microseconds."""

from functools import partial

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.samplers.importance.common import (
    DEFENSIVE_POWER,
    MOST_STAGES,
    QUICK,
    WIDE_FREEDOM,
    WeightedDraws,
    draw_enough,
    first_reliable,
)
from frblf_hpc.samplers.importance.evaluator import Evaluator
from frblf_hpc.samplers.importance.history import History
from frblf_hpc.samplers.importance.mixture import Mixture, blend, moments, single
from frblf_hpc.samplers.importance.space import Unreliable, prior_proposal
from frblf_hpc.samplers.interface import RunOptions, Samples
from frblf_hpc.samplers.weight_checks import effective_size, normalised

STAGE_CALLS = 40
"""The calls in one stage of tempering, for each dimension."""

# A stage's effective size must be this share of its calls, to give the next a sound covariance.
_STAGE_EFFECTIVE_SHARE = 0.15
# Further stages at `DEFENSIVE_POWER`, which follow curved tails before the proposal is fixed.
_EXPLORING_STAGES = 2
# In effective samples a call. Under it, adapting again or a nested sampler is the surer way.
_LOWEST_EFFICIENCY = 0.12
# The wide part takes a fifth of the draws, and in return bounds the weights in the tails.
_CLOSE_FREEDOM, _DEFENSIVE_SHARE = 12.0, 0.2


def sample(evaluator: Evaluator, options: RunOptions) -> Samples:
    rng, history = np.random.default_rng(options.seed), History(evaluator, QUICK)
    calls = options.exploration * STAGE_CALLS * max(evaluator.dimensions, 4)
    temper(history, prior_proposal(evaluator.dimensions), calls, rng)
    for power in (*[DEFENSIVE_POWER] * _EXPLORING_STAGES, 1.0):
        history.explore(history.fitted(power, WIDE_FREEDOM, rng), calls, rng)
    wanted = options.effective_samples
    return first_reliable(
        evaluator, wanted, partial(_attempt, history, wanted, rng), (_LOWEST_EFFICIENCY,) * 2
    )


def temper(history: History, proposal: Mixture, calls: int, rng: np.random.Generator) -> Mixture:
    """Raise the likelihood's power, as fast as leaves enough effective points to refit."""
    for _ in range(MOST_STAGES):
        history.explore(proposal, calls, rng)
        ln_prior_weights = history.ln_prior_weights()
        possible = ln_prior_weights > -np.inf
        if possible.sum() < 4 * history.dimensions:
            continue
        power, weights = _highest_power(
            ln_prior_weights[possible],
            history.ln_likelihood[possible],
            _STAGE_EFFECTIVE_SHARE * calls,
        )
        proposal = single(*moments(history.points[possible], weights), WIDE_FREEDOM)
        if power >= DEFENSIVE_POWER:
            return proposal
    raise Unreliable(f"importance sampling did not reach the posterior in {MOST_STAGES} stages")


def _highest_power(
    ln_prior_ratio: Floats, ln_likelihood: Floats, wanted: float
) -> tuple[float, Floats]:
    """A high power at which the effective size is still `wanted`, and the weights there."""
    ln_likelihood = ln_likelihood - ln_likelihood.max()
    weights = normalised(ln_prior_ratio + ln_likelihood)
    if effective_size(weights) >= wanted:
        return 1.0, weights
    # The size need not fall steadily with the power, so step down first and then bisect.
    power = 1.0
    while effective_size(weights) < wanted and power > 1e-12:
        power /= 4
        weights = normalised(ln_prior_ratio + power * ln_likelihood)
    for factor in (2, 2**0.5, 2**0.25):
        trial = normalised(ln_prior_ratio + factor * power * ln_likelihood)
        if effective_size(trial) >= wanted:
            power, weights = factor * power, trial
    return power, weights


def _attempt(
    history: History, wanted: int, rng: np.random.Generator, lowest_efficiency: float
) -> WeightedDraws:
    """A fit to a flatter posterior follows curved tails outwards, and bounds the weights."""
    wide = history.fitted(DEFENSIVE_POWER, WIDE_FREEDOM, rng)
    close = history.fitted(1.0, _CLOSE_FREEDOM, rng)
    proposal = blend({close: 1 - _DEFENSIVE_SHARE, wide: _DEFENSIVE_SHARE})
    draw = partial(history.draw, proposal, rng=rng)
    return draw_enough(draw, int(1.2 * wanted), wanted, lowest_efficiency)
