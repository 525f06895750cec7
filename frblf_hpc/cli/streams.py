"""Standard output and error, made safe against a full disk and a reader that has gone."""

import io
import os
import sys
from typing import Any, TextIO

from frblf_hpc.errors import StorageError
from frblf_hpc.parallel.failure import QuietFailure

_OUTPUT, _ERROR = 1, 2


class _Stream(io.FileIO):
    """After a failure it drops the rest. A lost result is an error, but a lost log is not."""

    has_failed = False

    def write(self, data: Any) -> int:
        try:
            return len(data) if self.has_failed else super().write(data)
        except OSError as error:
            if self.fileno() == _ERROR:
                return len(data)
            self.has_failed = True
            if isinstance(error, BrokenPipeError):  # As when `head` has read enough.
                raise QuietFailure from None
            raise StorageError(f"standard output: cannot write it: {error.strerror}") from None


def guard_streams() -> None:
    """Call it before any file is opened, which would take the place of a closed stream."""
    for descriptor in (0, _OUTPUT, _ERROR):
        try:
            os.fstat(descriptor)
        except OSError:
            os.set_inheritable(os.open(os.devnull, os.O_RDONLY), True)  # Writes still fail.
    sys.stdout, sys.stderr = _guarded(_OUTPUT, sys.stdout), _guarded(_ERROR, sys.stderr)


def _guarded(descriptor: int, original: TextIO | None) -> TextIO:
    return io.TextIOWrapper(
        io.BufferedWriter(_Stream(descriptor, "w", closefd=False)),
        encoding=original.encoding if original else None,
        errors="backslashreplace",  # Users' names may not fit the terminal's encoding.
        line_buffering=True,
    )
