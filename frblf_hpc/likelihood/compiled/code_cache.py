"""Compiled code on disk, kept so that no damage or race can lead to a wrong number or a crash.

numba runs cached machine code without checking it, and writes its index and its data as separate
files, which processes that share a folder can mix up. So its files for one function are kept
together in a zip archive, which has checksums and is replaced in a single step.
"""

import io
import logging
import os
from contextlib import suppress
from functools import cache
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

from frblf_hpc.errors import StorageError
from frblf_hpc.parallel.interruption import uninterrupted
from frblf_hpc.storage.atomic import write_atomically

_log = logging.getLogger(__name__)


def cache_folders() -> list[Path]:
    """Code is read from any of these, and written to the first that allows it."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "frblf_hpc")]
    folders = [Path(__file__).parent / "__pycache__"]
    with suppress(RuntimeError):  # A batch job may have no home.
        user_cache = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        folders.append(Path(user_cache, "frblf_hpc", "compiled"))
    return folders


class CacheEntry:
    """numba's files for one compiled function. `name` is from `code_identity.entry_name`."""

    def __init__(self, name: str) -> None:
        self._paths = [folder / f"{name}.zip" for folder in cache_folders()]
        self._files = self._read()

    def unpack_into(self, folder: Path) -> bool:
        """False if there is no undamaged archive."""
        for name, content in self._files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
        return bool(self._files)

    def save_from(self, folder: Path) -> None:
        """Keep the folder's files, unless they are just those that were unpacked."""
        paths = filter(Path.is_file, folder.rglob("*"))
        files = {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}
        if files == self._files:
            return
        content = io.BytesIO()
        with ZipFile(content, "w", ZIP_DEFLATED) as archive:
            for name, data in files.items():
                archive.writestr(name, data)
        for path in self._paths:
            try:
                with uninterrupted():
                    write_atomically(path, content.getvalue())
                return
            except StorageError as error:
                cause = str(error).rpartition(": ")[2]
        if self._read() == self._files:  # Or else another process has just saved it.
            warn_of_no_cache(f"in {self._paths[-1].parent}: {cause}", "NUMBA_CACHE_DIR")

    def _read(self) -> dict[str, bytes]:
        for path in self._paths:
            # A damaged archive can raise nearly anything.
            with suppress(Exception), ZipFile(path) as archive:
                files = {name: archive.read(name) for name in archive.namelist()}
                if not any(name.startswith("/") or ".." in name.split("/") for name in files):
                    return files
        return {}


@cache  # Once is enough, however many functions are compiled.
def warn_of_no_cache(cause: str, variable: str) -> None:
    _log.warning(
        "compiled code cannot be cached (%s), so every run and every rank compiles it again; "
        "%s can name another folder",
        cause,
        variable,
    )
