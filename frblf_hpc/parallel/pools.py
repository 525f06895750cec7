"""Farming tasks out through schwimmbad: over MPI, over local processes, or serially.

schwimmbad's own `map` holds every task and result in memory, spins a core while it waits and
cannot stop part-way, so tasks are fed to its workers one at a time instead.
"""

import os
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Protocol

from schwimmbad import MPIPool, MultiPool, SerialPool

from frblf_hpc.errors import FrblfError, InputError
from frblf_hpc.parallel.failure import abort_team
from frblf_hpc.parallel.signals import StopRequest
from frblf_hpc.parallel.team import Team, wait_until

_TICK_S = 0.1
Work = Callable[[Any], Any]


class Coordinator(Protocol):
    def next_task(self) -> Any | None:
        """None if there is nothing to hand out now. It is asked again after each result."""

    def receive(self, result: Any) -> None: ...

    def tick(self) -> None:
        """Called after each result, and several times a second while results are awaited."""


def usable_workers(team: Team, asked: int, tasks: int = 1) -> int:
    """Under a launcher, all the ranks but the leader. Otherwise as many as `asked` and needed."""
    if asked > 1 and team.size > 1:
        raise InputError("--workers is for runs without a launcher; here the ranks are the workers")
    return min(asked, tasks) if team.size == 1 else team.size - 1


def farm(
    work: Work,
    coordinator: Coordinator | None,
    team: Team,
    workers: int,
    stop: StopRequest | None = None,
) -> None:
    """Collective. Only the leader has a `coordinator`; under MPI it computes nothing itself."""
    team.barrier()  # A rank that a signal has already stopped would never come.
    if coordinator is None:
        _serve(work, team)
        return
    if team.size > 1:
        pool: _Pool = _RankPool(team)
    else:
        pool = _ProcessPool(work, workers) if workers > 1 else _InlinePool(work)
    busy = 0
    try:
        while True:
            while busy < pool.capacity and (task := coordinator.next_task()) is not None:
                pool.submit(task)
                busy += 1
            if not busy:
                break
            if stop:
                pool.ask_to_stop()
            if (result := pool.collect()) is not None:
                busy -= 1
                coordinator.receive(result)
            coordinator.tick()
    except BaseException:
        pool.abandon()
        raise
    pool.finish()


class _Pool(Protocol):
    capacity: int

    def submit(self, task: Any) -> None: ...

    def collect(self) -> Any | None:
        """A result, or None if none came within a tick."""

    def ask_to_stop(self) -> None:
        """Pass a stop signal on to workers that it has not reached."""

    def finish(self) -> None: ...

    def abandon(self) -> None: ...


class _InlinePool:
    capacity = 1

    def __init__(self, work: Work) -> None:
        self._work, self._pool = work, SerialPool()

    def submit(self, task: Any) -> None:
        (self._result,) = self._pool.map(self._work, [task])

    def collect(self) -> Any:
        return self._result

    def ask_to_stop(self) -> None:
        """The work runs in this process, which has had the signal."""

    def finish(self) -> None:
        self._pool.close()

    abandon = finish


class _RankPool:
    def __init__(self, team: Team) -> None:
        from mpi4py import MPI

        self._comm, self._status = team.comm.Dup(), MPI.Status()
        self._pool = MPIPool(self._comm)
        self._idle = sorted(self._pool.workers)
        self.capacity = len(self._idle)

    def submit(self, task: Any) -> None:
        self._comm.send(task, self._idle.pop())

    def collect(self) -> Any | None:
        if not wait_until(lambda: self._comm.Iprobe(status=self._status), _TICK_S):
            return None
        self._idle.append(self._status.source)
        return self._comm.recv(source=self._idle[-1])

    def ask_to_stop(self) -> None:
        """A launcher signals every rank itself."""

    def finish(self) -> None:
        self._pool.close()
        self.abandon()

    def abandon(self) -> None:
        self._pool.workers.clear()  # Or schwimmbad would write to them again at exit.


class _WorkerComm:
    """Waits without spinning, and pairs each task with the work, which is never sent."""

    def __init__(self, team: Team, work: Work) -> None:
        self._team, self._comm, self._work = team, team.comm.Dup(), work

    def __getattr__(self, name: str) -> Any:
        return getattr(self._comm, name)

    def recv(self, **message: Any) -> tuple[Work, Any] | None:
        wait_until(self._comm.Iprobe)
        task = self._comm.recv(**message)
        return None if task is None else (self._run, task)

    def ssend(self, result: Any, coordinator: int, tag: int) -> None:
        wait_until(self._comm.isend(result, coordinator, tag).Test)

    def _run(self, task: Any) -> Any:
        try:
            return self._work(task)
        except BaseException as error:  # schwimmbad would abort with exit code 0.
            abort_team(self._team, error)


def _serve(work: Work, team: Team) -> None:
    with suppress(SystemExit):  # How a worker leaves the pool.
        MPIPool(_WorkerComm(team, work))


class _ProcessPool:
    """Forked, so that the workers start with the grids loaded and the sums compiled."""

    def __init__(self, work: Work, workers: int) -> None:
        import multiprocess

        sys.stdout.flush()
        context = multiprocess.get_context("fork")
        self._pool = MultiPool(workers, _start_process, (work, os.getpid()), context=context)
        self._processes = list(self._pool._pool)
        self._outcomes: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.capacity = workers

    def submit(self, task: Any) -> None:
        put = self._outcomes.put
        self._pool.apply_async(_run_in_process, (task,), callback=put, error_callback=put)

    def collect(self) -> Any | None:
        for process in self._processes:
            if process.exitcode is not None:  # The pool would wait for its task for ever.
                raise FrblfError(
                    f"a worker process died (exit code {process.exitcode}); is memory short?"
                )
        with suppress(queue.Empty):
            outcome = self._outcomes.get(timeout=_TICK_S)
            if isinstance(outcome, BaseException):
                raise outcome
            return outcome
        return None

    def ask_to_stop(self) -> None:
        """`kill` reaches the parent alone, and a task may have minutes to run."""
        for process in self._processes:
            with suppress(ProcessLookupError):
                os.kill(process.pid, signal.SIGUSR1)

    def finish(self) -> None:
        self._pool.close()
        self._pool.join()

    def abandon(self) -> None:
        # The pool's own terminate() can wait for a lock that a dead worker holds.
        self._pool._terminate.cancel()
        self._pool._worker_handler._state = "TERMINATE"
        self._pool._change_notifier.put(None)
        self._pool._worker_handler.join()
        for process in self._pool._pool:
            process.kill()


_process_work: list[Work] = []


def _start_process(work: Work, parent: int) -> None:
    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # A result for a dead parent ends it quietly.
    _process_work.append(work)
    threading.Thread(target=leave_with_parent, daemon=True).start()


def _run_in_process(task: Any) -> Any:
    return _process_work[0](task)
