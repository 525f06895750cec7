"""A sampler's saved state: one zip file, replaced whole and checked before it is trusted."""

import logging
import time
import zipfile
from collections.abc import Mapping
from pathlib import Path

from frblf_hpc.storage.atomic import replacing

_log = logging.getLogger(__name__)
_SHORTEST_INTERVAL_S = 0.5
# Saves are spaced so that they take about 3% of a run, however slow the disk.
_WORK_PER_SAVE = 30
_IDENTITY, _CONTENTS = "identity", "contents"


class Checkpoint:
    """Only a run with the same `identity`, on the same sampler, may resume from it.

    Nothing is saved in the first `wait_s` of a run that starts afresh.
    """

    def __init__(self, path: Path, identity: str, wait_s: float = 0.0) -> None:
        self.path, self._identity = path, identity
        self._next_save = 0.0
        self._first_save = time.monotonic() + (0.0 if path.exists() else wait_s)

    def load(self, sampler: str) -> dict[str, bytes]:
        """The saved files; none, with a warning that says why, if they cannot be used."""
        self._next_save = time.monotonic() + _SHORTEST_INTERVAL_S
        if not self.path.exists():
            return {}
        try:
            with zipfile.ZipFile(self.path) as archive:
                identity = archive.read(_IDENTITY).decode()
                names = archive.read(_CONTENTS).decode().splitlines()
                if any(name in ("", "..") or Path(name).name != name for name in names):
                    raise ValueError("it names a file outside its own folder")
                files = {name: archive.read(name) for name in names}
        except Exception as error:  # A damaged archive can raise nearly anything.
            _log.warning("%s: the checkpoint is damaged (%s); starting again", self.path, error)
            return {}
        if identity != f"{sampler} {self._identity}":
            _log.warning(
                "%s: the checkpoint belongs to another job or release; starting again", self.path
            )
            return {}
        _log.info("resuming from the checkpoint %s", self.path)
        return files

    def is_due(self) -> bool:
        return time.monotonic() >= max(self._next_save, self._first_save)

    def save(self, sampler: str, files: Mapping[str, bytes]) -> None:
        if (start := time.monotonic()) < self._first_save:
            return
        with replacing(self.path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
            archive.writestr(_IDENTITY, f"{sampler} {self._identity}")
            archive.writestr(_CONTENTS, "\n".join(files))
            for name, content in files.items():
                archive.writestr(name, content)
        now = time.monotonic()
        self._next_save = now + max(_SHORTEST_INTERVAL_S, _WORK_PER_SAVE * (now - start))
