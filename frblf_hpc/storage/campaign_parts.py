"""A running campaign: a folder with its header and immutable parts of many realisations each."""

import hashlib
import io
import json
import logging
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from frblf_hpc.arrays import Ints, Records
from frblf_hpc.errors import FrblfError, InputError
from frblf_hpc.storage.atomic import remove_work, write_atomically
from frblf_hpc.storage.campaign_file import BLOCK_BYTES
from frblf_hpc.storage.campaign_rows import Batch, CampaignHeader, joined
from frblf_hpc.storage.hdf5 import FORMAT_VERSION, refuse_newer_format
from frblf_hpc.version import __version__

_log = logging.getLogger(__name__)
HEADER_FILE = "campaign.json"
_PARTS = "part-*.npz"
_IDENTITY_CHARACTERS = 12


@dataclass(frozen=True)
class Inventory:
    """`owners[position]` is the number of the part that holds that realisation, or -1."""

    parts: list[Path]
    owners: Ints
    stored_bytes: int
    damaged: list[Path]
    highest_index: int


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

    @classmethod
    def open(cls, folder: Path) -> "PartFolder":
        path = folder / HEADER_FILE
        try:
            document = json.loads(path.read_bytes())
            refuse_newer_format(path, document["format_version"])
            header, version = CampaignHeader(**document["header"]), document["begun_with"]
            return cls(folder, header, document["replaces_output"], begun_with=version)
        except (OSError, ValueError, KeyError, TypeError):
            raise DamagedHeader(
                f"{path}: is damaged; running the campaign again repairs it"
            ) from None

    def write_header(self) -> None:
        document = {
            "format_version": FORMAT_VERSION,
            "replaces_output": self.replaces_output,
            "begun_with": self.begun_with,
            "header": self.header.as_json(),
        }
        write_atomically(self.folder / HEADER_FILE, json.dumps(document, indent=1))

    def add(self, batch: Batch) -> None:
        buffer = io.BytesIO()
        np.savez_compressed(
            buffer, rows=batch.rows.view(np.uint8), bursts=batch.bursts.view(np.uint8)
        )
        write_atomically(self.folder / self._name_for(buffer.getvalue()), buffer.getvalue())
        if self.journal is not None:
            with suppress(OSError), self.journal.open("a") as journal:  # No result rests on it.
                journal.write(f"saved {len(batch.rows)} realisations\n")

    def foreign_parts(self) -> list[Path]:
        return [path for path in self.folder.glob(_PARTS) if not path.name.startswith(self._prefix)]

    def inventory(self) -> Inventory:
        header, parts = self.header, sorted(self.folder.glob(f"{self._prefix}*.npz"))
        owners = np.full(header.total, -1, np.int32)
        damaged, stored_bytes, highest_index = [], 0, -1
        for number, path in enumerate(parts):
            if (batch := self._read(path)) is None:
                damaged.append(path)
                continue
            owners[header.positions(batch.rows)[batch.rows["index"] < header.realisations]] = number
            stored_bytes += batch.nbytes
            highest_index = max(highest_index, int(batch.rows["index"].max()))
        return Inventory(parts, owners, stored_bytes, damaged, highest_index)

    def in_order(self, inventory: Inventory) -> Iterator[Batch]:
        """Every stored realisation once, by cell and index, in blocks of bounded size."""
        stored = int(np.count_nonzero(inventory.owners >= 0))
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
        for path in inventory.damaged:
            _log.warning("%s: this part is damaged, so it is left out", path)
        return (batch.rows for batch in self.in_order(inventory))

    @property
    def _prefix(self) -> str:
        return f"part-{self.header.identity[:_IDENTITY_CHARACTERS]}-"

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
            raise FrblfError(f"{path}: changed while it was being read; run the command again")
        wanted = np.isin(self.header.positions(batch.rows), positions)
        return batch.take(np.flatnonzero(wanted & (batch.rows["index"] < self.header.realisations)))


def holds_parts(folder: Path) -> bool:
    return (folder / HEADER_FILE).exists() or any(folder.glob(_PARTS))


def discard_parts(folder: Path) -> None:
    """The header goes first, so that a reader turns to the finished file at once."""
    remove_work(folder, HEADER_FILE, _PARTS)


class DamagedHeader(InputError):
    """The parts may still be whole."""
