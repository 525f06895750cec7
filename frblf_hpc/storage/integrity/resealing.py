"""A result that has changed since it was written, copied under a new seal."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

from frblf_hpc.errors import InputError
from frblf_hpc.storage import hdf5
from frblf_hpc.storage.atomic import check_writable, replacing
from frblf_hpc.storage.integrity import unsealed
from frblf_hpc.storage.integrity.seal import hdf5_seal_holds


def was_only_left_open(path: Path) -> bool:
    """Whether every byte is as it was written, but for HDF5's mark of a file in use."""
    with path.open("rb") as file:
        return hdf5_seal_holds(file, may_be_open=True)


def unprotected_datasets(path: Path) -> list[str]:
    """Read all of the file, and refuse it if that fails. Returns the numbers with no checksum."""
    if cause := unsealed.why_damaged(path, as_written=False):
        raise InputError(cause)
    with hdf5.opened(path) as file:
        return [
            dataset.name
            for dataset in unsealed.datasets_under(file)
            if dataset.dtype.kind in "fiub" and dataset.size and not dataset.fletcher32
        ]


@contextmanager
def sealed_copy(path: Path) -> Iterator[Path]:
    """Yields a copy with all that the file holds, which replaces it unless the block raises."""
    check_writable(path.parent)
    with replacing(path) as temporary:
        with hdf5.opened(path) as source, hdf5.sealed_file(temporary) as copy:
            for name in source:
                source.copy(name, copy)
            for name, value in source.attrs.items():
                copy.attrs.create(name, value, dtype=source.attrs.get_id(name).dtype)
            today = datetime.now(UTC).date().isoformat()
            copy.attrs[hdf5.RESEALED] = json.dumps([*hdf5.resealed_on(source), today])
        shutil.copymode(path, temporary)
        yield temporary
