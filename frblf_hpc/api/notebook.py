"""Progress in a notebook: one bar, redrawn in place, which needs no widget extension."""

import html
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

from frblf_hpc import progress

_INTERVAL_S = 0.25
# These may compile or build grids for a while before they have anything to count.
_LONG_CALLS = ("fit", "campaign", "vary", "build_likelihood", "build_posterior", "figures")


class _Bar(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._display = sys.modules["IPython.display"].DisplayHandle()
        self._process, self._is_shown = os.getpid(), False
        self._label, self._due = "", 0.0

    def emit(self, record: logging.LogRecord) -> None:
        label, done, total = record.__dict__["progress"]
        is_due = label != self._label or done == total or monotonic() >= self._due
        if is_due and os.getpid() == self._process:  # A forked worker has a copy of this bar.
            self._label, self._due = label, monotonic() + _INTERVAL_S
            self.draw(record.getMessage(), f' value="{done}" max="{total}"' if total else "")

    def draw(self, text: str, amounts: str = "") -> None:
        bar = f"<progress{amounts}></progress> {html.escape(text)}"
        send = self._display.update if self._is_shown else self._display.display
        send({"text/plain": text, "text/html": bar}, raw=True)
        self._is_shown = True

    def clear(self) -> None:
        if self._is_shown:
            self._display.update({"text/plain": "", "text/html": ""}, raw=True)


@contextmanager
def showing_progress(call: str) -> Iterator[None]:
    """Outside a notebook, progress is left to the program's own logging."""
    ipython, log = sys.modules.get("IPython"), logging.getLogger(progress.__name__)
    if ipython is None or not hasattr(ipython.get_ipython(), "kernel") or log.handlers:
        yield
        return
    bar, level, propagates = _Bar(), log.level, log.propagate
    log.addHandler(bar)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        if call in _LONG_CALLS:
            bar.draw(f"{call}: working")
        yield
    finally:
        log.removeHandler(bar)
        log.setLevel(level)
        log.propagate = propagates
        bar.clear()
