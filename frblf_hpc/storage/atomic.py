"""Writes that a crash cannot leave half done."""

import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from frblf_hpc.errors import InputError, StorageError

TEMPORARY_SUFFIX = ".tmp"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary name beside `path`; once it is written, sync it and rename it."""
    temporary = path.with_name(f".{uuid.uuid4().hex}{TEMPORARY_SUFFIX}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        _sync(temporary)
        temporary.replace(path)
        with suppress(OSError):  # Some shared file systems cannot sync a folder.
            _sync(path.parent)
    except OSError as error:
        raise write_failure(path, error) from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_failure(path: Path, error: OSError) -> StorageError:
    cause = os.strerror(error.errno) if error.errno else str(error)
    return StorageError(f"{path}: cannot write it: {cause}")


def write_atomically(path: Path, content: str | bytes) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(content.encode() if isinstance(content, str) else content)


def write_folder(folder: Path, files: Mapping[str, str | bytes], overwrite: bool) -> None:
    """Write files by relative name. If one would replace different content, none is written."""
    check_writable(folder)
    contents = {
        folder / name: content.encode() if isinstance(content, str) else content
        for name, content in files.items()
    }
    for path, content in contents.items():
        if path.is_dir():
            raise InputError(f"{path}: is a folder, where a file must go")
        if not overwrite and path.exists() and path.read_bytes() != content:
            raise InputError(f"{path}: exists with other content; pass --overwrite to replace it")
    for path, content in contents.items():
        write_atomically(path, content)


def work_folder(output: Path) -> Path:
    """Where the unfinished work for a result is kept."""
    return output.with_name(f"{output.name}.work")


def remove_work(folder: Path, *patterns: str) -> None:
    """Remove these files in turn, any torn temporary ones, and the folder if nothing is left."""
    for pattern in (f".*{TEMPORARY_SUFFIX}", *patterns):
        for path in folder.glob(pattern):
            path.unlink(missing_ok=True)
    with suppress(OSError):
        folder.rmdir()


def check_writable(folder: Path) -> None:
    """Refuse, before any work is spent, a folder that could not be made or written to."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise InputError(f"{existing}: is not a folder, so nothing can be written under it")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"{existing}: this folder is not writable")


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
