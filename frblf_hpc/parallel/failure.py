"""Ending every rank when one fails: no hang, and never exit code 0."""

import os
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

from frblf_hpc.errors import FrblfError, StoppedEarly
from frblf_hpc.parallel.interruption import Interrupted
from frblf_hpc.parallel.outcome import note_outcome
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
    _abort(team, exit_code_of(error))


def _abort(team: Team, exit_code: int) -> NoReturn:
    note_outcome(exit_code)
    with suppress(FrblfError, OSError):
        sys.stdout.flush()
    time.sleep(0.2)  # A launcher drops the output that it has not yet passed on.
    team.comm.Abort(exit_code)
    os._exit(exit_code)


@contextmanager
def failing_together(team: Team) -> Iterator[None]:
    """For a command: any exception becomes one message and a non-zero exit of every rank."""
    last_words = None if team.comm is None else team.comm.Dup()
    try:
        with ending_team_on_error(team):
            yield
            if team.comm is not None and team.is_alone:  # The work is done, but a rank is frozen.
                _abort(team, 0)
    except BaseException as error:
        if team.is_leader:
            announce(error)
            note_outcome(exit_code_of(error))
        if last_words is not None:  # A launcher may end the leader once another rank has exited.
            wait_until(last_words.Ibarrier().Test)
        raise SystemExit(exit_code_of(error)) from None


@contextmanager
def ending_team_on_error(team: Team) -> Iterator[None]:
    """An error that all ranks meet is raised. Any other ends them all, as a lost rank does."""
    if team.watch is None:
        yield
        return

    def stop(cause: str) -> NoReturn:
        abort_team(team, StoppedEarly(f"{cause}; run the same command again to resume"))

    failed = team.comm.Dup()
    try:
        with team.watch.running(stop):
            yield
            if team.is_alone:
                stop("the work is done, but the program cannot go on without all of its ranks")
            team.barrier()  # Where a rank that was stopped after the last meeting finds the others.
    except BaseException as error:
        if team.is_alone or not _all_fail(team, failed, error):
            abort_team(team, error)
        raise
    finally:
        failed.Free()


def _all_fail(team: Team, failed: Any, error: BaseException) -> bool:
    if not isinstance(error, Interrupted):
        return wait_until(failed.Ibarrier().Test, _GRACE_S)
    everyone = failed.Ibarrier()
    if not error.is_shared:
        meeting, _ = team.report_signal(error.number)
        wait_until(lambda: meeting.Test() or everyone.Test(), _GRACE_AFTER_SIGNAL_S)
    return wait_until(everyone.Test, _GRACE_S)
