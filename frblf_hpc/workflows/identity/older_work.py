"""Work that was begun when some of its tables' columns meant nothing keeps that meaning."""

import logging
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from frblf_hpc.errors import InputError, name_some
from frblf_hpc.inputs.bursts.burst_table import read_burst_table
from frblf_hpc.inputs.catalogue import BURST_COLUMNS
from frblf_hpc.inputs.declared_columns import SURVEY_COLUMNS, columns_newer_than, find_column
from frblf_hpc.inputs.jobs.job import Job
from frblf_hpc.inputs.jobs.job_paths import with_files_moved
from frblf_hpc.inputs.survey_table import read_survey_table
from frblf_hpc.storage import hdf5
from frblf_hpc.storage.atomic import work_folder
from frblf_hpc.storage.campaigns.parts import HEADER_FILE, PartFolder

_log = logging.getLogger(__name__)


class _Earlier(NamedTuple):
    identity: str
    format_version: int
    job: dict[str, Any]


def as_it_was_begun(job: Job, output: Path, identity_of: Callable[[Job], str]) -> Job:
    """The job that made what is at `output`, if that is this one with some columns ignored.

    Otherwise it is `job` itself.
    """
    if (earlier := _earlier_work(output)) is None:
        return job
    unknown = columns_newer_than(earlier.format_version)
    unknown.update(earlier.job["data"].get("ignore_columns", ()))
    unknown -= job.data.unread_columns(job.switched_on)
    if not unknown or not (ignored := sorted(unknown & _declared_columns_in_tables(job))):
        return job
    data = job.data.model_copy(
        update={"ignore_columns": [*(job.data.ignore_columns or ()), *ignored]}
    )
    older = job.model_copy(update={"data": data})
    with suppress(InputError):
        if identity_of(older) == earlier.identity:
            _log.warning(
                "%s: was begun without reading %s, and keeps that meaning; to use them, choose "
                "another file with -o, or pass --overwrite",
                *(output, name_some(ignored)),
            )
            return older
    return job


def _earlier_work(output: Path) -> _Earlier | None:
    """What cannot be read is left for the run itself to report."""
    with suppress(InputError, OSError):
        if (work_folder(output) / HEADER_FILE).exists():
            header = PartFolder.open(work_folder(output)).header
            return _Earlier(header.identity, header.format_version, header.job)
        with hdf5.reading(output) as file:
            version = int(file.attrs["format_version"])
            return _Earlier(file.attrs["identity"], version, hdf5.read_json(file["job"]))
    return None


def _declared_columns_in_tables(job: Job) -> set[str]:
    """With those of the survey tables that a campaign sweeps or simulates."""
    found: set[str] = set()

    def note_surveys(source: Any) -> Any:
        with suppress(InputError):
            table = read_survey_table(source, job.data.encoding)
            found.update(n for n, spec in SURVEY_COLUMNS.items() if find_column(table, n, spec))
        return source

    with_files_moved(job.as_written(), lambda path: path, note_surveys)
    note_surveys(job.data.surveys)  # Which may be in memory.
    if job.data.bursts is not None:
        with suppress(InputError):
            table = read_burst_table(job.data.bursts, job.data.encoding)
            found.update(n for n, spec in BURST_COLUMNS.items() if find_column(table, n, spec))
    return found
