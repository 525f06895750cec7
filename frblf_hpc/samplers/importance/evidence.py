"""ln Z by importance sampling that starts from a nested sampler's posterior."""

import logging
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp, ndtri

from frblf_hpc.arrays import Floats
from frblf_hpc.parallel.signals import StopRequest
from frblf_hpc.samplers.importance.common import (
    DEFENSIVE_POWER,
    WIDE_FREEDOM,
    Attempt,
    Evaluator,
    Unreliable,
    calls_still_needed,
    first_reliable,
    fitted_mixture,
    ln_prior,
)
from frblf_hpc.samplers.importance.history import History
from frblf_hpc.samplers.interface import Problem, RunOptions, Samples

# The first gives ln Z to 0.05. Where that is too costly, the second gives it to 0.1.
_WANTED_SAMPLES, _LEAST_SAMPLES, _LOWEST_EFFICIENCY = 400, 100, 0.02
_STAGE_CALLS_A_DIMENSION = 100
_CLOSE_FREEDOM, _DEFENSIVE_SHARE = 8.0, 0.25
_EDGE = 1e-15
# MultiNest's usual excess in 12 dimensions, for when there is nothing to compare it with.
_UNCHECKED_DOUBT = 1.0

_log = logging.getLogger(__name__)


def with_new_evidence(
    nested: Samples, problem: Problem, options: RunOptions, stop: StopRequest
) -> Samples:
    """The same samples. If the weights fail their checks, the old ln Z gets a wider error."""
    evaluator = Evaluator(problem, options, stop)
    draws = _Draws(History(evaluator), np.random.default_rng(options.seed))
    try:
        draws.adapt(nested)
        run = first_reliable(evaluator, _LEAST_SAMPLES, draws.attempt)
        value, error = run.log_evidence, run.log_evidence_error
    except Unreliable as failure:
        value, rough = nested.log_evidence, draws.rough_log_evidence()
        doubt = abs(value - rough) if np.isfinite(rough) else _UNCHECKED_DOUBT
        error = float(np.hypot(nested.log_evidence_error, doubt))
        _log.warning(
            "with so many parameters, %s's ln Z can be too high. It could not be corrected, as %s, "
            "so its error is widened to %.2f",
            *(nested.sampler, failure, error),
        )
    return replace(
        nested,
        log_evidence=value,
        log_evidence_error=error,
        likelihood_calls=nested.likelihood_calls + len(evaluator.points),
        diagnostics=nested.diagnostics | {"nested_log_evidence": nested.log_evidence},
    )


class _Draws:
    def __init__(self, history: History, rng: np.random.Generator) -> None:
        self._history, self._rng = history, rng
        self._stage_calls = _STAGE_CALLS_A_DIMENSION * history.calls.dimensions
        self._ln_weights: Floats = np.empty(0)

    def adapt(self, nested: Samples) -> None:
        """The nested samples follow the bulk, and fresh calls find the tails that they lack."""
        kept = nested.weights > 0
        points = ndtri(np.clip(nested.points[kept], _EDGE, 1 - _EDGE))
        ln_weights, ln_likelihood = np.log(nested.weights[kept]), nested.log_likelihood[kept]
        wide, close = (
            fitted_mixture(points, ln_weights + (p - 1) * ln_likelihood, WIDE_FREEDOM, self._rng)
            for p in (DEFENSIVE_POWER, 1.0)
        )
        for mixture in (wide, close):
            self._history.draw(mixture, self._stage_calls, self._rng)
        fresh = self._history.fitted(1.0, _CLOSE_FREEDOM, self._rng)
        self._proposal = close.joined(wide, _DEFENSIVE_SHARE).joined(fresh, _DEFENSIVE_SHARE)

    def attempt(self) -> Attempt:
        """Each adds to the last, so that a heavy tail cannot be drawn away."""
        calls = 2 * self._stage_calls
        while calls:
            points, ln_likelihood = self._history.draw(self._proposal, calls, self._rng)
            ln_base = ln_prior(points) - self._proposal.ln_density(points)
            self._ln_weights = np.append(self._ln_weights, ln_likelihood + ln_base)
            calls = calls_still_needed(self._ln_weights, _WANTED_SAMPLES, _LOWEST_EFFICIENCY)
        return Attempt(self._ln_weights, len(self._ln_weights))

    def rough_log_evidence(self) -> float:
        draws = len(self._ln_weights)
        return float(logsumexp(self._ln_weights) - np.log(draws)) if draws else np.nan
