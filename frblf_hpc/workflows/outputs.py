"""Whether a result may be written at a path."""

import logging
from contextlib import suppress
from functools import cache
from pathlib import Path

from frblf_hpc.errors import InputError
from frblf_hpc.inputs.in_memory import held_by
from frblf_hpc.inputs.jobs.job import Job
from frblf_hpc.inputs.jobs.job_paths import with_files_moved
from frblf_hpc.inputs.survey_table import TABLE_READERS, named_files, read_survey_table
from frblf_hpc.inputs.tables.memory_table import MemoryTable
from frblf_hpc.storage import hdf5
from frblf_hpc.storage.atomic import check_writable, work_folder
from frblf_hpc.version import __version__

_log = logging.getLogger(__name__)


def default_output(job_file: Path) -> Path:
    """The job's name with .h5, in the current folder."""
    return Path(f"{job_file.stem}.h5")


def check_output_path(output: Path, job: Job) -> None:
    """Refuse a place where no result may go, whatever is there now."""
    if output.is_dir():
        raise InputError(f"{output}: is a folder; name a file, such as {output / 'result.h5'}")
    check_writable(work_folder(output))
    check_writable(output.parent)
    if not output.exists():
        return
    if output.suffix == ".toml" or output.resolve() in _input_files(job):
        raise InputError(f"{output}: is an input file; choose another name for the result")


def _input_files(job: Job) -> set[Path]:
    """With those of a sweep, and those that a survey table names."""
    files: set[Path] = set()

    def note(path: Path) -> Path:
        files.add(path.resolve())
        return path

    @cache
    def note_with_its_tables(path: Path) -> Path:
        with suppress(InputError):  # The job was checked, so it has no use for this one.
            table = read_survey_table(path, job.data.encoding, job.data.ignore_columns or ())
            files.update(f.resolve() for c in TABLE_READERS for f in named_files(table, c) if f)
        return note(path)

    with_files_moved(job.as_written(), note, note_with_its_tables)
    held = [each for each in held_by(job.as_given()) if isinstance(each, MemoryTable)]
    return files.union(file.resolve() for table in held for file in table.named_files())


def holds_same_job(output: Path, job: Job, identity: str, overwrite: bool) -> bool:
    """True if `output` is this job's own result. Anything else there needs `overwrite`.

    The answer lasts only while the work is locked.
    """
    check_output_path(output, job)
    if overwrite or not output.exists():
        return False
    try:
        with hdf5.reading(output) as file:
            found = file.attrs["identity"]
    except hdf5.ChangedResult as error:
        raise InputError(f"{error}, and --overwrite replaces it") from None
    except InputError as error:
        raise InputError(f"{error}; pass --overwrite to replace it") from None
    if found != identity:
        raise InputError(
            f"{output}: holds the result of another job (its settings or tables differ); choose "
            "another file with -o, or pass --overwrite to replace it"
        )
    return True


def warn_if_from_another_release(output: Path) -> None:
    """For a result that is kept in place of a new run."""
    if (release := hdf5.written_with(output)) != __version__:
        _log.warning(
            "%s: was fitted by frblf_hpc %s, whose numbers may differ from this release's",
            *(output, release),
        )
