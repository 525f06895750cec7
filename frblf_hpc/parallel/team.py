"""The ranks that work on one thing together. A serial run is a team of one."""

import time
from array import array
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, TypeVar

from frblf_hpc.errors import FrblfError
from frblf_hpc.parallel.heartbeat import Watch
from frblf_hpc.parallel.interruption import Interrupted, uninterrupted
from frblf_hpc.parallel.launcher import join_launch, mpi_module

Item = TypeVar("Item")
Value = TypeVar("Value")
Result = TypeVar("Result")

_LONGEST_NAP_S = 0.002


def wait_until(is_done: Callable[[], bool], timeout_s: float = float("inf")) -> bool:
    """Poll with growing naps, as MPI's own waits spin a whole core. False on a time-out."""
    start = time.monotonic()
    while not is_done():
        waited = time.monotonic() - start
        if waited > timeout_s:
            return False
        time.sleep(min(waited / 8, _LONGEST_NAP_S))
    return True


@dataclass(frozen=True)
class Team:
    """Every method is collective: all ranks call it, in the same order."""

    comm: Any = None
    rank: int = 0
    size: int = 1
    watch: Watch | None = None

    @property
    def is_alone(self) -> bool:
        """A leader is too, once it has had to go on without a silent rank."""
        return self.watch is None or bool(self.watch.left_behind)

    @property
    def is_leader(self) -> bool:
        return self.rank == 0

    def barrier(self) -> None:
        if not self.is_alone:
            with self._meeting():
                pass

    def gather_all(self, value: Value) -> list[Value]:
        """Every rank's value, in rank order."""
        if self.is_alone:
            return [value]
        with self._meeting():
            return self.comm.allgather(value)

    def on_leader(self, function: Callable[[], Value]) -> Value:
        """Run `function` on rank 0 alone. Every rank gets its value, or its FrblfError."""
        if self.is_alone:
            return function()
        return _unwrap(self._from_leader(_attempt(function) if self.is_leader else None))

    def map(self, function: Callable[[Item], Value], items: Sequence[Item]) -> list[Value]:
        """Share the items out. Every rank gets all the values, or the first FrblfError."""
        if self.is_alone:
            return [function(item) for item in items]
        share = _attempt(lambda: [function(item) for item in items[self.rank :: self.size]])
        shares = [_unwrap(outcome) for outcome in self.gather_all(share)]
        return [shares[i % self.size][i // self.size] for i in range(len(items))]

    def lead(
        self,
        work: Callable[[Callable[[Sequence[Item]], list[Value]]], Result],
        function: Callable[[Item], Value],
    ) -> Result:
        """Like `on_leader`, but `work` is given a `map` of `function`, in which the others help.

        Ranks on unlike processors round differently, so each would choose other items by itself.
        """
        if self.is_alone:
            return work(partial(self.map, function))
        if self.is_leader:
            outcome = _attempt(
                lambda: work(lambda items: self.map(function, self._from_leader(items)))
            )
            self._from_leader(None)
        else:
            outcome = None
            while (items := self._from_leader(None)) is not None:
                _attempt(partial(self.map, function, items))  # The leader meets its error too.
        return _unwrap(self._from_leader(outcome))

    def report_signal(self, number: int) -> tuple[Any, Sequence[int]]:
        """Come to the next meeting with a signal's number, or 0: the request, and the highest."""
        mpi, highest = mpi_module(), array("i", [number])
        return self.comm.Iallreduce(mpi.IN_PLACE, highest, mpi.MAX), highest

    def _from_leader(self, value: Any) -> Any:
        with self._meeting():
            return self.comm.bcast(value)

    @contextmanager
    def _meeting(self) -> Iterator[None]:
        """All ranks enter, or all stop. One that left alone would leave the rest stuck in MPI."""
        with uninterrupted():
            request, highest = self.report_signal(0)
            wait_until(request.Test)
            if highest[0]:
                raise Interrupted(highest[0], is_shared=True)
            yield


SOLO = Team()


@cache
def world() -> Team:
    """All the ranks that the launcher started."""
    comm = join_launch()
    return SOLO if comm is None else Team(comm, comm.Get_rank(), comm.Get_size(), Watch(comm))


def _attempt(function: Callable[[], Value]) -> Value | FrblfError:
    try:
        return function()
    except FrblfError as error:
        return error


def _unwrap(outcome: Value | FrblfError) -> Value:
    if isinstance(outcome, FrblfError):
        raise outcome
    return outcome
