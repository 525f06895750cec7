"""Ending every rank when one fails: no hang, and never exit code 0."""

import os
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

from frblf_hpc.errors import FrblfError, StoppedEarly
from frblf_hpc.parallel.interruption import Interrupted
from frblf_hpc.parallel.team import Team, wait_until

_GRACE_S = 5.0
# A rank acts on a signal only between two calls of compiled code.
_GRACE_AFTER_SIGNAL_S = 30.0
_INTERRUPTED = 130


class QuietFailure(FrblfError):
    """A failure that needs no message."""


def exit_code_of(error: BaseException) -> int:
    if isinstance(error, Interrupted):
        return StoppedEarly.exit_code
    if isinstance(error, FrblfError):
        return error.exit_code
    if isinstance(error, SystemExit) and isinstance(error.code, int) and error.code:
        return error.code
    return _INTERRUPTED if isinstance(error, KeyboardInterrupt) else 1


def announce(error: BaseException, where: str = "") -> None:
    """Write the error to standard error; with a traceback only where it is a bug."""
    if isinstance(error, QuietFailure):
        return
    if isinstance(error, Interrupted):
        error = error.as_error()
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
    time.sleep(0.2)  # A launcher drops the output that it has not yet passed on.
    team.comm.Abort(exit_code_of(error))
    os._exit(exit_code_of(error))


@contextmanager
def failing_together(team: Team) -> Iterator[None]:
    """For a command: any exception becomes one message and a non-zero exit of every rank."""
    last_words = None if team.comm is None else team.comm.Dup()
    try:
        with ending_team_on_error(team):
            yield
    except BaseException as error:
        if team.is_leader:
            announce(error)
        if last_words is not None:  # A launcher may end the leader once another rank has exited.
            wait_until(last_words.Ibarrier().Test)
        raise SystemExit(exit_code_of(error)) from None


@contextmanager
def ending_team_on_error(team: Team) -> Iterator[None]:
    """An error that all ranks meet is raised, and any other ends them all."""
    failed = None if team.comm is None else team.comm.Dup()
    try:
        yield
        team.barrier()  # Where a rank that was stopped after the last meeting finds the others.
    except BaseException as error:
        if failed is not None and not _all_fail(team, failed, error):
            abort_team(team, error)
        raise
    finally:
        if failed is not None:
            failed.Free()


def _all_fail(team: Team, failed: Any, error: BaseException) -> bool:
    if not isinstance(error, Interrupted):
        return wait_until(failed.Ibarrier().Test, _GRACE_S)
    everyone = failed.Ibarrier()
    if not error.is_shared:
        meeting, _ = team.report_signal(error.number)
        wait_until(lambda: meeting.Test() or everyone.Test(), _GRACE_AFTER_SIGNAL_S)
    return wait_until(everyone.Test, _GRACE_S)
