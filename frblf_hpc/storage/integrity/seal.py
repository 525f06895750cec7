"""Checksums of whole files, kept inside them. Every later format must keep these layouts."""

import hashlib
import json
import os
from collections.abc import Mapping
from functools import partial
from typing import Any, BinaryIO

from frblf_hpc.progress import with_progress

# The smallest user block: a stretch at the start of an HDF5 file that HDF5 skips.
SEAL_BYTES = 512
# HDF5 sets this byte of its superblock while the file is open for writing.
_IN_USE_BYTE = 20
_MEGABYTE = 1_000_000
_JSON_OPENING = b'{\n "sha256": "'


def seal_hdf5(file: BinaryIO) -> None:
    """Fill the user block of a finished file."""
    seal = _seal_for(file, "making the checksum (MB)")
    file.seek(0)
    file.write(seal)


def hdf5_seal_holds(file: BinaryIO, may_be_open: bool = False) -> bool:
    """Every byte counts, the seal's own too. If it `may_be_open`, HDF5's mark of that does not."""
    file.seek(0)
    if not (found := file.read(SEAL_BYTES)).startswith(b"frblf_hpc"):
        return False
    return found == _seal_for(file, "checking for damage (MB)", may_be_open)


def sealed_json(document: Mapping[str, Any]) -> bytes:
    """A JSON object whose first key is a checksum of all the lines after it."""
    return _with_checksum(json.dumps(document, indent=1).encode().removeprefix(b"{\n"))


def has_json_seal(content: bytes) -> bool:
    return content.startswith(_JSON_OPENING)


def json_seal_holds(content: bytes) -> bool:
    return content == _with_checksum(content.split(b"\n", 2)[-1])


def _with_checksum(lines: bytes) -> bytes:
    return _JSON_OPENING + hashlib.sha256(lines).hexdigest().encode() + b'",\n' + lines


def _seal_for(file: BinaryIO, label: str, may_be_open: bool = False) -> bytes:
    size = file.seek(0, os.SEEK_END) - file.seek(SEAL_BYTES)
    blocks, digest = iter(partial(file.read, _MEGABYTE), b""), hashlib.sha256()
    if may_be_open and (superblock := bytearray(file.read(_IN_USE_BYTE + 1))):
        superblock[-1] = 0
        digest.update(superblock)
    for block in with_progress(blocks, label, -(-size // _MEGABYTE)):
        digest.update(block)
    return f"frblf_hpc sha256 {digest.hexdigest()}\n".encode().ljust(SEAL_BYTES, b"\0")
