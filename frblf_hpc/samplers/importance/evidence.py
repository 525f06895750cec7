"""ln Z by importance sampling that starts from a nested sampler's posterior."""

import logging
from dataclasses import replace
from functools import partial

import numpy as np

from frblf_hpc.parallel.signals import StopRequest
from frblf_hpc.samplers.importance.common import (
    DEFENSIVE_POWER,
    THOROUGH,
    WIDE_FREEDOM,
    Draws,
    draw_enough,
    first_reliable,
)
from frblf_hpc.samplers.importance.evaluator import Evaluator, with_evaluator
from frblf_hpc.samplers.importance.history import History
from frblf_hpc.samplers.importance.mixture import Mixture, blend
from frblf_hpc.samplers.importance.space import Unreliable, from_cube
from frblf_hpc.samplers.interface import Problem, RunOptions, Samples

# The first gives ln Z to 0.05. Where that is too costly, the second gives it to 0.1.
_WANTED_SAMPLES, _LEAST_SAMPLES, _LOWEST_EFFICIENCY = 400, 100, 0.02
# On three thin, curved ridges in 12 dimensions these leave ln Z 0.02 too low, half of its error.
# With no such stages it is 0.05 too low.
_STAGE_CALLS_A_DIMENSION, _EXPLORING_POWERS = 250, (0.4, 0.4, 0.4, 0.4, 0.6, 0.6)
# The fresh calls take the most, as the nested samples lack the very tails that are wanted.
_CLOSE_FREEDOM = 8.0
_NESTED_SHARE, _WIDE_SHARE, _FRESH_SHARE = 0.2, 0.3, 0.5
# MultiNest's usual excess in 12 dimensions, for when there is nothing to compare it with.
_UNCHECKED_DOUBT = 1.0

_log = logging.getLogger(__name__)


def with_new_evidence(
    nested: Samples, problem: Problem, options: RunOptions, stop: StopRequest
) -> Samples:
    """The same samples. If the weights fail their checks, the old ln Z gets a wider error."""
    return with_evaluator(partial(_remeasured, nested, options), problem, options, stop)


def _remeasured(nested: Samples, options: RunOptions, evaluator: Evaluator) -> Samples:
    draws = _Remeasurement(History(evaluator, THOROUGH), np.random.default_rng(options.seed))
    try:
        draws.adapt(nested)
        run = first_reliable(evaluator, _LEAST_SAMPLES, draws.attempt, (_LOWEST_EFFICIENCY,) * 2)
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
        likelihood_calls=nested.likelihood_calls + evaluator.calls,
        diagnostics=nested.diagnostics | {"nested_log_evidence": nested.log_evidence},
    )


class _Remeasurement:
    def __init__(self, history: History, rng: np.random.Generator) -> None:
        self._history, self._rng = history, rng
        self._stage_calls = _STAGE_CALLS_A_DIMENSION * history.dimensions
        self._so_far: Draws | None = None

    def adapt(self, nested: Samples) -> None:
        """The nested samples follow the bulk, and fresh calls find the tails that they lack."""
        kept = nested.weights > 0
        points = from_cube(nested.points[kept])
        ln_weights, ln_likelihood = np.log(nested.weights[kept]), nested.log_likelihood[kept]
        for power in (DEFENSIVE_POWER, 1.0):
            ln_tempered = ln_weights + (power - 1) * ln_likelihood
            self._explore(THOROUGH.fitted(points, ln_tempered, WIDE_FREEDOM, self._rng))
        for power in _EXPLORING_POWERS:
            self._explore(self._history.fitted(power, WIDE_FREEDOM, self._rng))
        wide = self._history.fitted(DEFENSIVE_POWER, WIDE_FREEDOM, self._rng)
        fresh = self._history.fitted(1.0, _CLOSE_FREEDOM, self._rng)
        close = THOROUGH.fitted(points, ln_weights, WIDE_FREEDOM, self._rng)
        self._proposal = blend({close: _NESTED_SHARE, wide: _WIDE_SHARE, fresh: _FRESH_SHARE})

    def _explore(self, proposal: Mixture) -> None:
        self._history.draw(proposal, self._stage_calls, self._rng)

    def attempt(self, lowest_efficiency: float) -> Draws:
        """Each adds to the last, so that a heavy tail cannot be drawn away."""
        draw = partial(self._history.draw, self._proposal, rng=self._rng)
        self._so_far = draw_enough(
            draw, 2 * self._stage_calls, _WANTED_SAMPLES, lowest_efficiency, self._so_far
        )
        return self._so_far

    def rough_log_evidence(self) -> float:
        return self._so_far.log_evidence if self._so_far else np.nan
