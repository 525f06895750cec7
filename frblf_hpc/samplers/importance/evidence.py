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
    WeightedDraws,
    draw_enough,
    first_reliable,
)
from frblf_hpc.samplers.importance.evaluator import Evaluator, with_evaluator
from frblf_hpc.samplers.importance.history import History
from frblf_hpc.samplers.importance.mixture import Mixture, blend
from frblf_hpc.samplers.importance.space import Unreliable, from_cube
from frblf_hpc.samplers.interface import Problem, RunOptions, Samples

# 400 effective samples give ln Z to 0.05. Where that is too costly, 100 give it to 0.1.
_WANTED_SAMPLES, _LEAST_SAMPLES, _LOWEST_EFFICIENCY = 400, 100, 0.02
# On three thin, curved ridges in 12 dimensions these leave ln Z 0.02 too low, half of its error.
# With no such stages it is 0.05 too low.
_STAGE_CALLS_A_DIMENSION, _EXPLORING_POWERS = 250, (0.4, 0.4, 0.4, 0.4, 0.6, 0.6)
_CLOSE_FREEDOM = 8.0
# The mixture that is fitted to fresh calls has the largest share, as nested samples lack the tails.
_NESTED_SHARE, _WIDE_SHARE, _FRESH_SHARE = 0.2, 0.3, 0.5
# How much too high MultiNest's ln Z usually is in 12 dimensions. Used if no estimate could be made.
_UNCHECKED_ERROR = 1.0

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
        extra_error = abs(value - rough) if np.isfinite(rough) else _UNCHECKED_ERROR
        error = float(np.hypot(nested.log_evidence_error, extra_error))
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
        self._draws: WeightedDraws | None = None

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
        self._history.explore(proposal, self._stage_calls, self._rng)

    def attempt(self, lowest_efficiency: float) -> WeightedDraws:
        """Each attempt keeps the earlier draws, or trying again could lose a rare, heavy weight."""
        draw = partial(self._history.draw, self._proposal, rng=self._rng)
        self._draws = draw_enough(
            draw, 2 * self._stage_calls, _WANTED_SAMPLES, lowest_efficiency, self._draws
        )
        return self._draws

    def rough_log_evidence(self) -> float:
        return self._draws.log_evidence if self._draws else np.nan
