"""The coordinator's part in a campaign: hand out realisations and store what comes back."""

import time
from collections.abc import Iterator
from itertools import islice

import numpy as np

from frblf_hpc.arrays import Flags
from frblf_hpc.errors import FrblfError
from frblf_hpc.parallel.signals import StopRequest
from frblf_hpc.progress import report_progress
from frblf_hpc.storage.campaigns.parts import PartFolder
from frblf_hpc.storage.campaigns.rows import Batch
from frblf_hpc.workflows.campaigns.realisation import TaskResult

# Early parts come quickly, so that even a short run leaves something.
_FIRST_SAVE_S, _LONGEST_UNSAVED_S = 1.0, 20.0
_LARGEST_PART_BYTES = 4 << 20
_WORKERS_PER_EXTRA_REALISATION = 64
_PROGRESS_INTERVAL_S = 0.2
# Positions are listed this many at a time, as a campaign may have hundreds of millions.
_SCAN = 1 << 16


class CampaignCoordinator:
    """`wanted` flags the positions to do. Memory holds one unsaved part at most."""

    def __init__(self, parts: PartFolder, wanted: Flags, workers: int, stop: StopRequest) -> None:
        self._parts, self._workers, self._stop = parts, workers, stop
        self._queue = _positions(wanted)
        self._returned: list[int] = []
        self.failed = 0
        self._unassigned = self.remaining = self._total = int(wanted.sum())
        self._rows, self._bursts = bytearray(), bytearray()
        self._interval = _FIRST_SAVE_S
        self._next_save, self._next_progress = time.monotonic() + self._interval, 0.0

    def next_task(self) -> list[int] | None:
        if self._stop or not self._unassigned:
            return None
        # Tasks grow with the workers, so messages stay few, and shrink again towards the end.
        size = 1 + min(
            self._workers // _WORKERS_PER_EXTRA_REALISATION, self._unassigned // (4 * self._workers)
        )
        task, self._returned = self._returned[:size], self._returned[size:]
        task += islice(self._queue, size - len(task))
        self._unassigned -= len(task)
        return task

    def receive(self, result: TaskResult) -> None:
        self._rows += result.rows
        self._bursts += result.bursts
        self._returned += result.left_over
        self._unassigned += len(result.left_over)
        self.remaining -= len(result.rows) // self._parts.header.row_type.itemsize
        self._stop.signal_name = self._stop.signal_name or result.stop_signal

    def give_up(self, task: list[int], cause: str) -> None:
        cell, index = divmod(task[0], self._parts.header.realisations)
        raise FrblfError(
            f"{cause}. It is the second to be lost at realisation {index} of cell {cell}; the "
            "work so far is saved, and fewer workers would each have more memory"
        )

    def tick(self) -> None:
        now = time.monotonic()
        if self._stop and self._interval > _FIRST_SAVE_S:  # A kill may follow within seconds.
            self._interval, self._next_save = _FIRST_SAVE_S, now
        if now >= self._next_save or len(self._rows) + len(self._bursts) > _LARGEST_PART_BYTES:
            self.save()
        if now >= self._next_progress:
            self._next_progress = now + _PROGRESS_INTERVAL_S
            report_progress("realisations", self._total - self.remaining, self._total)

    def save(self) -> None:
        if not self._rows:
            return
        header = self._parts.header
        rows, bursts, self._rows, self._bursts = self._rows, self._bursts, bytearray(), bytearray()
        batch = Batch(
            np.frombuffer(rows, header.row_type), np.frombuffer(bursts, header.burst_type)
        )
        self._parts.add(batch)
        self.failed += int(batch.rows["failed"].sum())
        if not self._stop:
            self._interval = min(2 * self._interval, _LONGEST_UNSAVED_S)
        self._next_save = time.monotonic() + self._interval


def _positions(wanted: Flags) -> Iterator[int]:
    for start in range(0, len(wanted), _SCAN):
        yield from (start + np.flatnonzero(wanted[start : start + _SCAN])).tolist()
