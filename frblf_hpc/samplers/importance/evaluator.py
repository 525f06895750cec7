"""The likelihood's calls, which the leader chooses and all the ranks share."""

import time
from collections.abc import Callable, Sequence

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.parallel.signals import StopRequest
from frblf_hpc.progress import report_progress
from frblf_hpc.samplers.interface import Problem, RunOptions, Samples

_QUIET_S = 2.0
# A signal is heeded between two pieces.
_MOST_CALLS_A_PIECE = 1024


class Evaluator:
    def __init__(
        self, dimensions: int, ranks: int, share: Callable[[Sequence[Floats]], list[Floats]]
    ) -> None:
        self.dimensions, self._ranks, self._share = dimensions, ranks, share
        self.calls = 0

    def __call__(self, cube: Floats) -> Floats:
        self.calls += len(cube)
        pieces = self._ranks * (1 + len(cube) // (self._ranks * _MOST_CALLS_A_PIECE))
        shares = np.array_split(np.ascontiguousarray(cube), min(pieces, len(cube)))
        return np.concatenate(self._share(shares))


def with_evaluator(
    work: Callable[[Evaluator], Samples], problem: Problem, options: RunOptions, stop: StopRequest
) -> Samples:
    """Every rank gets the samples that `work` makes on the leader."""
    team, own_calls, quiet_until = options.team, 0, time.monotonic() + _QUIET_S

    def evaluate(cube: Floats) -> Floats:
        nonlocal own_calls
        if stop:
            raise stop.error()
        own_calls += len(cube)
        if options.show_progress and time.monotonic() > quiet_until:
            report_progress("likelihood calls", own_calls * team.size)
        return problem.checked(cube)

    return team.lead(lambda share: work(Evaluator(problem.dimensions, team.size, share)), evaluate)
