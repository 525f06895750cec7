"""What the farm asks of a pool of workers."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

TICK_S = 0.1
Work = Callable[[Any], Any]


class Done(NamedTuple):
    """A `ticket` numbers a task, which may be handed out more than once."""

    ticket: int
    result: Any


class Lost(NamedTuple):
    """A task whose worker gives no sign of life. Unless that `has_died`, it may yet answer."""

    ticket: int
    cause: str
    has_died: bool


class Pool(Protocol):
    def has_room(self) -> bool: ...

    def submit(self, ticket: int, task: Any) -> None: ...

    def collect(self) -> Done | Lost | None:
        """None if nothing happened within a tick."""

    def ask_to_stop(self) -> None:
        """Pass a stop signal on to workers that it has not reached."""

    def finish(self, tick: Callable[[], None]) -> None:
        """`tick` is called for as long as this has to wait."""

    def abandon(self) -> None: ...
