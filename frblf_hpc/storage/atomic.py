"""Writes that a crash cannot leave half done."""

import hashlib
import os
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from frblf_hpc.errors import InputError, StorageError
from frblf_hpc.progress import with_progress

_PREFIX, _SUFFIX = ".frblf-", ".tmp"
_ABANDONED_AFTER_S = 24 * 3600


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary name; once it is written, sync it and rename it to `path`.

    What a killed writer of `path` left is then removed.
    """
    # A hash, since the name itself may already be as long as a name can be.
    mark = _PREFIX + hashlib.sha256(os.fsencode(path.name)).hexdigest()[:16]
    temporary = _staging_folder(path) / f"{mark}-{uuid.uuid4().hex}{_SUFFIX}"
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
    _remove_leftovers(temporary.parent, mark)


def write_failure(path: Path, error: OSError) -> StorageError:
    cause = os.strerror(error.errno) if error.errno else str(error)
    return StorageError(f"{path}: cannot write it: {cause}")


def write_atomically(path: Path, content: str | bytes) -> None:
    """Any number of processes may write the same content at once."""
    content = content.encode() if isinstance(content, str) else content
    try:
        with replacing(path) as temporary:
            temporary.write_bytes(content)
    except StorageError:
        # The first to finish takes the others' temporary files for leftovers.
        with suppress(OSError):
            if path.read_bytes() == content:
                return
        raise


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
    """Remove any torn temporary files, these files in turn, and the folder if nothing is left.

    Only for the holder of the folder's exclusive lock.
    """
    paths = [path for pattern in (f".*{_SUFFIX}", *patterns) for path in folder.glob(pattern)]
    for path in with_progress(paths, "removing work files"):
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


def _staging_folder(path: Path) -> Path:
    """A result is written inside its work folder, unless that may be on another file system."""
    work = work_folder(path)
    is_here = os.path.isdir(work) and not (work.is_symlink() or work.is_mount())  # noqa: PTH112
    return work if is_here else path.parent


def _remove_leftovers(folder: Path, mark: str) -> None:
    """Those of other files may have a live writer, so they go only when long untouched."""
    with suppress(OSError):
        for path in list(folder.glob(f"{_PREFIX}*{_SUFFIX}")):
            with suppress(OSError):
                age_s = time.time() - path.stat().st_mtime
                if path.name.startswith(mark) or age_s > _ABANDONED_AFTER_S:
                    path.unlink()


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
