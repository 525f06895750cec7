"""Reading a job's burst and survey tables, with every bad row reported in one error."""

import logging
from collections.abc import Collection
from dataclasses import replace
from itertools import compress

import numpy as np

from frblf_hpc.errors import InputError
from frblf_hpc.inputs.bursts import burst_table
from frblf_hpc.inputs.bursts.biases import warn_of_doubtful_bursts
from frblf_hpc.inputs.catalogue import BURST_COLUMNS, Catalogue
from frblf_hpc.inputs.cuts import cut_catalogue
from frblf_hpc.inputs.declared_columns import SURVEY_COLUMNS, name_recent_columns
from frblf_hpc.inputs.jobs.job import DataSettings
from frblf_hpc.inputs.survey_table import (
    is_ignored,
    other_survey_columns,
    read_survey_table,
    surveys_of,
)
from frblf_hpc.inputs.tables.layout import read_names, warn_of_misspelt
from frblf_hpc.inputs.tables.memory_table import TableSource
from frblf_hpc.inputs.tables.table import Table, raise_faults
from frblf_hpc.physics.telescope.survey import Survey

log = logging.getLogger(__name__)


def read_surveys(
    path: TableSource, encoding: str | None = None, unread: Collection[str] = ()
) -> tuple[Survey, ...]:
    """The columns named in `unread` are only carried along."""
    table = read_survey_table(path, encoding, unread)
    surveys = surveys_of(table, encoding)
    raise_faults(table)
    name_recent_columns(table, SURVEY_COLUMNS)
    return surveys


def read_job_surveys(data: DataSettings, switched_on: Collection[str] = ()) -> Catalogue:
    """The surveys of `read_catalogue`, before any cut, with no bursts."""
    surveys = read_surveys(data.surveys, data.encoding, data.unread_columns(switched_on))
    return Catalogue.without_bursts(with_halo_of(data, surveys))


def with_halo_of(data: DataSettings, surveys: tuple[Survey, ...]) -> tuple[Survey, ...]:
    """A search works on the whole DM, so what a new halo takes from DM_E joins the foreground."""
    if not (added := data.added_halo_dm):
        return surveys
    for survey in surveys:
        if survey.selects_on_dm and survey.dm_foreground + added < 0:
            raise InputError(
                f"{data.surveys}: the dm_foreground of {survey.name} is {survey.dm_foreground:g}, "
                f"which cannot include a halo of {data.tables_halo_dm:g}"
            )
    return tuple(
        replace(survey, dm_foreground=survey.dm_foreground + added)
        if survey.selects_on_dm
        else survey
        for survey in surveys
    )


def read_catalogue(data: DataSettings, switched_on: Collection[str] = ()) -> Catalogue:
    """`switched_on` names the [model] keys whose columns are wanted, such as "scattering"."""
    if data.bursts is None:
        raise InputError("the job names no burst table: set data.bursts")
    unread = data.unread_columns(switched_on)
    survey_rows = read_survey_table(data.surveys, data.encoding, unread)
    surveys = with_halo_of(data, surveys_of(survey_rows, data.encoding))
    burst_rows = burst_table.read_burst_table(data.bursts, data.encoding, unread)
    ignored = list(compress(survey_rows.texts("name"), is_ignored(survey_rows)))
    values = burst_table.burst_values(burst_rows, data, surveys, ignored)
    names = read_names(burst_rows)
    indices = burst_table.survey_indices(burst_rows, survey_rows.texts("name"), survey_rows.path)
    raise_faults(survey_rows, burst_rows)
    catalogue = Catalogue.from_columns(
        surveys,
        tuple(names),
        indices,
        values,
        burst_columns=burst_table.other_burst_columns(burst_rows),
        survey_columns=other_survey_columns(survey_rows),
    )
    name_recent_columns(survey_rows, SURVEY_COLUMNS)
    name_recent_columns(burst_rows, BURST_COLUMNS)
    idle = {"snr", *unread} | (set() if catalogue.is_selected.any() else {"flux_jy", "width_ms"})
    optional = [q for name, q in burst_table.DECLARED.items() if name not in {*idle, "dm_e"}]
    warn_of_misspelt(burst_rows, catalogue.burst_columns, optional)
    warn_of_doubtful_bursts(catalogue, burst_rows)
    return cut_catalogue(_under_snr_max(catalogue, burst_rows), data.cuts)


def _under_snr_max(catalogue: Catalogue, table: Table) -> Catalogue:
    """The bursts that the fit uses. A source's count of bursts cannot be made again, though."""
    too_bright = catalogue.is_over_snr_max
    for index in np.unique(catalogue.survey_index[too_bright]):
        survey, own = catalogue.surveys[index], too_bright & (catalogue.survey_index == index)
        if survey.source_time_hr is not None:
            table.add_faults(
                own,
                f"its S/N is at or over snr_max ({survey.snr_max:g}), but with repetition a row "
                "must be a source's first usable burst, and times_seen count only usable ones",
            )
            continue
        log.warning(
            "%s: %s burst(s) of %s are left out, as their S/N is at or over snr_max (%g)",
            *(table.path, f"{own.sum():,}", survey.name, survey.snr_max),
        )
    raise_faults(table)
    return catalogue.take(np.flatnonzero(~too_bright)) if too_bright.any() else catalogue
