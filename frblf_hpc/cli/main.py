"""The entry point: sets up the process and turns errors into exit codes."""

import os
import sys
import time
from pathlib import Path

from frblf_hpc.cli.commands import app
from frblf_hpc.cli.log_display import showing_log
from frblf_hpc.errors import InputError
from frblf_hpc.parallel.failure import announce, failing_together
from frblf_hpc.parallel.launcher import detect_launch
from frblf_hpc.parallel.signals import stop_at_once_on_signals
from frblf_hpc.parallel.team import SOLO, Team, world


def main() -> None:
    # Set before NumPy loads, this also spares each rank a pool of idle threads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with failing_together(SOLO):
        stop_at_once_on_signals()
        team = _join()
    _set_up_streams(team)
    with failing_together(team), showing_log(team.is_leader):
        try:
            app(prog_name="frblf")
        except SystemExit as ended:  # The parser's way to end, with or without a usage error.
            code = ended.code
    sys.exit(code)


def _join() -> Team:
    if sys.argv[1:2] == ["doctor"]:  # It joins by itself, so that it can explain a failure.
        return SOLO
    try:
        return world()
    except InputError as error:
        launch = detect_launch()
        if launch is None or launch.rank == 0:
            announce(error)
        else:
            time.sleep(2)  # Or the launcher would end the first task before it has spoken.
        sys.stderr.flush()
        os._exit(error.exit_code)


def _set_up_streams(team: Team) -> None:
    if not team.is_leader:
        sys.stdout = Path(os.devnull).open("w")  # noqa: SIM115
    for stream in (sys.stdout, sys.stderr):  # Users' names may not fit the terminal's encoding.
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
