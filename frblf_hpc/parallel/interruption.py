"""Ending a command at once on a signal, in the stretches that have nothing to save.

A handler's exception appears in whatever code is running. A library may swallow it, or turn it
into another, as numba does. So the signal is remembered, and repeated until the command ends.
"""

import signal
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

from frblf_hpc.errors import StoppedEarly
from frblf_hpc.parallel.signals import STOP_SIGNALS, StopRequest

_REPEAT_S = 0.02
# An exception in these can crash the C code around them, or strand the work of another thread.
_FRAGILE_MODULES = ("llvmlite", "numba.core.serialize", "importlib._bootstrap", "zarr")
_MOST_WAITS_FOR_FRAGILE_CODE = 250


class Interrupted(BaseException):
    """No `except Exception` takes it for a bad file. `is_shared` once the other ranks know."""

    def __init__(self, number: int, is_shared: bool = False) -> None:
        self.number, self.is_shared = number, is_shared

    def as_error(self) -> StoppedEarly:
        request = StopRequest()
        request.receive(self.number, None)
        return request.error()


class _Handler:
    def __init__(self) -> None:
        self.number = 0
        self.postponements = 0
        self._waits = 0

    def __call__(self, number: int, frame: FrameType | None) -> None:
        self.number = self.number or number
        if self.postponements:
            return
        signal.setitimer(signal.ITIMER_REAL, _REPEAT_S)
        if _is_stopping(sys.exception()):  # The cleaning up must not be cut short.
            return
        if _is_fragile(frame) and self._waits < _MOST_WAITS_FOR_FRAGILE_CODE:
            self._waits += 1
            return
        raise Interrupted(self.number)

    def repeat(self, *_: object) -> None:
        """As a real signal, since a `catching_stop_signals` block may have begun meanwhile."""
        if self.number:
            signal.raise_signal(self.number)


_handler = _Handler()


@contextmanager
def owning_stop_signals() -> Iterator[None]:
    """For a command's whole life. Signals are only noted, except inside `interruptible`."""
    report = sys.unraisablehook

    def report_others(unraisable: Any) -> None:
        if not _is_stopping(unraisable.exc_value):
            report(unraisable)

    sys.unraisablehook = report_others
    _handler.postponements += 1
    signal.signal(signal.SIGALRM, _handler.repeat)
    for number in STOP_SIGNALS:
        signal.signal(number, _handler)
    try:
        yield
    finally:  # Python takes a while to exit, and would put the deadly defaults back first.
        for number in (signal.SIGALRM, *STOP_SIGNALS):
            signal.signal(number, signal.SIG_IGN)


@contextmanager
def interruptible() -> Iterator[None]:
    """A signal, even an earlier one, ends this block with `Interrupted`."""
    try:
        _handler.postponements -= 1
        _handler.repeat()
        yield
    except Exception as error:
        if _handler.number and not isinstance(error, StoppedEarly):
            raise Interrupted(_handler.number) from None
        raise
    finally:
        _handler.postponements += 1


@contextmanager
def uninterrupted() -> Iterator[None]:
    """For a step that must not be left half done. A signal takes effect at its end."""
    _handler.postponements += 1
    try:
        yield
    finally:
        _handler.postponements -= 1
        if _handler.number:
            signal.setitimer(signal.ITIMER_REAL, _REPEAT_S)
    _handler.repeat()


def _is_stopping(error: BaseException | None) -> bool:
    while error is not None and not isinstance(error, Interrupted | StoppedEarly):
        error = error.__context__
    return error is not None


def _is_fragile(frame: FrameType | None) -> bool:
    modules = (str(each.f_globals.get("__name__")) for each, _ in traceback.walk_stack(frame))
    return any(module.startswith(_FRAGILE_MODULES) for module in modules)
