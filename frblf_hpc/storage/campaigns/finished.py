"""The HDF5 file of a finished campaign, written and read a block at a time."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from frblf_hpc.arrays import Records
from frblf_hpc.progress import with_progress
from frblf_hpc.storage import hdf5
from frblf_hpc.storage.campaigns.rows import Batch, CampaignHeader, columns_of

BLOCK_BYTES = 8 << 20
_CHUNK_BYTES = 64 << 10
_CELLS_PER_STEP = 100


def write_campaign(
    path: Path,
    header: CampaignHeader,
    batches: Iterable[Batch],
    begun_with: str,
    resealed: Sequence[str] = (),
) -> None:
    """`batches` hold every realisation once, in order.

    `begun_with` is a release, and `resealed` has the dates on which earlier work was resealed.
    """
    with hdf5.writing(path, "campaign", header.identity) as file:
        file.attrs["seed"] = header.job["seed"]
        file.attrs["begun_with"] = begun_with
        if resealed:
            file.attrs[hdf5.RESEALED] = json.dumps(resealed)
        described = header.as_json()
        for name in ("job", "cells"):
            hdf5.write_json(file, name, described.pop(name))
        hdf5.write_json(file, "layout", described)
        rows = _Columns(file.create_group("realisations"), header.row_type)
        bursts = (
            _Columns(file.create_group("mocks"), header.burst_type) if header.mock_columns else None
        )
        for name in header.parameters:
            file["realisations/parameters"][name].attrs["unit"] = header.describe(name).stored_unit
        for batch in counted(batches, "merging realisations", header.total):
            rows.append(batch.rows)
            if bursts is not None:
                bursts.append(batch.bursts)


def counted(batches: Iterable[Batch], label: str, total: int) -> Iterator[Batch]:
    """Show progress in realisations."""
    return with_progress(batches, label, total, size=lambda batch: len(batch.rows))


def rows_in_steps(batches: Iterable[Batch], total: int) -> Iterator[Records]:
    """Show progress, in steps of few enough cells that a reader's work on each is short."""

    def steps() -> Iterator[Records]:
        for batch in batches:
            ends = np.flatnonzero(np.diff(batch.rows["cell"] // _CELLS_PER_STEP)) + 1
            yield from np.split(batch.rows, ends)

    return with_progress(steps(), "reading realisations", total, size=len)


@dataclass(frozen=True)
class FinishedCampaign:
    path: Path
    header: CampaignHeader
    begun_with: str
    resealed: tuple[str, ...] = ()

    @classmethod
    def open(cls, path: Path) -> "FinishedCampaign":
        with hdf5.reading(path, "campaign") as file:
            named = {name: hdf5.read_json(file[name]) for name in ("job", "cells")}
            header = CampaignHeader(**named, **hdf5.read_json(file["layout"]))
            begun_with = file.attrs.get("begun_with") or hdf5.written_with(path)
            return cls(path, header, begun_with, hdf5.resealed_on(file))

    def has_failures(self) -> bool:
        return any(rows["failed"].any() for rows in self.batches())

    def batches(self) -> Iterator[Records]:
        return rows_in_steps(self.with_mocks(wanted=False), self.header.total)

    def with_mocks(self, wanted: bool = True) -> Iterator[Batch]:
        header = self.header
        with hdf5.reading(self.path, "campaign") as file:
            mocks = file.get("mocks") if wanted else None
            burst_bytes = len(mocks["survey_index"]) * header.burst_type.itemsize if mocks else 0
            step = max(1, BLOCK_BYTES // (header.row_type.itemsize + burst_bytes // header.total))
            first_burst = 0
            for start in range(0, header.total, step):
                rows = _read(
                    file["realisations"], header.row_type, start, min(step, header.total - start)
                )
                count = int(rows["counts"].sum()) if mocks else 0
                yield Batch(rows, _read(mocks, header.burst_type, first_burst, count))
                first_burst += count


def _read(group: h5py.Group, kind: np.dtype[np.void], start: int, count: int) -> Records:
    records = np.zeros(count, kind)
    for name, column in columns_of(records) if count else ():
        column[:] = group[name][start : start + count]
    return records


class _Columns:
    """A growing, checksummed dataset for each column of some records."""

    def __init__(self, group: h5py.Group, kind: np.dtype[np.void]) -> None:
        self._group = group
        for name, column in columns_of(np.zeros(1, kind)):
            group.create_dataset(
                name,
                shape=(0, *column.shape[1:]),
                maxshape=(None, *column.shape[1:]),
                chunks=(max(1, _CHUNK_BYTES // column.nbytes), *column.shape[1:]),
                dtype=column.dtype,
                fletcher32=True,
                shuffle=column.dtype.kind != "S",
                compression="gzip",
                compression_opts=1,
            )

    def append(self, records: Records) -> None:
        for name, column in columns_of(records) if len(records) else ():
            dataset = self._group[name]
            dataset.resize(len(dataset) + len(column), axis=0)
            dataset[-len(column) :] = column
