"""Surveys as tables again, which read back unchanged."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import MISSING, fields
from typing import Any

from frblf_hpc.inputs.survey_table import TABLE_READERS
from frblf_hpc.inputs.tables.table_text import csv_text
from frblf_hpc.inputs.telescope_tables import table_columns
from frblf_hpc.physics.telescope.survey import Survey


def survey_columns(surveys: Iterable[Survey]) -> dict[str, list[Any]]:
    """The survey table, without the optional columns that no survey sets.

    A beam or a threshold table stands in its cell whole.
    """
    surveys = list(surveys)
    columns = {}
    for field in fields(Survey):
        values = [getattr(survey, field.name) for survey in surveys]
        if field.default is MISSING or any(value != field.default for value in values):
            columns[field.name] = values
    columns["npol"] = [npol or None for npol in columns["npol"]]
    for name in columns.keys() & {"fov_deg2", "beam_min"}:
        cells = zip(surveys, columns[name], strict=True)
        columns[name] = [None if survey.beam else cell for survey, cell in cells]
    return columns


def survey_files(
    columns: Mapping[str, Sequence[Any]],
    name: str,
    notes: Mapping[str, Sequence[str]] | None = None,
) -> dict[str, str]:
    """The text of a survey table under `name`, and of each table in its cells, by file name.

    `notes` are further columns of plain text, whatever their headings.
    """
    columns = dict(columns)
    files: dict[str, str] = {}
    for heading in columns.keys() & TABLE_READERS.keys():
        tables = dict.fromkeys(filter(None, columns[heading]))
        names = {table: f"{heading}_{number}.csv" for number, table in enumerate(tables, 1)}
        files |= {file: csv_text(table_columns(table)) for table, file in names.items()}
        columns[heading] = [names.get(cell) for cell in columns[heading]]
    return {name: csv_text({**columns, **(notes or {})}), **dict(sorted(files.items()))}
