"""A running campaign: a folder with its header and immutable parts of many realisations each."""

import hashlib
import io
import json
import logging
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from frblf_hpc.arrays import Ints, Records
from frblf_hpc.errors import FrblfError, InputError
from frblf_hpc.progress import with_progress
from frblf_hpc.storage.atomic import remove_work, write_atomically
from frblf_hpc.storage.campaigns.finished import BLOCK_BYTES, rows_in_steps
from frblf_hpc.storage.campaigns.rows import Batch, CampaignHeader, joined
from frblf_hpc.storage.hdf5 import FORMAT_VERSION, UNSEALED_FORMAT, refuse_newer_format
from frblf_hpc.storage.integrity.seal import has_json_seal, json_seal_holds, sealed_json
from frblf_hpc.storage.integrity.unsealed import check_cells
from frblf_hpc.version import __version__

_log = logging.getLogger(__name__)
HEADER_FILE = "campaign.json"
_PARTS = "part-*.npz"
_IDENTITY_CHARACTERS = 12
_HEADER_KEYS = {"format_version", "replaces_output", "begun_with", "header"}


class Inventory:
    """`owners[position]` is the number of the part that holds that realisation, or -1."""

    def __init__(self, header: CampaignHeader) -> None:
        self._header = header
        self.parts: list[Path] = []
        self.damaged: list[Path] = []
        self.owners: Ints = np.full(header.total, -1, np.int32)
        self.stored_bytes, self.highest_index = 0, -1

    @property
    def stored(self) -> int:
        return int(np.count_nonzero(self.owners >= 0))

    def enter(self, part: Path, batch: Batch) -> None:
        wanted = batch.rows["index"] < self._header.realisations
        self.owners[self._header.positions(batch.rows)[wanted]] = len(self.parts)
        self.parts.append(part)
        self.stored_bytes += batch.nbytes
        self.highest_index = max(self.highest_index, int(batch.rows["index"].max()))


@dataclass(frozen=True)
class PartFolder:
    """A part's name holds its campaign's identity and a checksum of its bytes.

    `replaces_output` records that --overwrite was given, so that resuming doesn't need it again.
    `journal` gains a line for each part added, so a batch script can tell one share's progress.
    """

    folder: Path
    header: CampaignHeader
    replaces_output: bool = False
    journal: Path | None = None
    begun_with: str = __version__
    resealed: tuple[str, ...] = ()

    @classmethod
    def open(cls, folder: Path) -> "PartFolder":
        path = folder / HEADER_FILE
        try:
            content = path.read_bytes()
        except OSError as error:
            raise InputError(f"{path}: cannot read it: {error.strerror}") from None
        try:
            document = _checked_document(path, content)
            header, version = CampaignHeader(**document["header"]), document["begun_with"]
            resealed = tuple(document.get("resealed", ()))
            parts = cls(folder, header, document["replaces_output"], None, version, resealed)
            if not has_json_seal(content):
                parts._check_unsealed_header()
            return parts
        except (ValueError, LookupError, TypeError):
            raise DamagedHeader(
                f"{path}: is damaged; running the campaign again repairs it"
            ) from None

    def write_header(self) -> None:
        document = {
            "format_version": FORMAT_VERSION,
            "replaces_output": self.replaces_output,
            "begun_with": self.begun_with,
            **({"resealed": self.resealed} if self.resealed else {}),
            "header": self.header.as_json(),
        }
        write_atomically(self.folder / HEADER_FILE, sealed_json(document))

    def add(self, batch: Batch) -> Path:
        buffer = io.BytesIO()
        np.savez_compressed(
            buffer, rows=batch.rows.view(np.uint8), bursts=batch.bursts.view(np.uint8)
        )
        path = self.folder / self._name_for(buffer.getvalue())
        write_atomically(path, buffer.getvalue())
        if self.journal is not None:
            with suppress(OSError), self.journal.open("a") as journal:  # No result rests on it.
                journal.write(f"saved {len(batch.rows)} realisations\n")
        return path

    def foreign_parts(self) -> list[Path]:
        return [path for path in self.folder.glob(_PARTS) if not path.name.startswith(self._prefix)]

    def inventory(self) -> Inventory:
        """This reads every part, so take it once."""
        inventory = Inventory(self.header)
        for path in with_progress(
            sorted(self.folder.glob(f"{self._prefix}*.npz")), "checking parts"
        ):
            if (batch := self._read(path)) is None:
                inventory.damaged.append(path)
            else:
                inventory.enter(path, batch)
        return inventory

    def without_failures(self, inventory: Inventory) -> Inventory:
        """Drop the failed realisations, so that they are missing and are done again."""
        for path in inventory.parts:
            if (batch := self._read(path)) is not None and batch.rows["failed"].any():
                if len(good := np.flatnonzero(~batch.rows["failed"])):
                    self.add(batch.take(good))
                path.unlink()
        return self.inventory()

    def in_order(self, inventory: Inventory) -> Iterator[Batch]:
        """Every stored realisation once, by cell and index, in blocks of bounded size."""
        stored = inventory.stored
        step = max(1, BLOCK_BYTES * stored // max(inventory.stored_bytes, 1))
        for start in range(0, self.header.total if stored else 0, step):
            owners = inventory.owners[start : start + step]
            pieces = [
                self._piece(inventory.parts[number], start + np.flatnonzero(owners == number))
                for number in np.unique(owners[owners >= 0])
            ]
            if pieces:
                block = joined(pieces)
                yield block.take(np.argsort(self.header.positions(block.rows)))

    def batches(self) -> Iterator[Records]:
        inventory = self.inventory()
        for path in (*inventory.damaged, *self.foreign_parts()):
            _log.warning("%s: this part is damaged, so it is left out", path)
        return rows_in_steps(self.in_order(inventory), inventory.stored)

    @property
    def _prefix(self) -> str:
        return f"part-{self.header.identity[:_IDENTITY_CHARACTERS]}-"

    def _check_unsealed_header(self) -> None:
        """With no checksum, it can at least be held against itself and against a part."""
        check_cells(self.header.cells, self.header.parameters)
        if self.header.realisations != self.header.job["campaign"]["realisations"]:
            raise ValueError("its job has another size")
        if (part := next(self.folder.glob(f"{self._prefix}*.npz"), None)) is not None:
            self._read(part)
        elif self.foreign_parts():
            raise ValueError("no part has its identity")

    def _name_for(self, content: bytes) -> str:
        return f"{self._prefix}{hashlib.sha256(content).hexdigest()[:20]}.npz"

    def _read(self, path: Path) -> Batch | None:
        try:
            content = path.read_bytes()
        except FileNotFoundError:
            return None
        except OSError as error:
            raise FrblfError(f"{path}: cannot read it: {error.strerror}") from None
        if path.name != self._name_for(content):
            return None
        arrays = np.load(io.BytesIO(content))
        return Batch(
            arrays["rows"].view(self.header.row_type), arrays["bursts"].view(self.header.burst_type)
        )

    def _piece(self, path: Path, positions: Ints) -> Batch:
        if (batch := self._read(path)) is None:
            raise FrblfError(f"{path}: was damaged or removed during the run; run it again")
        wanted = np.isin(self.header.positions(batch.rows), positions)
        return batch.take(np.flatnonzero(wanted & (batch.rows["index"] < self.header.realisations)))


def _checked_document(path: Path, content: bytes) -> dict[str, Any]:
    """A header whose seal is broken must pass neither for an older one nor for a newer."""
    document = json.loads(content)
    if has_json_seal(content) and not json_seal_holds(content):
        raise ValueError("it does not match its checksum")
    refuse_newer_format(path, document["format_version"])
    is_old = document["format_version"] == UNSEALED_FORMAT and set(document) == _HEADER_KEYS
    if not is_old and not has_json_seal(content):
        raise ValueError("its checksum is missing")
    return document


def holds_parts(folder: Path) -> bool:
    return (folder / HEADER_FILE).exists() or any(folder.glob(_PARTS))


def discard_parts(folder: Path) -> None:
    """The header goes first, so that a reader turns to the finished file at once."""
    remove_work(folder, HEADER_FILE, _PARTS)


class DamagedHeader(InputError):
    """The parts may still be whole."""
