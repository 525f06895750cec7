"""Telling a rank that is slow from one that is frozen or lost.

A thread on each rank sends a short message every few seconds, and another rank listens for it.
"""

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import inf
from typing import Any

from frblf_hpc.errors import InputError
from frblf_hpc.parallel.inspection import own_place
from frblf_hpc.parallel.launcher import mpi_module

PATIENCE_VARIABLE = "FRBLF_PATIENCE_S"
_USUAL_PATIENCE_S, _LEAST_PATIENCE_S = 30.0, 1.0
_BEATS_IN_PATIENCE, _LONGEST_NAP_S = 6, 1.0
# Ending a whole run costs far more than handing one task out again, so it waits this much longer.
_PATIENCE_FOR_THE_RUN = 10
# A beat's tag. A rank that is stuck, as on a file system that hangs, is alive but uses no time.
_ALIVE, _WORKING = 0, 1
_LEAST_WORK_S = 1e-3


def patience_s() -> float:
    """How long a worker may be silent before its task goes to another."""
    text = os.environ.get(PATIENCE_VARIABLE) or str(_USUAL_PATIENCE_S)
    try:
        if float(text) >= _LEAST_PATIENCE_S:
            return float(text)
    except ValueError:
        pass
    raise InputError(f"{PATIENCE_VARIABLE} is '{text}', but must be 1 or more seconds, or inf")


class WakingClock:
    """Seconds, less any for which this process was itself suspended, as a whole job can be.

    It must be read at least once a second.
    """

    def __init__(self) -> None:
        self._seconds, self._last_read = 0.0, time.monotonic()

    def now(self) -> float:
        before, self._last_read = self._last_read, time.monotonic()
        self._seconds += min(self._last_read - before, 2 * _LONGEST_NAP_S)
        return self._seconds


class WorkMeter:
    """For a thread that looks on: whether the rest of its process uses the processor."""

    def __init__(self) -> None:
        self._used_s = -inf

    def has_worked(self) -> bool:
        """Since it last said so."""
        used_s = time.process_time() - time.thread_time()
        if has_worked := used_s > self._used_s + _LEAST_WORK_S:
            self._used_s = used_s
        return has_worked


class Watch:
    """The leader listens to every other rank, and rank 1 to the leader. Making one is collective.

    `silent` are the ranks that have shown no work for `patience_s`. While the leader `copes` with
    those itself, no silence ends the run. Any that it then has to go on without are `left_behind`.
    """

    def __init__(self, comm: Any) -> None:
        self._comm, self._hosts = comm.Dup(), comm.allgather(own_place().host)
        rank, size = comm.Get_rank(), comm.Get_size()
        self._listener = 0 if rank else 1
        self._watched = {0: range(1, size), 1: range(1)}.get(rank, range(0))
        self.silent: frozenset[int] = frozenset()
        self.left_behind: frozenset[int] = frozenset()
        self.copes = self._is_running = False

    def name(self, rank: int) -> str:
        return f"rank {rank} on {self._hosts[rank]}"

    @contextmanager
    def running(self, end_run: Callable[[str], None]) -> Iterator[None]:
        """`end_run` is called from another thread, with the cause."""
        mpi, patience, ended = mpi_module(), patience_s(), threading.Event()
        if self._is_running or patience == inf or mpi.Query_thread() != mpi.THREAD_MULTIPLE:
            yield
            return
        thread = threading.Thread(target=self._run, args=(patience, ended, end_run), daemon=True)
        self._is_running = True
        thread.start()
        try:
            yield
        finally:
            ended.set()
            thread.join()
            self._is_running = False

    def _run(self, patience: float, ended: threading.Event, end_run: Callable[[str], None]) -> None:
        clock, meter, status = WakingClock(), WorkMeter(), mpi_module().Status()
        alive, working = (dict.fromkeys(self._watched, 0.0) for _ in range(2))
        interval, next_beat = patience / _BEATS_IN_PATIENCE, 0.0
        longest = _PATIENCE_FOR_THE_RUN * patience
        while not ended.wait(min(interval, _LONGEST_NAP_S)):
            if (now := clock.now()) >= next_beat:
                tag, next_beat = _WORKING if meter.has_worked() else _ALIVE, now + interval
                self._comm.Isend(b"", self._listener, tag).Free()
            # Open MPI may fetch a message in one look, and show it only in the next.
            while self._comm.Iprobe(status=status) or self._comm.Iprobe(status=status):
                self._comm.Recv(bytearray(), status.source, status.tag)
                alive[status.source] = now
                if status.tag == _WORKING:
                    working[status.source] = now
            self.silent = frozenset(rank for rank, then in working.items() if now - then > patience)
            lost = [self.name(rank) for rank, then in alive.items() if now - then > longest]
            if lost and not self.copes:
                end_run(f"{lost[0]} has been silent for {longest:.0f} s, so it is frozen or lost")
