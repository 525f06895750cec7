"""Reading a job's burst and survey tables, with every bad row reported in one error."""

from itertools import compress

from frblf_hpc.errors import InputError
from frblf_hpc.inputs.bursts import burst_table
from frblf_hpc.inputs.bursts.biases import warn_of_doubtful_bursts
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.inputs.jobs.job import DataSettings
from frblf_hpc.inputs.survey_table import (
    is_ignored,
    other_survey_columns,
    read_survey_table,
    surveys_of,
)
from frblf_hpc.inputs.tables.layout import read_names, warn_of_misspelt
from frblf_hpc.inputs.tables.memory_table import TableSource
from frblf_hpc.inputs.tables.table import raise_faults
from frblf_hpc.physics.telescope.survey import Survey


def read_surveys(path: TableSource, encoding: str | None = None) -> tuple[Survey, ...]:
    table = read_survey_table(path, encoding)
    surveys = surveys_of(table, encoding)
    raise_faults(table)
    return surveys


def read_catalogue(data: DataSettings) -> Catalogue:
    if data.bursts is None:
        raise InputError("the job names no burst table: set data.bursts")
    survey_rows = read_survey_table(data.surveys, data.encoding)
    surveys = surveys_of(survey_rows, data.encoding)
    burst_rows = burst_table.read_burst_table(data.bursts, data.encoding)
    ignored = list(compress(survey_rows.texts("name"), is_ignored(survey_rows)))
    values = burst_table.burst_values(burst_rows, data, surveys, ignored)
    names = read_names(burst_rows)
    indices = burst_table.survey_indices(burst_rows, survey_rows.texts("name"), survey_rows.path)
    raise_faults(survey_rows, burst_rows)
    catalogue = Catalogue(
        surveys,
        tuple(names),
        indices,
        **values,
        burst_columns=burst_table.other_burst_columns(burst_rows),
        survey_columns=other_survey_columns(survey_rows),
    )
    optional = [burst_table.REDSHIFT]
    if catalogue.is_selected.any():
        optional += [burst_table.FLUX, burst_table.WIDTH]
    warn_of_misspelt(burst_rows, catalogue.burst_columns, optional)
    warn_of_doubtful_bursts(catalogue, burst_rows)
    return catalogue
