"""Reading a campaign, finished or not, by the name of its result."""

from collections.abc import Iterator
from pathlib import Path
from typing import Protocol

from frblf_hpc.arrays import Records
from frblf_hpc.errors import InputError
from frblf_hpc.storage.atomic import work_folder
from frblf_hpc.storage.campaigns.finished import FinishedCampaign
from frblf_hpc.storage.campaigns.parts import HEADER_FILE, PartFolder
from frblf_hpc.storage.campaigns.rows import CampaignHeader
from frblf_hpc.storage.hdf5 import kind_of


class CampaignResult(Protocol):
    @property
    def header(self) -> CampaignHeader: ...

    @property
    def begun_with(self) -> str: ...

    @property
    def resealed(self) -> tuple[str, ...]:
        """The dates on which `frblf reseal` accepted a change to its file."""

    def batches(self) -> Iterator[Records]:
        """The stored realisations in order, as record arrays of bounded size."""


def is_campaign(path: Path) -> bool:
    if _running_folder(path):
        return True
    if not path.exists() and work_folder(path).is_dir():
        raise InputError(f"{path}: no such file yet; its run has started but has no results")
    return kind_of(path) == "campaign"


def open_campaign(path: Path) -> CampaignResult:
    """Work in progress, such as an extension, is newer than a finished file and includes it."""
    folder = _running_folder(path)
    return PartFolder.open(folder) if folder else FinishedCampaign.open(path)


def _running_folder(path: Path) -> Path | None:
    folders = (path, work_folder(path)) if path.name else (path,)
    return next((folder for folder in folders if (folder / HEADER_FILE).is_file()), None)
