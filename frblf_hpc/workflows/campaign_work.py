"""Opening a campaign's work: what is there already, and whether it is this job's."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from frblf_hpc.arrays import Flags
from frblf_hpc.errors import InputError
from frblf_hpc.storage.atomic import remove_work, work_folder
from frblf_hpc.storage.campaign_file import FinishedCampaign
from frblf_hpc.storage.campaign_parts import HEADER_FILE, DamagedHeader, PartFolder, discard_parts
from frblf_hpc.storage.hdf5 import written_with
from frblf_hpc.storage.locking import locked
from frblf_hpc.version import __version__
from frblf_hpc.workflows.campaign_plan import Plan
from frblf_hpc.workflows.outputs import holds_same_job

_log = logging.getLogger(__name__)
PROGRESS_FILE = "share-{}-of-{}.progress"


class Share(NamedTuple):
    """Number `number`, from 1, of `of` disjoint shares of the realisations."""

    number: int
    of: int


@contextmanager
def claimed(
    plan: Plan, output: Path, overwrite: bool, share: Share | None
) -> Iterator[PartFolder | None]:
    """Lock the work and make it ready. None means that `output` is this campaign, finished.

    Shares run side by side, but never beside a whole run or a twin.
    """
    folder = work_folder(output)
    if share is not None and overwrite:
        raise InputError("--overwrite cannot go with --share, as shares start independently")
    holds_same_job(output, plan.job, "", overwrite=True)  # Only whether it could be written.
    with ExitStack() as locks:
        locks.enter_context(locked(folder / "lock", str(output), shared=share is not None))
        if share is not None:
            name = f"share-{share.number}-of-{share.of}"
            locks.enter_context(locked(folder / f"{name}.lock", f"{name} of {output}"))
        try:
            parts = _prepare(plan, output, overwrite)
            if parts is not None and share is not None:
                parts = replace(parts, journal=folder / PROGRESS_FILE.format(*share))
            yield parts
        finally:
            if share is None and not (folder / HEADER_FILE).exists():
                remove_work(folder, "share-*.lock", "share-*.progress", "lock")


def missing_positions(parts: PartFolder, share: Share | None) -> Flags:
    """Damaged parts are named and removed, so their realisations are among the missing."""
    inventory = parts.inventory()
    for path in inventory.damaged:
        _log.warning("%s: this part is damaged; its realisations will be done again", path)
        path.unlink(missing_ok=True)
    missing = inventory.owners < 0
    if share is not None:
        mine = np.zeros_like(missing)
        mine[share.number - 1 :: share.of] = True
        missing &= mine
    return missing


def _prepare(plan: Plan, output: Path, overwrite: bool) -> PartFolder | None:
    parts = PartFolder(work_folder(output), plan.header, overwrite and output.exists())
    earlier = None
    with suppress(DamagedHeader):
        earlier = PartFolder.open(parts.folder)
    if parts.foreign_parts() or (earlier and earlier.header.identity != plan.header.identity):
        if not overwrite:
            raise InputError(
                f"{parts.folder}: holds the unfinished work of another job (its settings or "
                "tables differ); choose another file with -o, or pass --overwrite to discard it"
            )
        discard_parts(parts.folder)
    elif earlier is not None:
        replaces = earlier.replaces_output or parts.replaces_output
        parts = replace(parts, replaces_output=replaces, begun_with=earlier.begun_with)
    stored = parts.inventory().highest_index + 1
    finished = None
    if holds_same_job(output, plan.job, plan.header.identity, parts.replaces_output):
        finished = FinishedCampaign.open(output)
        stored = max(stored, finished.header.realisations)
    if stored > plan.header.realisations and overwrite:
        discard_parts(parts.folder)
    elif stored > plan.header.realisations:
        raise InputError(
            f"{output}: already has realisations up to {stored} a cell, and asking for "
            f"{plan.header.realisations} would drop some; raise campaign.realisations, or pass "
            "--overwrite to start again"
        )
    if finished and finished.header.realisations == plan.header.realisations:
        discard_parts(parts.folder)
        return None
    if finished:
        parts = replace(parts, begun_with=written_with(output))
        _copy_missing(finished, parts)
    if parts.begun_with != __version__:
        _log.warning(
            "%s: was begun with frblf_hpc %s, whose numbers may differ from this release's",
            *(output, parts.begun_with),
        )
    parts.write_header()
    return parts


def _copy_missing(finished: FinishedCampaign, parts: PartFolder) -> None:
    """An extension starts from the finished realisations, which stay in their file meanwhile."""
    missing = parts.inventory().owners < 0
    for batch in finished.with_mocks():
        if len(chosen := np.flatnonzero(missing[parts.header.positions(batch.rows)])):
            parts.add(batch.take(chosen))
