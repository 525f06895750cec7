"""Arrays in zarr, named by a hash of all that they depend on and checked chunk by chunk."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import Crc32cCodec

from frblf_hpc.arrays import Floats
from frblf_hpc.storage.atomic import write_atomically
from frblf_hpc.storage.fingerprint import fingerprint


class StoredTable:
    """An array that is cut into chunks along its first axis.

    Any number of processes may write at once: a chunk is renamed into place whole, and two
    writers of one chunk write the same numbers.
    """

    def __init__(
        self, store: Path, description: Mapping[str, Any], shape: tuple[int, ...], chunk_rows: int
    ) -> None:
        self.path = store / f"{fingerprint([description, shape, chunk_rows])}.zarr"
        self.chunks = [slice(start, start + chunk_rows) for start in range(0, shape[0], chunk_rows)]
        files: dict[str, Any] = {}
        template: Any = zarr.create_array(
            zarr.storage.MemoryStore(files),
            shape=shape,
            chunks=(chunk_rows, *shape[1:]),
            dtype="float64",
            fill_value=np.nan,  # So a missing chunk can never pass for numbers.
            compressors=[Crc32cCodec()],
            chunk_key_encoding={"name": "default", "separator": "."},
            attributes=dict(description),
        )
        self._metadata_file, self._has_metadata = files["zarr.json"].to_bytes(), False
        self._encoder, self._encoded = template, files
        # The layout is never read from disk, where it has no checksum.
        location = zarr.storage.StorePath(zarr.storage.LocalStore(self.path))
        self._array = zarr.Array(zarr.AsyncArray(template.metadata, location))

    def has_file(self, chunk: int) -> bool:
        return os.path.isfile(self.path / f"c.{chunk}{'.0' * (self._array.ndim - 1)}")  # noqa: PTH113

    def read(self, chunk: int) -> Floats | None:
        """Of one that `has_file`. None if it is damaged."""
        try:
            values = np.asarray(self._array[self.chunks[chunk]])
        except (OSError, ValueError):
            return None
        return values if np.isfinite(values).all() else None

    def write(self, chunk: int, values: Floats) -> None:
        """Encoded in memory, as zarr never clears up after a write of its own that was killed."""
        if not self._has_metadata:
            write_atomically(self.path / "zarr.json", self._metadata_file)
            self._has_metadata = True
        self._encoded.clear()
        self._encoder[self.chunks[chunk]] = values
        for name, content in self._encoded.items():
            write_atomically(self.path / name, content.to_bytes())
