"""MultiNest (Feroz et al. 2009), through pymultinest."""

import ctypes
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.errors import FrblfError
from frblf_hpc.parallel.failure import abort_team
from frblf_hpc.parallel.signals import StopRequest, catching_stop_signals
from frblf_hpc.progress import report_progress
from frblf_hpc.samplers.importance.evidence import with_new_evidence
from frblf_hpc.samplers.interface import Problem, RunOptions, Samples
from frblf_hpc.samplers.multinest_library import (
    fortran_output_discarded,
    import_runner,
    open_library,
)
from frblf_hpc.samplers.nested import nested_samples

NAME = "multinest"
# Looking at the clock and the files costs about as much as a cheap call.
_CALLS_BETWEEN_CHORES = 256
# Larger seeds repeat, and some stop the process. Each rank adds its number.
_SEEDS = 28_000
# The usual 0.3 clips curved posteriors, and put a broken power law's ln Z 0.2 too high.
_EFFICIENCY = 0.1
# With more, its ellipsoids clip even so: in 12 dimensions its own ln Z is about 0.9 too high.
_MOST_TRUSTED_DIMENSIONS = 6
_WIND_UP_LEVEL = 1e6


def sample(problem: Problem, options: RunOptions) -> Samples:
    """With several ranks, MultiNest shares its live-point calls among them."""
    team = options.team
    parallel = team.size > 1
    runner = import_runner(parallel)
    # MultiNest works in a scratch folder, as it truncates long paths and trusts any file it finds.
    with tempfile.TemporaryDirectory(prefix="frblf") as scratch, catching_stop_signals() as stop:
        run = _MultiNestRun(problem, options, Path(scratch), stop)
        vars(runner)["interrupt_handler"] = stop.receive  # Its own prints, and sends SIGTERM.
        resuming = team.on_leader(run.restore)
        with fortran_output_discarded(open_library(parallel)):
            runner.run(
                run.log_likelihood,
                None,
                problem.dimensions,
                n_live_points=options.live_points,
                sampling_efficiency=_EFFICIENCY,
                multimodal=False,
                importance_nested_sampling=False,  # It carries state from one run to the next.
                n_iter_before_update=options.live_points // 2,
                outputfiles_basename=f"{scratch}/",
                write_output=options.checkpoint is not None,
                resume=resuming,
                seed=1 + int(options.seed.generate_state(1)[0]) % _SEEDS,
                dump_callback=run.keep_posterior,
                use_MPI=parallel,
                init_MPI=False,
            )
        calls = sum(team.gather_all(run.calls))
        samples = team.on_leader(lambda: run.result(calls))
        if problem.dimensions > _MOST_TRUSTED_DIMENSIONS:
            return with_new_evidence(samples, problem, options, stop)
        return samples


class _MultiNestRun:
    """The callbacks. An exception cannot cross the Fortran, so it is kept and raised later."""

    def __init__(self, problem: Problem, options: RunOptions, scratch: Path, stop: StopRequest):
        self.problem, self.options, self.scratch, self.stop = problem, options, scratch, stop
        self.calls = 0
        self.failure: BaseException | None = None
        self.posterior: tuple[Floats, float] | None = None
        self._point = np.empty((1, problem.dimensions))
        self._address, self._bytes = self._point.ctypes.data, self._point.nbytes

    def restore(self) -> bool:
        files = self.options.checkpoint.load(NAME) if self.options.checkpoint else {}
        for name, content in files.items():
            (self.scratch / name).write_bytes(content)
        return bool(files)

    def log_likelihood(self, cube: Any, _dimensions: int, _parameters: int) -> float:
        self.calls += 1
        if self.failure is None:
            try:
                if self.calls % _CALLS_BETWEEN_CHORES == 0 or self.stop.signal_name:
                    self._chores()
                ctypes.memmove(self._address, cube, self._bytes)
                return self.problem.floored_at(self._point)
            except BaseException as error:
                self._fail(error)
        # A level above all others, and all but flat, soon convinces MultiNest that it is done.
        return _WIND_UP_LEVEL + 1e-9 * self.calls

    def keep_posterior(self, *dumped: Any) -> None:
        # The dumper's error and summaries are scrambled; only these two are right.
        self.posterior = np.array(dumped[4]), dumped[7]

    def result(self, calls: int) -> Samples:
        if self.failure is not None:
            raise self.failure
        if self.posterior is None:
            raise FrblfError("MultiNest ended without a posterior")
        table, log_evidence = self.posterior
        points, log_likelihood, weights = table[:, :-2], table[:, -2], table[:, -1]
        if not (np.isfinite(table).all() and abs(weights.sum() - 1) < 0.01):
            raise FrblfError(f"MultiNest's weights sum to {weights.sum():g} instead of 1")
        live_points = self.options.live_points
        return nested_samples(
            NAME, points, weights, log_likelihood, log_evidence, live_points, calls
        )

    def _chores(self) -> None:
        """Between two calls MultiNest's files agree with each other, so they are copied then."""
        if not self.options.team.is_leader:
            return
        checkpoint = self.options.checkpoint
        if checkpoint and (self.stop or checkpoint.is_due()) and self._has_state():
            # All of them, as each release of MultiNest needs its own set to resume.
            files = {path.name: path.read_bytes() for path in self.scratch.iterdir()}
            checkpoint.save(NAME, files)
        if self.stop:
            self.failure = self.stop.error()
        if self.options.show_progress:
            report_progress("likelihood calls", self.calls * self.options.team.size)

    def _has_state(self) -> bool:
        """While it draws its first live points, MultiNest has nothing whole to resume from."""
        resume = self.scratch / "resume.dat"
        return resume.exists() and resume.read_bytes().lstrip().startswith(b"F")

    def _fail(self, error: BaseException) -> None:
        if self.options.team.size > 1:
            abort_team(self.options.team, error)
        self.failure = error
