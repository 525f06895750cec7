"""Signals that ask the work to save itself and stop."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from frblf_hpc.errors import StoppedEarly

STOP_SIGNALS = (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT)


class StopRequest:
    """Set by a signal and read by the work, at the points where stopping is safe."""

    def __init__(self) -> None:
        self.signal_name: str | None = None

    def __bool__(self) -> bool:
        return self.signal_name is not None

    def receive(self, number: int, _frame: object) -> None:
        self.signal_name = signal.Signals(number).name

    def error(self) -> StoppedEarly:
        cause = self.signal_name or "a signal"
        return StoppedEarly(f"by {cause}; run the same command again to resume")


@contextmanager
def catching_stop_signals(request: StopRequest | None = None) -> Iterator[StopRequest]:
    """Signals set `request`: by default that of an enclosing block, or else a new one."""
    outer = getattr(signal.getsignal(signal.SIGUSR1), "__self__", None)
    if request is None:
        request = outer if isinstance(outer, StopRequest) else StopRequest()
    numbers = STOP_SIGNALS if threading.current_thread() is threading.main_thread() else ()
    previous = {number: signal.signal(number, request.receive) for number in numbers}
    try:
        yield request
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler or signal.SIG_DFL)
