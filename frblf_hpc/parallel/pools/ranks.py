"""MPI ranks as workers, through schwimmbad's worker loop.

schwimmbad's own `map` holds every task and result in memory, spins a core while it waits and
cannot stop part-way, so the leader sends the tasks itself. It never waits for any one rank.
"""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from schwimmbad import MPIPool

from frblf_hpc.errors import name_some
from frblf_hpc.parallel.failure import abort_team
from frblf_hpc.parallel.heartbeat import patience_s
from frblf_hpc.parallel.launcher import mpi_module
from frblf_hpc.parallel.pools.interface import TICK_S, Done, Lost, Work
from frblf_hpc.parallel.team import Team, wait_until

_log = logging.getLogger(__name__)
# The ticket of a task that only asks for an answer.
_ROLL_CALL = -1


class RankPool:
    """If every worker is silent, the leader does the `work` itself."""

    def __init__(self, work: Work, team: Team) -> None:
        assert team.watch is not None
        self._work, self._watch, self._comm = work, team.watch, team.comm.Dup()
        self._pool, self._status = MPIPool(self._comm), mpi_module().Status()
        self._idle = sorted(self._pool.workers)
        self._workers = len(self._idle)
        # By rank: its ticket, and the requests that send its task and fetch its result.
        self._tickets: dict[int, int] = {}
        self._sending: dict[int, Any] = {}
        self._arriving: dict[int, Any] = {}
        self._reported: set[int] = set()
        self._event: Done | Lost | None = None
        self._watch.copes = True

    def has_room(self) -> bool:
        silent = self._watch.silent
        is_alone = len(silent) == self._workers
        return self._event is None and (is_alone or not silent.issuperset(self._idle))

    def submit(self, ticket: int, task: Any) -> None:
        silent = self._watch.silent
        rank = next((rank for rank in reversed(self._idle) if rank not in silent), None)
        if rank is None:
            self._event = Done(ticket, self._work(task))
        else:
            self._send(rank, ticket, task)

    def collect(self) -> Done | Lost | None:
        wait_until(self._look_for_event, TICK_S)
        event, self._event = self._event, None
        return event

    def ask_to_stop(self) -> None:
        """A launcher signals every rank itself."""

    def finish(self, tick: Callable[[], None]) -> None:
        """A roll call comes first, as the next collective call would wait for ever for one rank."""
        for rank in list(self._idle):
            self._send(rank, _ROLL_CALL, None)
        while not self._watch.silent.issuperset(self._tickets):
            self.collect()
            tick()
        if self._tickets:
            self._watch.left_behind = frozenset(self._tickets)
            names = name_some(map(self._watch.name, sorted(self._tickets)))
            _log.warning("going on without %s, so the run will have to end by MPI_Abort", names)
        else:
            self._watch.copes = False
            self._pool.close()
        self.abandon()

    def abandon(self) -> None:
        self._pool.workers.clear()  # Or schwimmbad would write to them again at exit.

    def _send(self, rank: int, ticket: int, task: Any) -> None:
        self._idle.remove(rank)
        self._tickets[rank], self._sending[rank] = ticket, self._comm.isend((ticket, task), rank)

    def _look_for_event(self) -> bool:
        self._event = self._event or self._silence() or self._result()
        return self._event is not None

    def _result(self) -> Done | None:
        if message := self._comm.improbe(status=self._status):
            self._arriving[self._status.source] = message.irecv()
        for rank, request in self._arriving.items():
            has_arrived, result = request.test()
            if has_arrived:
                del self._arriving[rank]
                self._sending.pop(rank).wait()
                self._idle.append(rank)
                self._reported.discard(rank)
                return Done(self._tickets.pop(rank), result)
        return None

    def _silence(self) -> Lost | None:
        for rank in self._watch.silent - self._reported:
            if rank in self._tickets:
                self._reported.add(rank)
                cause = f"{self._watch.name(rank)} has been silent for {patience_s():.0f} s"
                return Lost(self._tickets[rank], cause, has_died=False)
        return None


def serve(work: Work, team: Team) -> None:
    """A worker's part, until the leader closes the pool."""
    with suppress(SystemExit):  # How a worker leaves the pool.
        MPIPool(_WorkerComm(team, work))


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

    def _run(self, numbered: tuple[int, Any]) -> Any:
        ticket, task = numbered
        try:
            return None if ticket == _ROLL_CALL else self._work(task)
        except BaseException as error:  # schwimmbad would abort with exit code 0.
            abort_team(self._team, error)
