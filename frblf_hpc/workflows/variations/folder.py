"""Where a budget keeps its fits, and which of them it already has."""

import hashlib
import re
from pathlib import Path

from frblf_hpc.errors import InputError
from frblf_hpc.inputs.jobs.sections.variations import UNVARIED
from frblf_hpc.storage.atomic import check_writable, work_folder
from frblf_hpc.workflows.outputs import check_output_path, holds_same_job
from frblf_hpc.workflows.setup import Setup

_PLAIN_NAME = re.compile(r"[a-z0-9_][a-z0-9_.-]{0,79}")


def default_folder(job_file: Path) -> Path:
    """In the current folder."""
    return Path(f"{job_file.stem}_budget")


def fit_file(folder: Path, name: str) -> Path:
    """A name that no file could have, or two could share where case is ignored, gets a hash."""
    if name == UNVARIED:
        return folder / f"{UNVARIED}.h5"
    if not _PLAIN_NAME.fullmatch(name):
        digest = hashlib.sha256(name.encode(errors="replace")).hexdigest()[:8]
        name = f"{re.sub(r'[^A-Za-z0-9_]', '_', name)[:70]}-{digest}"
    return folder / "variations" / f"{name}.h5"


def check_folder(folder: Path, overwrite: bool) -> None:
    """Each run writes the page and its files anew, so they must not be someone else's."""
    check_writable(folder)
    own = fit_file(folder, UNVARIED)
    is_a_budget = own.exists() or work_folder(own).exists()
    if (folder / "index.html").exists() and not is_a_budget and not overwrite:
        raise InputError(
            f"{folder}: holds an index.html that is not a budget's; choose another folder with "
            "-o, or pass --overwrite to replace it"
        )


def has_result(path: Path, setup: Setup, overwrite: bool) -> bool:
    """Whether this very fit is there. With `overwrite`, any other file may be replaced."""
    check_output_path(path, setup.job)
    try:
        return holds_same_job(path, setup.job, setup.identity(), overwrite=False)
    except InputError:
        if overwrite:
            return False
        raise
