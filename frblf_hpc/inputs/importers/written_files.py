"""The tables and the job that an import writes, with FILL_IN where the source is silent."""

import textwrap
from collections.abc import Mapping, Sequence
from math import isnan
from typing import Any

import tomli_w

from frblf_hpc.inputs.bursts.burst_table import (
    DERIVED_COLUMN,
    DM_E,
    FLUX,
    GALACTIC_DM,
    LOWER_LIMIT_COLUMN,
    WIDTH,
)
from frblf_hpc.inputs.importers.columns import WRITTEN
from frblf_hpc.inputs.importers.galactic_dm import lacking
from frblf_hpc.inputs.importers.source import Burst, SurveyValues
from frblf_hpc.inputs.jobs.job_file import with_changes
from frblf_hpc.inputs.survey_table import RADIOMETER, survey_from
from frblf_hpc.inputs.survey_text import survey_columns
from frblf_hpc.inputs.tables.table import FILL_IN

Columns = dict[str, list[Any]]

_BURST_COLUMNS = (
    *("name", "survey", *(quantity.name for quantity in WRITTEN)),
    *("gl", "gb", "mjd", "repeater_name", DERIVED_COLUMN, LOWER_LIMIT_COLUMN),
)


def burst_columns(bursts: Sequence[Burst], galactic_model: str) -> Columns:
    """Only the columns that hold something, or with no bursts those that a fit asks for."""
    if not bursts:
        return {name: [] for name in ("name", "survey", FLUX.name, WIDTH.name, DM_E.name)}
    columns = {name: [getattr(burst, name) for burst in bursts] for name in _BURST_COLUMNS}
    without = {burst.name for burst in lacking(bursts, galactic_model)}
    for row, burst in enumerate(bursts):
        if isnan(burst.redshift):
            columns["photo_z_error"][row] = columns["host_probability"][row] = None
        if burst.name in without:
            columns[GALACTIC_DM[galactic_model].name][row] = FILL_IN
    return {name: cells for name, cells in columns.items() if not all(map(_is_empty, cells))}


def marked_survey_columns(
    surveys: Mapping[str, SurveyValues], bursts: Sequence[Burst], needs_frequency: bool
) -> Columns:
    rows = [survey_from(name, values) for name, values in surveys.items()]
    columns = survey_columns(rows)
    if all(survey.is_ignored for survey in rows):
        return {name: cells for name, cells in columns.items() if not all(map(_is_empty, cells))}
    by_snr = {burst.survey for burst in bursts if isnan(burst.flux_jy)}
    for row, survey in enumerate(rows):
        has_threshold = survey.threshold_jy_ms or survey.threshold_table
        needed = {quantity.name: not has_threshold for quantity in RADIOMETER}
        needed["snr_min"] |= survey.name in by_snr
        needed |= {"fov_deg2": bool(survey.time_hr and not survey.beam)}
        needed |= {"freq_mhz": needs_frequency}
        for name in [] if survey.is_ignored else filter(needed.get, needed):
            if _is_empty(columns.setdefault(name, [None] * len(rows))[row]):
                columns[name][row] = FILL_IN
    return columns


def marked_cells(columns: Columns) -> dict[str, list[str]]:
    """For each column with marks, the names of the rows that have one."""
    marked = {
        heading: [
            name for name, cell in zip(columns["name"], cells, strict=True) if cell == FILL_IN
        ]
        for heading, cells in columns.items()
    }
    return {heading: names for heading, names in marked.items() if names}


def job_text(settings: Mapping[str, Any], comments: Sequence[str]) -> str:
    lines = [
        textwrap.fill(
            "".join(c if c.isprintable() else " " for c in comment),
            width=100,
            initial_indent="# ",
            subsequent_indent="#   ",
        )
        for comment in comments
    ]
    job = with_changes({}, settings.items())
    # A prior goes on one line, as users write it.
    priors = [f"{name} = {_prior_text(prior)}\n" for name, prior in job.pop("priors", {}).items()]
    text = "\n".join([*lines, "", tomli_w.dumps(job)])
    return "".join([text, "\n[priors]\n", *priors]) if priors else text


def _prior_text(prior: float | Mapping[str, list[float]]) -> str:
    if not isinstance(prior, Mapping):
        return str(prior)
    ((kind, numbers),) = prior.items()
    return f"{{ {kind} = {numbers} }}"


def _is_empty(cell: Any) -> bool:
    return cell is None or cell == "" or (isinstance(cell, float) and isnan(cell))
