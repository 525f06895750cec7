"""Local processes as workers. One that dies or freezes is replaced.

The usual pools have one queue for all their workers, whose lock a dead worker may hold for ever.
Here each has a socket of its own.
"""

import multiprocessing
import os
import pickle
import selectors
import signal
import socket
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from math import isfinite
from typing import Any

from frblf_hpc.errors import FrblfError
from frblf_hpc.parallel.heartbeat import WakingClock, WorkMeter, patience_s
from frblf_hpc.parallel.pools.interface import TICK_S, Done, Lost, Work

_LOOK_EVERY_S, _PATIENCE_TO_END_S = 0.25, 2.0


class ProcessPool:
    """Forked, so that the workers start with the grids loaded and the sums compiled."""

    def __init__(self, work: Work, workers: int) -> None:
        self._work, self._patience_s, self._clock = work, patience_s(), WakingClock()
        self._most_workers = workers
        self._idle: list[_Worker] = []
        self._busy: dict[_Worker, int] = {}
        self._answers = selectors.DefaultSelector()

    def has_room(self) -> bool:
        return len(self._busy) < self._most_workers

    def submit(self, ticket: int, task: Any) -> None:
        worker = self._idle.pop() if self._idle else _Worker(self._work, self._patience_s)
        self._busy[worker], worker.heard_at = ticket, self._clock.now()
        self._answers.register(worker.channel, selectors.EVENT_READ, worker)
        with suppress(OSError):  # If it has died, `collect` finds that out.
            worker.channel.sendall(pickle.dumps(task))

    def collect(self) -> Done | Lost | None:
        answering = [key.data for key, _ in self._answers.select(TICK_S)]
        now = self._clock.now()
        for worker in self._busy:
            if worker.is_working.value or worker in answering:
                worker.is_working.value, worker.heard_at = False, now
            elif now - worker.heard_at > self._patience_s:
                return self._lose(worker, f"has been silent for {self._patience_s:.0f} s")
        return self._answer_of(answering[0]) if answering else None

    def ask_to_stop(self) -> None:
        """`kill` reaches the parent alone, and a task may have minutes to run."""
        for worker in self._busy:
            with suppress(ProcessLookupError):
                os.kill(worker.pid, signal.SIGUSR1)

    def finish(self, tick: Callable[[], None]) -> None:
        self.abandon()

    def abandon(self) -> None:
        for worker in (*self._idle, *self._busy):
            worker.end()
            worker.channel.close()
        self._answers.close()

    def _answer_of(self, worker: "_Worker") -> Done | Lost:
        try:
            with worker.channel.makefile("rb") as stream:
                answer = pickle.load(stream)
        except TimeoutError:
            return self._lose(worker, "has fallen silent")
        except (OSError, EOFError, pickle.UnpicklingError):
            return self._lose(worker, f"died (exit code {worker.end()}), as when memory is short")
        if isinstance(answer, BaseException):
            raise answer
        self._answers.unregister(worker.channel)
        self._idle.append(worker)
        return Done(self._busy.pop(worker), answer)

    def _lose(self, worker: "_Worker", how: str) -> Lost:
        self._answers.unregister(worker.channel)
        worker.end()
        worker.channel.close()
        cause = f"the worker process {worker.pid} on {socket.gethostname()} {how}"
        return Lost(self._busy.pop(worker), cause, has_died=True)


class _Worker:
    """As its parent sees it. It sets `is_working` whenever it has used the processor."""

    def __init__(self, work: Work, patience_s: float) -> None:
        context = multiprocessing.get_context("fork")
        self.is_working, self.heard_at = context.RawValue("b", False), 0.0
        self.channel, theirs = socket.socketpair()
        self.channel.settimeout(patience_s if isfinite(patience_s) else None)
        sys.stdout.flush()
        arguments = (work, theirs, self.is_working, os.getpid())
        self._process = context.Process(target=_serve, args=arguments, daemon=True)
        with theirs:
            self._process.start()
        self.pid = int(self._process.pid or 0)

    def end(self) -> int | None:
        """Returns its exit code."""
        self._process.kill()
        self._process.join(_PATIENCE_TO_END_S)  # One that is stuck in the kernel may never end.
        return self._process.exitcode


def _serve(work: Work, channel: socket.socket, is_working: Any, parent: int) -> None:
    def look_on() -> None:
        meter = WorkMeter()
        while os.getppid() == parent:
            if meter.has_worked():
                is_working.value = True
            time.sleep(_LOOK_EVERY_S)
        os._exit(1)

    threading.Thread(target=look_on, daemon=True).start()
    with suppress(EOFError, ConnectionError), channel.makefile("rb") as tasks:
        while True:
            task = pickle.load(tasks)
            try:
                answer = work(task)
            except FrblfError as error:
                answer = error
            except BaseException:  # It may not survive pickling, and its traceback would not.
                answer = RuntimeError(f"in a worker process:\n{traceback.format_exc()}")
            sys.stdout.flush()  # It is killed when the work is done.
            channel.sendall(pickle.dumps(answer))
