"""A table that is read from the store, with what is missing built across the ranks."""

import logging
from collections.abc import Callable

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.parallel.team import Team
from frblf_hpc.storage.table_store import StoredTable

_log = logging.getLogger(__name__)


def read_or_build(
    table: StoredTable, label: str, builder: Callable[[], Callable[[slice], Floats]], team: Team
) -> tuple[Floats, int]:
    """The values, and how many chunks were built.

    If any is missing, every rank calls `builder` for the function that computes some rows.
    """
    chunks = team.on_leader(lambda: _read_chunks(table, label))
    missing = [chunk for chunk, values in enumerate(chunks) if values is None]
    if missing:
        rows = builder()

        def build(chunk: int) -> Floats:
            values = rows(table.chunks[chunk])
            table.write(chunk, values)
            return values

        for chunk, values in zip(missing, team.map(build, missing), strict=True):
            chunks[chunk] = values
    return np.concatenate([values for values in chunks if values is not None]), len(missing)


def _read_chunks(table: StoredTable, label: str) -> list[Floats | None]:
    chunks = [table.read(chunk) for chunk in range(len(table.chunks))]
    missing = sum(chunk is None for chunk in chunks)
    if missing and table.path.exists():
        _log.warning("%s: building %d missing or damaged chunks again", table.path, missing)
    elif missing:
        _log.info("building %s", label)
    if missing:
        table.prepare_to_write()
    return chunks
