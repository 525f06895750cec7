"""A table of bursts whose redshifts are wanted: a burst table that needs only the DM."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np

from frblf_hpc.errors import InputError, name_some, suggest
from frblf_hpc.inputs.bursts import burst_table
from frblf_hpc.inputs.bursts.burst_table import (
    DM,
    DM_E,
    DM_ERROR,
    FLUENCE,
    FLUX,
    GALACTIC_DM,
    REDSHIFT,
    SNR,
    WIDTH,
)
from frblf_hpc.inputs.jobs.job import DataSettings
from frblf_hpc.inputs.tables import layout
from frblf_hpc.inputs.tables.memory_table import TableSource
from frblf_hpc.inputs.tables.table import Table, name_key, raise_faults
from frblf_hpc.physics.telescope.survey import Survey

log = logging.getLogger(__name__)


def read_new_bursts(
    path: TableSource,
    data: DataSettings,
    known_surveys: Sequence[Survey],
    default_survey: str | None,
    encoding: str | None = None,
) -> dict[str, Any]:
    """Columns by name. `data` is the fit's, so that a total DM loses what its bursts' did."""
    table = burst_table.read_burst_table(path, encoding, data.ignore_columns or ())
    galaxy = GALACTIC_DM[data.galactic_model]
    surveys = SurveyNames([survey.name for survey in known_surveys])
    default_survey = surveys.only if default_survey is None else default_survey
    if default_survey and (cause := surveys.objection(default_survey)):
        raise InputError(cause)
    _require_columns(table, galaxy, needs_surveys=not default_survey)
    if not len(table):
        raise InputError(f"{path}: lists no bursts")
    used = [FLUX, WIDTH, SNR, burst_table.signed(DM_E), DM_ERROR]
    used += burst_table.total_dm_columns(table, galaxy)
    numbers = layout.read_quantities(burst_table.without_unused_snr(table), used)
    table.add_faults(
        ~numbers[FLUX.name].empty & numbers[WIDTH.name].empty,
        "width_ms has no value, and a flux needs one; or leave flux_jy empty and give snr",
    )
    numbered = [f"{table.place_word} {place}" for place in table.places]
    named, errors = _surveys(table, surveys, default_survey), numbers[DM_ERROR.name].values
    usual = {name_key(survey.name): survey.dm_foreground_error for survey in known_surveys}
    has_error = np.where(np.isnan(errors), [usual.get(name_key(n), 0) for n in named], errors) > 0
    columns = {
        "name": layout.read_names(table) if table.has("name") else numbered,
        "survey": named,
        "dm_e": burst_table.extragalactic_dm(table, numbers, galaxy, data, has_error),
        **{
            quantity.name: numbers[quantity.name].values
            for quantity in (SNR, WIDTH, FLUX, DM_ERROR)
        },
    }
    raise_faults(table)
    layout.warn_of_misspelt(
        table, burst_table.other_burst_columns(table), [FLUX, WIDTH, SNR, DM_ERROR]
    )
    lacks_signal = numbers[FLUX.name].empty & numbers[SNR.name].empty
    for quantity in (REDSHIFT, FLUENCE) if lacks_signal.any() else (REDSHIFT,):
        if (column := quantity.column_of(table)) and any(column.cells):
            log.warning("%s: its column '%s' is not used", path, column.heading)
    return columns


def _require_columns(table: Table, galaxy: layout.NumberColumn, needs_surveys: bool) -> None:
    missing, advice = [], []
    if not DM_E.column_of(table) and not (DM.column_of(table) and galaxy.column_of(table)):
        missing.append(DM_E.name)
        advice.append(f"The DM is given as dm_e, or as dm with {galaxy.name}, as in the fit.")
    if needs_surveys and not table.has("survey"):
        missing.append("survey")
        advice.append("--survey NAME gives one for all the bursts.")
    layout.require_columns(table, missing, " ".join(advice))


def _surveys(table: Table, known: "SurveyNames", default: str) -> list[str]:
    cells = [cell or default for cell in table.texts("survey")]
    causes = {cell: known.objection(cell) for cell in set(cells)}
    for row, cell in enumerate(cells):
        if cause := causes[cell]:
            table.add_fault(row, cause)
    return cells


class SurveyNames:
    """Where two surveys have one name, the later is meant."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._positions = {name_key(name): position for position, name in enumerate(names)}
        self.only = names[0] if len(self._positions) == 1 else ""

    def objection(self, name: str) -> str | None:
        if name_key(name) in self._positions:
            return None
        if not name:
            return f"the survey is not named; the fit has {name_some(self._names)}"
        return f"the fit has no survey '{name}'; {suggest(name, self._names)}"

    def position(self, name: str) -> int:
        if cause := self.objection(name):
            raise InputError(cause)
        return self._positions[name_key(name)]
