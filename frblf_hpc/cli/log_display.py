"""Progress and warnings on standard error: a bar on a terminal, plain lines in a log."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_LINE_INTERVAL_S = 10.0


class _Display(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._bar: Any = None
        self._step: tuple[str, int | None] | None = None
        self._next_line = time.monotonic() + _LINE_INTERVAL_S
        self._warned: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        progress, message = getattr(record, "progress", None), record.getMessage()
        if record.levelno >= logging.WARNING:
            if message not in self._warned:
                self._write(f"warning: {message}")
            self._warned.add(message)
        elif progress is None:
            self._write(message)
        elif sys.stderr.isatty():
            self._show_bar(*progress)
        elif time.monotonic() >= self._next_line:
            self._next_line = time.monotonic() + _LINE_INTERVAL_S
            self._write(message)

    def end_bar(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None

    def _write(self, line: str) -> None:
        self.end_bar()
        sys.stderr.write(line + "\n")
        sys.stderr.flush()

    def _show_bar(self, label: str, done: int, total: int | None) -> None:
        if (label, total) != self._step:
            self.end_bar()
        if self._bar is None:
            from rich import progress
            from rich.console import Console

            self._bar = progress.Progress(
                label,
                progress.BarColumn(),
                progress.MofNCompleteColumn(),
                progress.TimeRemainingColumn() if total else progress.TimeElapsedColumn(),
                console=Console(stderr=True),
                transient=True,
                redirect_stdout=False,
            )
            self._bar.add_task(label, total=total, completed=done)
            self._bar.start()
            self._step = label, total
        self._bar.update(self._bar.task_ids[0], completed=done)
        if done == total:
            self.end_bar()


@contextmanager
def showing_log(visible: bool) -> Iterator[None]:
    package, display = logging.getLogger("frblf_hpc"), _Display()
    package.setLevel(logging.INFO)
    package.propagate = False
    package.addHandler(display if visible else logging.NullHandler())
    try:
        yield
    finally:
        display.end_bar()
