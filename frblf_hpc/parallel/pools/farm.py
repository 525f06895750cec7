"""The loop that feeds tasks to a pool, one at a time, and gives a lost worker's task to another."""

import logging
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import count
from typing import Any, Protocol, TypeVar

from schwimmbad import SerialPool

from frblf_hpc.errors import FrblfError, InputError
from frblf_hpc.parallel.pools.interface import Done, Lost, Pool, Work
from frblf_hpc.parallel.pools.processes import ProcessPool
from frblf_hpc.parallel.pools.ranks import RankPool, serve
from frblf_hpc.parallel.signals import StopRequest
from frblf_hpc.parallel.team import SOLO, Team

Value = TypeVar("Value")

_log = logging.getLogger(__name__)
# A task that has been the death of so many workers is itself the likely cause.
_MOST_DEATHS = 2


class Coordinator(Protocol):
    def next_task(self) -> Any | None:
        """None if there is nothing to hand out now. It is asked again after each result."""

    def receive(self, result: Any) -> None:
        """Once for each task, however many workers were given it."""

    def give_up(self, task: Any, cause: str) -> None:
        """In place of `receive`, for a task that no worker survives."""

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
    """Collective. Only the leader has a `coordinator`; under MPI it computes nothing itself.

    If a rank has fallen silent, only the leader returns, and its team is then itself alone.
    """
    team.barrier()  # A rank that a signal has already stopped would never come.
    if coordinator is None:
        serve(work, team)
        return
    if team.size > 1:
        pool: Pool = RankPool(work, team)
    else:
        pool = ProcessPool(work, workers) if workers > 1 else _InlinePool(work)
    try:
        _Feeder(pool, coordinator, StopRequest() if stop is None else stop).run()
        pool.finish(coordinator.tick)
    except BaseException:
        pool.abandon()
        raise


def in_processes(calls: Sequence[Callable[[], Value]], workers: int) -> list[Value]:
    """What each call returns, from so many forked processes. The calls start in their order."""
    collector = _Collector(len(calls))
    farm(lambda index: (index, calls[index]()), collector, SOLO, min(workers, len(calls)))
    return [collector.values[index] for index in range(len(calls))]


class _Collector:
    def __init__(self, calls: int) -> None:
        self._indices = iter(range(calls))
        self.values: dict[int, Any] = {}

    def next_task(self) -> int | None:
        return next(self._indices, None)

    def receive(self, result: tuple[int, Any]) -> None:
        self.values.update([result])

    def give_up(self, task: int, cause: str) -> None:
        raise FrblfError(cause)

    def tick(self) -> None:
        """There is nothing to save."""


class _Feeder:
    def __init__(self, pool: Pool, coordinator: Coordinator, stop: StopRequest) -> None:
        self._pool, self._coordinator, self._stop = pool, coordinator, stop
        self._tickets, self._deaths = count(), Counter[int]()
        self._awaited: dict[int, Any] = {}
        self._overdue: set[int] = set()

    def run(self) -> None:
        while self._hand_out():
            if self._stop:
                self._pool.ask_to_stop()
            event = self._pool.collect()
            if isinstance(event, Done) and event.ticket in self._awaited:
                self._close(event.ticket)
                self._coordinator.receive(event.result)
            elif isinstance(event, Lost) and event.ticket in self._awaited:
                self._recover(event)
            self._coordinator.tick()

    def _hand_out(self) -> bool:
        """Returns whether any result is still awaited."""
        while self._stop and self._overdue:
            self._close(self._overdue.pop())
        while self._pool.has_room():
            if self._overdue:
                ticket = self._overdue.pop()
            elif (task := self._coordinator.next_task()) is not None:
                self._awaited[ticket := next(self._tickets)] = task
            else:
                return bool(self._awaited)
            self._pool.submit(ticket, self._awaited[ticket])
        return True

    def _recover(self, lost: Lost) -> None:
        self._deaths[lost.ticket] += lost.has_died
        if self._deaths[lost.ticket] >= _MOST_DEATHS:
            self._coordinator.give_up(self._close(lost.ticket), lost.cause)
            return
        _log.warning("%s; its task goes to another worker", lost.cause)
        self._overdue.add(lost.ticket)

    def _close(self, ticket: int) -> Any:
        self._overdue.discard(ticket)
        return self._awaited.pop(ticket)


class _InlinePool:
    def __init__(self, work: Work) -> None:
        self._work, self._pool = work, SerialPool()
        self._done: Done | None = None

    def has_room(self) -> bool:
        return self._done is None

    def submit(self, ticket: int, task: Any) -> None:
        self._done = Done(ticket, *self._pool.map(self._work, [task]))

    def collect(self) -> Done | None:
        done, self._done = self._done, None
        return done

    def ask_to_stop(self) -> None:
        """The work runs in this process, which has had the signal."""

    def finish(self, tick: Callable[[], None]) -> None:
        self._pool.close()

    def abandon(self) -> None:
        self._pool.close()
