"""UltraNest (Buchner 2021), the nested sampler that pip alone provides."""

import io
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.parallel.launcher import mpi_hidden
from frblf_hpc.parallel.signals import StopRequest, catching_stop_signals
from frblf_hpc.progress import report_progress
from frblf_hpc.samplers.interface import Problem, RunOptions, Samples
from frblf_hpc.samplers.nested import nested_samples

NAME = "ultranest"
_POINTS_FILE = "points.npy"
_FIXED_COLUMNS = 3


def sample(problem: Problem, options: RunOptions) -> Samples:
    team = options.team
    with catching_stop_signals() as stop, _contained(options):
        run = _UltraNestRun(problem, options, stop)
        with mpi_hidden():  # Or a serial run would join COMM_WORLD.
            from ultranest import ReactiveNestedSampler

            sampler = ReactiveNestedSampler(
                [f"u{axis}" for axis in range(problem.dimensions)],
                run.log_likelihood,
                vectorized=True,
                comm=_StoppableComm(team.comm, run) if team.size > 1 else None,
            )
        if team.is_leader and options.checkpoint:
            sampler.pointstore, sampler.log_to_pointstore = run.restore(), True
        results = sampler.run(
            min_num_live_points=options.live_points,
            max_num_improvement_loops=0,
            frac_remain=0.05,
            update_interval_volume_fraction=0.6,
            show_status=False,
            viz_callback=False,
        )
        calls = sum(team.gather_all(run.calls))
        return team.on_leader(lambda: _samples(results, options.live_points, calls))


def _samples(results: dict[str, Any], live_points: int, calls: int) -> Samples:
    """Its own `logzerr` is the largest of many bootstrap offsets, and so is not one sigma."""
    columns = (results["weighted_samples"][key] for key in ("upoints", "weights", "logl"))
    points, weights, log_likelihood = columns
    return nested_samples(
        NAME, points, weights, log_likelihood, results["logz"], live_points, calls
    )


@contextmanager
def _contained(options: RunOptions) -> Iterator[None]:
    """UltraNest logs to standard output and draws from NumPy's global generator."""
    logger = logging.getLogger("ultranest")
    logger.handlers, logger.propagate = [logging.NullHandler()], False
    state = np.random.get_state()  # noqa: NPY002
    np.random.seed(options.seed.generate_state(4))  # noqa: NPY002
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="ultranest")
            yield
    finally:
        np.random.set_state(state)  # noqa: NPY002


class _UltraNestRun:
    """The likelihood callback and the saving of points, which is all the state UltraNest needs."""

    def __init__(self, problem: Problem, options: RunOptions, stop: StopRequest) -> None:
        self.problem, self.options, self.stop = problem, options, stop
        self.calls = 0
        self._rows: list[Any] = []

    def restore(self) -> Any:
        """A point store in memory. UltraNest's own files can be torn by a kill."""
        from ultranest.store import FilePointStore

        files = self.options.checkpoint.load(NAME) if self.options.checkpoint else {}
        rows = self._rows = list(np.load(io.BytesIO(files[_POINTS_FILE]))) if files else []
        if rows:  # The same stream again would draw the saved points a second time.
            np.random.seed([*self.options.seed.generate_state(4), len(rows)])  # noqa: NPY002

        class Store(FilePointStore):
            stack, stack_empty = list(enumerate(rows)), not rows
            ncols = _FIXED_COLUMNS + 2 * self.problem.dimensions

            @property
            def nrows(self) -> int:
                return len(rows)

            def add(self, row: list[float], _calls: int) -> int:
                rows.append(np.array(row))
                return len(rows) - 1

            def flush(self) -> None:
                pass

        return Store()

    def log_likelihood(self, points: Floats) -> Floats:
        self.calls += len(points)
        if self.options.team.size == 1 and self.chores():
            raise self.stop.error()
        return self.problem.floored(np.ascontiguousarray(points))

    def chores(self) -> bool:
        """Save and report, on the leader. True if the run is to stop."""
        checkpoint, stopping = self.options.checkpoint, bool(self.stop)
        if (
            checkpoint
            and len(self._rows) > self.options.live_points
            and (stopping or checkpoint.is_due())
        ):
            buffer = io.BytesIO()
            np.save(buffer, np.array(self._rows))
            checkpoint.save(NAME, {_POINTS_FILE: buffer.getvalue()})
        if self.options.show_progress:
            report_progress("likelihood calls", self.calls * self.options.team.size)
        return stopping


class _StoppableComm:
    """The leader's broadcasts also carry its word to stop, so that all ranks leave together."""

    def __init__(self, comm: Any, run: _UltraNestRun) -> None:
        self._comm, self._run = comm, run

    def __getattr__(self, name: str) -> Any:
        return getattr(self._comm, name)

    def bcast(self, value: Any, root: int = 0) -> Any:
        may_stop = self._run.calls > self._run.options.live_points // self._comm.size
        stopping = self._run.options.team.is_leader and may_stop and self._run.chores()
        stopping, value = self._comm.bcast((stopping, value), root)
        if stopping:
            raise self._run.stop.error()
        return value
