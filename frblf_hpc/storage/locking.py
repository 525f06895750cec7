"""Keeping a second process off the same work."""

import errno
import fcntl
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from frblf_hpc.errors import InputError
from frblf_hpc.storage.atomic import remove_work, work_folder, write_failure

_log = logging.getLogger(__name__)
LOCK_FILE = "lock"


@contextmanager
def sole_use_of_work(output: Path) -> Iterator[Path]:
    """Lock the work folder of a result, and yield it. It is removed at the end if it is empty."""
    folder = work_folder(output)
    with locked(folder / LOCK_FILE, str(output)):
        remove_work(folder)  # A killed merge may have left a file as large as the result.
        try:
            yield folder
        finally:
            with suppress(OSError):
                remove_work(folder, LOCK_FILE)


@contextmanager
def locked(path: Path, work: str, shared: bool = False) -> Iterator[None]:
    """Hold a lock that the system drops when the process dies, so none is ever left stale.

    A forked worker does not inherit it. The holder of an exclusive lock may delete the file.
    """
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        raise write_failure(path, error) from None
    try:
        if not _acquire(descriptor, path, shared):
            raise InputError(f"another process is already working on {work} (it holds {path})")
        yield
    finally:
        os.close(descriptor)


def _acquire(descriptor: int, path: Path, shared: bool) -> bool:
    try:
        fcntl.lockf(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EAGAIN):  # Only these mean that it is held.
            return False
        _log.warning(
            "%s: this file system has no locks (%s); start no second run of this work",
            *(path, error.strerror),
        )
    try:  # The last holder may have deleted the file since it was opened.
        return path.stat().st_ino == os.fstat(descriptor).st_ino
    except OSError:
        return False
