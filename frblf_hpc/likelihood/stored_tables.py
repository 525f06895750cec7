"""A table that is read from the store, with what is missing built across the ranks."""

import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.errors import StorageError
from frblf_hpc.inputs.jobs.job import STORE_VARIABLE
from frblf_hpc.parallel.team import Team
from frblf_hpc.storage.table_store import StoredTable

_log = logging.getLogger(__name__)


def read_or_build(
    table: StoredTable, label: str, builder: Callable[[], Callable[[slice], Floats]], team: Team
) -> tuple[Floats, int]:
    """The values, and how many chunks were built. What cannot be stored is only kept in memory.

    If any is missing, every rank calls `builder` for the function that computes some rows.
    """
    chunks = team.on_leader(lambda: _read_chunks(table, label))
    missing = [chunk for chunk, values in enumerate(chunks) if values is None]
    if missing:
        rows = builder()

        def build(chunk: int) -> tuple[Floats, str | None]:
            values = rows(table.chunks[chunk])
            try:
                table.write(chunk, values)
            except StorageError as error:
                return values, str(error).rpartition(": ")[2]
            return values, None

        for chunk, (values, fault) in zip(missing, team.map(build, missing), strict=True):
            chunks[chunk] = values
            if fault:
                _warn_of_unusable_store(table.path.parent, fault)
    return np.concatenate([values for values in chunks if values is not None]), len(missing)


@cache  # Once is enough, however many tables there are.
def _warn_of_unusable_store(store: Path, fault: str) -> None:
    _log.warning(
        "%s: the table store cannot be written (%s), so each run builds in memory what is not "
        "there; %s or tables.store can name another folder",
        *(store, fault, STORE_VARIABLE),
    )


def _read_chunks(table: StoredTable, label: str) -> list[Floats | None]:
    """A chunk may just be missing: a run was stopped, or each node has a store of its own."""
    # Looked for first, as a chunk that another process adds meanwhile is not damaged.
    present = list(map(table.has_file, range(len(table.chunks))))
    chunks = [table.read(chunk) if is_there else None for chunk, is_there in enumerate(present)]
    if damaged := sum(chunk is None for chunk in chunks) - present.count(False):
        _log.warning("%s: building %d damaged chunk(s) again", table.path, damaged)
    elif not all(present):
        _log.info("building %s", label)
    return chunks
