"""What all HDF5 files of the product share: the header, safe writing and checked reading."""

import io
import json
import os
import platform
import shlex
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import cache, lru_cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from frblf_hpc.errors import InputError
from frblf_hpc.parallel.signals import catching_stop_signals
from frblf_hpc.storage.atomic import replacing
from frblf_hpc.storage.integrity import unsealed
from frblf_hpc.storage.integrity.seal import SEAL_BYTES, hdf5_seal_holds, seal_hdf5
from frblf_hpc.version import __version__

FORMAT_VERSION = 3
UNSEALED_FORMAT = 1
RESEALED = "resealed"
"""The attribute with the dates on which `frblf reseal` accepted a change, as JSON."""
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_LONGEST_USER_BLOCK = 1 << 16
# A file this small can change within one tick of its time stamps, so it is known by its content.
_SMALL_BYTES = 8 << 20
_PACKAGES = ("numpy", "scipy", "numba", "astropy", "h5py", "zarr", "ultranest", "pymultinest")


class ChangedResult(InputError):
    """It may be damaged, or only have been repacked or annotated."""


class _UnfailingFile(io.FileIO):
    """Keeps a write error to itself, as HDF5 can crash after it has been told of one."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        remaining = memoryview(data).cast("B")
        size = len(remaining)
        try:
            while remaining and self.failure is None:
                remaining = remaining[super().write(remaining) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0

    def __exit__(self, *details: Any) -> None:
        super().__exit__(*details)
        if self.failure is not None:
            raise self.failure


@contextmanager
def writing(path: Path, kind: str, identity: str) -> Iterator[h5py.File]:
    """Write under a temporary name, then seal, sync and rename. `identity` names the job."""
    # A result that is being written is worth finishing, whatever signal comes.
    with catching_stop_signals(), replacing(path) as temporary, sealed_file(temporary) as file:
        file.attrs["format"] = f"frblf_hpc {kind}"
        file.attrs["format_version"] = FORMAT_VERSION
        file.attrs["identity"] = identity
        file.attrs["created"] = datetime.now(UTC).isoformat(timespec="seconds")
        file.attrs["versions"] = json.dumps(_package_versions())
        yield file


@contextmanager
def sealed_file(path: Path) -> Iterator[h5py.File]:
    """A new file, which is sealed when the block ends."""
    with _UnfailingFile(path, "w+") as raw, h5py.File(raw, "w", userblock_size=SEAL_BYTES) as file:
        yield file
    with path.open("r+b") as written:
        seal_hdf5(written)


@contextmanager
def reading(path: Path, kind: str | None = None) -> Iterator[h5py.File]:
    """Open a result. Any failure to read from it becomes an error that names the file."""
    if not path.is_file():
        raise InputError(f"{path}: {'is a folder' if path.is_dir() else 'no such file'}")
    try:
        _refuse_damage(path)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    try:
        with opened(path) as file:
            _check_header(path, file, kind)
            yield file
    except (OSError, LookupError, ValueError, RuntimeError, TypeError, AttributeError) as error:
        raise _damaged(path, error) from None


@contextmanager
def opened(path: Path) -> Iterator[h5py.File]:
    """Through Python's own file, which needs no lock and cannot clash with a caller's h5py.File."""
    with path.open("rb") as raw, h5py.File(raw, "r") as file:
        yield file


def resealed_on(file: h5py.File) -> tuple[str, ...]:
    return tuple(json.loads(file.attrs.get(RESEALED, "[]")))


def resealed_warning(dates: Sequence[str]) -> str:
    return (
        "this result was changed after it was written, and `frblf reseal` accepted it on "
        f"{', '.join(dates)}; not every change can be found"
    )


def kind_of(path: Path) -> str:
    """Which result a file holds: a "fit" or a "campaign"."""
    with reading(path) as file:
        return _kind(file)


def written_with(path: Path) -> str:
    """The release of frblf_hpc that wrote a result."""
    with reading(path) as file:
        return json.loads(file.attrs["versions"])["frblf_hpc"]


def refuse_newer_format(path: Path, found: int) -> None:
    if found > FORMAT_VERSION:
        raise InputError(
            f"{path}: has format version {found}, from a newer frblf_hpc; this one ({__version__}) "
            f"reads up to version {FORMAT_VERSION}. Upgrade frblf_hpc to open it"
        )


def write_array(group: h5py.Group, name: str, values: Any, unit: str = "") -> None:
    """Numbers get a checksum of their own, which protects those who read with h5py alone."""
    values = np.asarray(values)
    if values.dtype.kind in "UO":
        dataset = group.create_dataset(name, data=values.astype(object), dtype=h5py.string_dtype())
    else:
        dataset = group.create_dataset(name, data=values, fletcher32=values.size > 0)
    if unit:
        dataset.attrs["unit"] = unit


def write_texts(group: h5py.Group, name: str, texts: Sequence[str]) -> None:
    write_array(group, name, np.array(texts, dtype=object))


def read_texts(dataset: h5py.Dataset) -> tuple[str, ...]:
    return tuple(dataset.asstr()[:])


def write_json(group: h5py.Group, name: str, document: Mapping[str, Any] | Sequence[Any]) -> None:
    group.create_dataset(name, data=json.dumps(document, indent=1))


def read_json(dataset: h5py.Dataset) -> Any:
    return json.loads(dataset[()])


def _damaged(path: Path, cause: object) -> InputError:
    return InputError(f"{path}: is damaged, or is not a frblf result ({cause})")


def _changed(path: Path, sign: str) -> ChangedResult:
    return ChangedResult(
        f"{path}: has changed since it was written ({sign}). If it was only repacked, annotated or "
        f"left open, `frblf reseal {shlex.quote(str(path))}` checks it and accepts it; if not, it "
        "is damaged"
    )


def _refuse_damage(path: Path) -> None:
    """Before HDF5 sees the file, as damage can make it hang, crash or misread."""
    with path.open("rb") as file:
        status = os.fstat(file.fileno())
        state = (status.st_dev, status.st_ino, status.st_size, status.st_ctime_ns)
        content = hash(file.read()) if status.st_size <= _SMALL_BYTES else status.st_mtime_ns
    if (error := _fault(path, (state, content), _is_open_here(path))) is not None:
        raise type(error)(str(error))


@lru_cache(maxsize=256)
def _fault(path: Path, _state: Hashable, is_open_here: bool) -> InputError | None:
    """A command opens its result several times, so the answer is kept while `_state` holds."""
    with path.open("rb") as file:
        start = file.read(_LONGEST_USER_BLOCK + len(_HDF5_SIGNATURE))
        if start.startswith(_HDF5_SIGNATURE):
            cause = unsealed.why_damaged(path)
            return _changed(path, cause) if cause else None
        if hdf5_seal_holds(file, is_open_here):
            return None
    if _HDF5_SIGNATURE not in start:
        return _damaged(path, "it is no HDF5 file")
    return _changed(path, "it does not match its checksum")


def _is_open_here(path: Path) -> bool:
    """Whether the caller has it open with h5py."""
    for file in h5py.h5f.get_obj_ids(types=h5py.h5f.OBJ_FILE):
        with suppress(OSError, ValueError):
            if path.samefile(os.fsdecode(file.name)):
                return True
    return False


def _kind(file: h5py.File) -> str:
    return str(file.attrs["format"]).removeprefix("frblf_hpc ")


def _check_header(path: Path, file: h5py.File, kind: str | None) -> None:
    if not str(file.attrs.get("format", "")).startswith("frblf_hpc "):
        raise InputError(f"{path}: is an HDF5 file, but not a frblf result")
    found = int(file.attrs["format_version"])
    refuse_newer_format(path, found)
    if found != UNSEALED_FORMAT and not file.userblock_size:
        raise _changed(path, "its checksum is missing")
    if kind is not None and _kind(file) != kind:
        raise InputError(f"{path}: holds a {_kind(file)}, but a {kind} is needed here")


@cache
def _package_versions() -> dict[str, str]:
    own = {"frblf_hpc": __version__, "python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):  # A fit can do without numba.
            own[package] = version(package)
    return own
