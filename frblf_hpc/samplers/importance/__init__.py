"""Adaptive importance sampling in batches, made for many small fits.

Tempering walks one wide Student-t from the prior towards the posterior, and mixtures then explore
and fit it. The result uses only fresh draws from one fixed proposal, so the adaptation cannot
bias it.
"""

from functools import partial

from frblf_hpc.parallel.signals import catching_stop_signals
from frblf_hpc.samplers.importance import guided, plain
from frblf_hpc.samplers.importance.common import NAME
from frblf_hpc.samplers.importance.evaluator import with_evaluator
from frblf_hpc.samplers.importance.space import Unreliable
from frblf_hpc.samplers.interface import Problem, RunOptions, Samples

__all__ = ["NAME", "Unreliable", "sample"]


def sample(problem: Problem, options: RunOptions) -> Samples:
    with catching_stop_signals() as stop:
        adapting = guided if problem.is_costly else plain
        return with_evaluator(partial(adapting.sample, options=options), problem, options, stop)
