"""The entry point: sets up the process and turns errors into exit codes."""

import os
import sys
import time
from pathlib import Path

from frblf_hpc.cli.log_display import showing_log
from frblf_hpc.cli.streams import guard_streams
from frblf_hpc.errors import InputError
from frblf_hpc.parallel.failure import announce, failing_together
from frblf_hpc.parallel.interruption import interruptible, owning_stop_signals
from frblf_hpc.parallel.launcher import detect_launch, is_first_task
from frblf_hpc.parallel.outcome import STARTED, note_outcome
from frblf_hpc.parallel.team import SOLO, Team, world


def main() -> None:
    with owning_stop_signals():
        # Set before NumPy loads, this also spares each rank a pool of idle threads.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        guard_streams()
        team = _join(sys.argv[1:])
        speaks = team.is_leader and is_first_task()
        if speaks:
            note_outcome(STARTED)
        else:
            sys.stdout = Path(os.devnull).open("w", errors="ignore")  # noqa: SIM115
        with failing_together(team), showing_log(speaks), interruptible():
            code = _run_command()
        if speaks:
            note_outcome(code or 0)
    sys.exit(code)


def _run_command() -> int | str | None:
    from frblf_hpc.cli.app import app

    try:
        return app(prog_name="frblf")
    except SystemExit as ended:  # The parser's way to end, with or without a usage error.
        sys.stdout.flush()
        return ended.code


def _join(arguments: list[str]) -> Team:
    if not arguments or arguments[0] == "--version" or "--help" in arguments:
        return SOLO
    is_doctor, launch = arguments[0] == "doctor", detect_launch()
    if is_doctor and launch is not None and launch.size > 1 and launch.rank == 0:
        sys.stderr.write(
            "starting MPI; if it aborts or hangs here, the launcher does not match the MPI "
            "library, and `frblf doctor` without a launcher names one that does\n"
        )
    try:
        return world()
    except InputError as error:
        if is_doctor:  # The failure is one of its findings.
            return SOLO
        if is_first_task():
            announce(error)
        else:
            time.sleep(2)  # Or the launcher would end the first task before it has spoken.
        os._exit(error.exit_code)
