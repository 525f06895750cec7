"""Opening a campaign's work: what is there already, and whether it is this job's."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from frblf_hpc.arrays import Flags
from frblf_hpc.errors import InputError
from frblf_hpc.storage.atomic import remove_work, work_folder
from frblf_hpc.storage.campaigns.finished import FinishedCampaign, counted
from frblf_hpc.storage.campaigns.parts import (
    HEADER_FILE,
    DamagedHeader,
    Inventory,
    PartFolder,
    discard_parts,
)
from frblf_hpc.storage.locking import LOCK_FILE, locked, sole_use_of_work
from frblf_hpc.version import __version__
from frblf_hpc.workflows.campaigns.plan import Plan
from frblf_hpc.workflows.outputs import check_output_path, holds_same_job

_log = logging.getLogger(__name__)
PROGRESS_FILE = "share-{}-of-{}.progress"


class Share(NamedTuple):
    """Number `number`, from 1, of `of` disjoint shares of the realisations."""

    number: int
    of: int


class Work(NamedTuple):
    """A campaign's parts, and what they held when the work was claimed."""

    parts: PartFolder
    inventory: Inventory

    def missing(self, share: Share | None) -> Flags:
        """Flags the positions that are left to do."""
        missing = self.inventory.owners < 0
        if share is not None:
            mine = np.zeros_like(missing)
            mine[share.number - 1 :: share.of] = True
            missing &= mine
        return missing


@contextmanager
def claimed(
    plan: Plan, output: Path, overwrite: bool, share: Share | None, retry_failed: bool = False
) -> Iterator[Work | None]:
    """Lock the work and make it ready. None means that `output` is this campaign, finished.

    Shares run side by side, but never beside a whole run or a twin.
    """
    folder = work_folder(output)
    if share is not None and (overwrite or retry_failed):
        option = "--overwrite" if overwrite else "--retry-failed"
        raise InputError(f"{option} cannot go with --share, as shares start independently")
    check_output_path(output, plan.job)
    with ExitStack() as locks:
        if share is None:
            locks.enter_context(sole_use_of_work(output))
        else:
            name = f"share-{share.number}-of-{share.of}"
            locks.enter_context(locked(folder / LOCK_FILE, str(output), shared=True))
            locks.enter_context(locked(folder / f"{name}.lock", f"{name} of {output}"))
        try:
            work = _prepare(plan, output, overwrite, retry_failed)
            if work is not None and share is not None:
                journal = folder / PROGRESS_FILE.format(*share)
                work = work._replace(parts=replace(work.parts, journal=journal))
            yield work
        finally:
            if share is None and not (folder / HEADER_FILE).exists():
                remove_work(folder, "share-*.lock", "share-*.progress")


def _prepare(plan: Plan, output: Path, overwrite: bool, retry_failed: bool) -> Work | None:
    parts = _own_parts(plan, output, overwrite)
    finished = None
    if holds_same_job(output, plan.job, plan.header.identity, parts.replaces_output):
        finished = FinishedCampaign.open(output)
    inventory = parts.inventory()
    stored = max(inventory.highest_index + 1, finished.header.realisations if finished else 0)
    if stored > plan.header.realisations and overwrite:
        discard_parts(parts.folder)
        parts, inventory = (
            replace(parts, begun_with=__version__, resealed=()),
            Inventory(parts.header),
        )
    elif stored > plan.header.realisations:
        raise InputError(
            f"{output}: already has realisations up to {stored} a cell, and asking for "
            f"{plan.header.realisations} would drop some; raise campaign.realisations, or pass "
            "--overwrite to start again"
        )
    redoes = retry_failed and (finished is None or finished.has_failures())
    if finished and finished.header.realisations == plan.header.realisations and not redoes:
        discard_parts(parts.folder)
        return None
    for path in inventory.damaged:
        _log.warning("%s: this part is damaged; its realisations will be done again", path)
        path.unlink(missing_ok=True)
    if finished:
        parts = replace(parts, begun_with=finished.begun_with, resealed=finished.resealed)
        _copy_missing(finished, parts, inventory)
    if redoes:
        # The parts now have all that the result has, and it must not bring its failures back.
        parts = replace(parts, replaces_output=parts.replaces_output or finished is not None)
        parts.write_header()
        inventory = parts.without_failures(inventory)
    if parts.begun_with != __version__:
        _log.warning(
            "%s: was begun with frblf_hpc %s, whose numbers may differ from this release's",
            *(output, parts.begun_with),
        )
    parts.write_header()
    return Work(parts, inventory)


def _own_parts(plan: Plan, output: Path, overwrite: bool) -> PartFolder:
    """Take over what this job's earlier runs noted; another job's work needs `overwrite`."""
    parts = PartFolder(work_folder(output), plan.header, overwrite and output.exists())
    earlier = None
    if (header := parts.folder / HEADER_FILE).exists():
        try:
            earlier = PartFolder.open(parts.folder)
        except DamagedHeader:
            _log.warning("%s: is damaged, and will be written again from the job", header)
    if parts.foreign_parts() or (earlier and earlier.header.identity != plan.header.identity):
        if not overwrite:
            raise InputError(
                f"{parts.folder}: holds the unfinished work of another job (its settings or "
                "tables differ); choose another file with -o, or pass --overwrite to discard it"
            )
        discard_parts(parts.folder)
    elif earlier is not None:
        replaces = earlier.replaces_output or parts.replaces_output
        return replace(earlier, header=parts.header, replaces_output=replaces)
    return parts


def _copy_missing(finished: FinishedCampaign, parts: PartFolder, inventory: Inventory) -> None:
    """An extension starts from the finished realisations, which stay in their file meanwhile."""
    missing = inventory.owners < 0
    for batch in counted(finished.with_mocks(), "copying realisations", finished.header.total):
        if len(chosen := np.flatnonzero(missing[parts.header.positions(batch.rows)])):
            copy = batch.take(chosen)
            inventory.enter(parts.add(copy), copy)
