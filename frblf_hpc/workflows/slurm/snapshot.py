"""A copy of a job and its input files, which later edits cannot reach."""

from functools import cache
from itertools import count
from pathlib import Path

import tomli_w

from frblf_hpc.inputs.jobs.job import Job
from frblf_hpc.inputs.jobs.job_paths import with_files_moved
from frblf_hpc.inputs.survey_table import (
    TABLE_READERS,
    named_files,
    other_survey_columns,
    read_survey_table,
    surveys_of,
)
from frblf_hpc.inputs.survey_text import survey_columns, survey_files
from frblf_hpc.inputs.tables.read_table import readme_of
from frblf_hpc.storage.atomic import write_atomically, write_failure

JOB_FILE = "job.toml"


def new_numbered_folder(parent: Path) -> Path:
    """Each submission gets its own, so none disturbs the copies or the logs of another."""
    numbers = count(1)
    try:
        parent.mkdir(parents=True, exist_ok=True)
        while True:
            try:
                (folder := parent / str(next(numbers))).mkdir()
            except FileExistsError:
                continue
            return folder
    except OSError as error:
        raise write_failure(parent, error) from None


def write_snapshot(job: Job, folder: Path) -> None:
    places = (Path("inputs", str(number)) for number in count(1))

    @cache
    def copied(path: Path) -> Path:
        if not path.is_file():  # The job was checked, so it has no use for this one.
            return path
        place = next(places)
        for file in filter(None, (path, readme_of(path))):
            write_atomically(folder / place / file.name, file.read_bytes())
        return place / path.name

    @cache
    def copied_with_its_tables(path: Path) -> Path:
        """The names in a survey table may lead anywhere, so one that has any is written anew."""
        if not path.is_file():
            return copied(path)
        table = read_survey_table(path, job.data.encoding, job.data.unread_columns(job.switched_on))
        if not any(file for column in TABLE_READERS for file in named_files(table, column)):
            return copied(path)
        copy = next(places) / "surveys.csv"
        columns = survey_columns(surveys_of(table, job.data.encoding))
        for name, text in survey_files(columns, copy.name, other_survey_columns(table)).items():
            write_atomically(folder / copy.with_name(name), text)
        return copy

    written = with_files_moved(job.as_written(), copied, copied_with_its_tables)
    # A compute node's environment may name another store.
    written["tables"]["store"] = str(job.tables.folder().absolute())
    write_atomically(folder / JOB_FILE, tomli_w.dumps(written))
