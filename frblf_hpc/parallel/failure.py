"""Ending every rank when one fails: no hang, and never exit code 0."""

import os
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

from frblf_hpc.errors import FrblfError, StoppedEarly
from frblf_hpc.parallel.team import Team, wait_until

_GRACE_S = 3.0
_INTERRUPTED = 130


def exit_code_of(error: BaseException) -> int:
    if isinstance(error, FrblfError):
        return error.exit_code
    if isinstance(error, SystemExit) and isinstance(error.code, int) and error.code:
        return error.code
    return _INTERRUPTED if isinstance(error, KeyboardInterrupt) else 1


def announce(error: BaseException, where: str = "") -> None:
    """Write the error to standard error; with a traceback only where it is a bug."""
    if isinstance(error, FrblfError):
        kind = "stopped" if isinstance(error, StoppedEarly) else "error"
        text = f"{kind}{where}: {error}\n"
    elif isinstance(error, KeyboardInterrupt):
        text = "interrupted\n"
    elif isinstance(error, MemoryError):
        text = f"error{where}: out of memory: {error}\n"
    else:
        text = f"unexpected error{where}:\n" + "".join(traceback.format_exception(error))
    sys.stderr.write(text)
    sys.stderr.flush()


def abort_team(team: Team, error: BaseException) -> NoReturn:
    """End all ranks from this one, wherever the others are."""
    announce(error, f" on rank {team.rank}")
    _abort(team, exit_code_of(error))


@contextmanager
def failing_together(team: Team) -> Iterator[None]:
    """Turn an exception on any rank into one message and a non-zero exit of all of them.

    An error that every rank meets, such as bad input, is told once and ends them cleanly.
    """
    failed = None if team.comm is None else team.comm.Dup()
    try:
        yield
    except BaseException as error:
        if team.is_leader:
            announce(error)
        if failed is not None and not _all_arrive(failed, team):
            if not team.is_leader:
                announce(error, f" on rank {team.rank}")
            _abort(team, exit_code_of(error))
        raise SystemExit(exit_code_of(error)) from None


def _all_arrive(failed: Any, team: Team) -> bool:
    return wait_until(failed.Ibarrier().Test, _GRACE_S * (1 if team.is_leader else 2))


def _abort(team: Team, code: int) -> NoReturn:
    time.sleep(0.2)  # A launcher drops the output that it has not yet passed on.
    team.comm.Abort(code)
    os._exit(code)
