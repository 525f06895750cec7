"""Telling a batch script how a run ended, which a launcher's exit code does not.

The script names a file. It stays empty if MPI never started, and says "started" if the run was
killed. Otherwise it has the command's own exit code.
"""

import os
from contextlib import suppress
from pathlib import Path

_VARIABLE = "FRBLF_OUTCOME_FILE"
STARTED = "started"


def note_outcome(outcome: int | str) -> None:
    if path := os.environ.get(_VARIABLE):
        # Never made here, where nothing would remove it.
        with suppress(OSError), Path(path).open("r+") as file:
            file.truncate()
            file.write(f"{outcome}\n")
