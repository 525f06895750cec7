"""Progress goes through logging, so that library code never prints."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from time import monotonic
from typing import TypeVar

Item = TypeVar("Item")

_log = logging.getLogger(__name__)
_QUIET_S = 2.0
_INTERVAL_S = 0.2


def report_progress(label: str, done: int, total: int | None = None) -> None:
    """The record's `progress` attribute lets a handler draw a bar or thin the lines out."""
    amount = f"{done:,}" if total is None else f"{done:,} of {total:,}"
    _log.info("%s: %s", label, amount, extra={"progress": (label, done, total)})


def with_progress(
    items: Iterable[Item],
    label: str,
    total: int | None = None,
    size: Callable[[Item], int] = lambda _: 1,
) -> Iterator[Item]:
    """Yield the items, and report once the loop has run for a couple of seconds.

    An item counts as its `size`. `total` is by default the number of items, if they have one.
    """
    if total is None and isinstance(items, Sized):
        total = len(items)
    done, reported, due = 0, 0, monotonic() + _QUIET_S
    for item in items:
        yield item
        done += size(item)
        if monotonic() >= due:
            report_progress(label, done, total)
            reported, due = done, monotonic() + _INTERVAL_S
    if 0 < reported < done:
        report_progress(label, done, total)


@contextmanager
def silenced() -> Iterator[None]:
    """The package's messages reach only the handlers that are added inside this block."""
    package = logging.getLogger("frblf_hpc")
    handlers, propagates = package.handlers, package.propagate
    package.handlers, package.propagate = [logging.NullHandler()], False
    try:
        yield
    finally:
        package.handlers, package.propagate = handlers, propagates
