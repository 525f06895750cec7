"""What is allowed in a catalogue but may bias its fit. Each kind is logged once."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from frblf_hpc.arrays import Flags, Floats
from frblf_hpc.errors import name_some
from frblf_hpc.inputs.burst_table import DERIVED_COLUMN, FLUENCE, LOWER_LIMIT_COLUMN
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.inputs.tables.layout import read_quantities
from frblf_hpc.inputs.tables.numbers import is_yes
from frblf_hpc.inputs.tables.table import Table

# A slip of a unit prefix is a factor of 1000; real samples stay well inside these bounds.
_MEDIAN_WIDTH_MS = (0.05, 500.0)
_MEDIAN_FLUX_OVER_THRESHOLD = 200.0
_FLUENCE_MISMATCH = 100.0
_ROUNDING = 1e-9

log = logging.getLogger(__name__)


def warn_of_doubtful_bursts(catalogue: Catalogue, table: Table) -> None:
    over_threshold = _flux_over_threshold(catalogue)
    kinds = {
        "kept, though under their survey's nominal threshold": over_threshold < 1 - _ROUNDING,
        "fluxes that are lower limits are fitted as measurements, which biases the "
        "luminosities low": _flagged(table.texts(LOWER_LIMIT_COLUMN)),
        "fluxes derived from a fluence or an S/N, not measured": _flagged(
            table.texts(DERIVED_COLUMN)
        ),
        f"check the units, as the fluence is over {_FLUENCE_MISMATCH:g} times off flux × width": (
            _fluence_mismatch(catalogue, table)
        ),
    }
    for cause, rows in kinds.items():
        if rows.any():
            names = [catalogue.names[row] for row in np.flatnonzero(rows)]
            log.warning("%s: %s: %s", table.path, cause, name_some(names))
    for question, survey_names in _unit_slips(catalogue, over_threshold).items():
        log.warning("%s: in %s, %s", table.path, name_some(survey_names), question)


def width_slip(width_ms: Floats) -> str | None:
    """A question about the unit, if these widths are not those of fast radio bursts in ms."""
    low, high = _MEDIAN_WIDTH_MS
    if np.median(width_ms) < low:
        return f"the median width is under {low:g} ms: are the widths in seconds?"
    if np.median(width_ms) > high:
        return f"the median width is over {high:g} ms: are the widths in microseconds?"
    return None


def _flux_over_threshold(catalogue: Catalogue) -> Floats:
    ratio = np.empty(len(catalogue))
    for index, survey in enumerate(catalogue.surveys):
        rows = catalogue.survey_index == index
        with np.errstate(all="ignore"):
            threshold = survey.flux_threshold_jy(catalogue.width_ms[rows], catalogue.dm_e[rows])
            ratio[rows] = catalogue.flux_jy[rows] / threshold
    return ratio


def _flagged(cells: Sequence[str]) -> Flags:
    return np.array([is_yes(cell) for cell in cells], dtype=bool)


def _fluence_mismatch(catalogue: Catalogue, table: Table) -> Flags:
    # The fit does not use the fluence, so a cell that cannot be read is no fault.
    fluence = read_quantities(replace(table, faults=[]), [FLUENCE])[FLUENCE.name].values
    dex = np.log10(fluence) - np.log10(catalogue.flux_jy) - np.log10(catalogue.width_ms)
    return np.abs(dex) > np.log10(_FLUENCE_MISMATCH)


def _unit_slips(catalogue: Catalogue, over_threshold: Floats) -> dict[str, list[str]]:
    """The surveys that raise each question."""
    surveys: dict[str, list[str]] = {}
    for index in np.unique(catalogue.survey_index):
        rows = catalogue.survey_index == index
        questions = [width_slip(catalogue.width_ms[rows])]
        if np.median(over_threshold[rows]) > _MEDIAN_FLUX_OVER_THRESHOLD:
            questions.append(
                f"the median flux is over {_MEDIAN_FLUX_OVER_THRESHOLD:g} times the threshold: "
                "are the fluxes in mJy?"
            )
        for question in filter(None, questions):
            surveys.setdefault(question, []).append(catalogue.surveys[index].name)
    return surveys
