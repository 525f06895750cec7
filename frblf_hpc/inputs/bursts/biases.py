"""What is allowed in a catalogue but may bias its fit. Each kind is logged once."""

import logging
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import compress

import numpy as np

from frblf_hpc.arrays import Flags, Floats
from frblf_hpc.errors import InputError, name_some
from frblf_hpc.inputs.bursts.burst_table import (
    DERIVED_COLUMN,
    DM,
    FLUENCE,
    LOWER_LIMIT_COLUMN,
    QUANTITIES,
)
from frblf_hpc.inputs.bursts.duplicates import likely_duplicates
from frblf_hpc.inputs.bursts.marks import is_placeholder, repeater_column, repeating_sources
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.inputs.tables.layout import NumberColumn, read_quantities
from frblf_hpc.inputs.tables.numbers import is_yes
from frblf_hpc.inputs.tables.table import Table

# A slip of a unit prefix is a factor of 1000; real samples stay well inside these bounds.
_MEDIAN_WIDTH_MS = (0.05, 500.0)
_MEDIAN_FLUX_OVER_THRESHOLD = 200.0
_FLUENCE_MISMATCH = 100.0
_ROUNDING = 1e-9

LISTED_TWICE = "these pairs agree so well that each may be one burst, counted twice:"

log = logging.getLogger(__name__)


def warn_of_doubtful_bursts(catalogue: Catalogue, table: Table) -> None:
    over_threshold = _flux_over_threshold(catalogue)
    kinds = {
        "kept, though under their survey's nominal threshold": over_threshold < 1 - _ROUNDING,
        "kept, though wider than their survey's width_max_ms": _too_wide(catalogue),
        "fluxes that are lower limits are fitted as measurements, which biases the "
        "luminosities low": _flagged(table.texts(LOWER_LIMIT_COLUMN)),
        "fluxes derived from a fluence or an S/N, not measured": _flagged(
            table.texts(DERIVED_COLUMN)
        ),
        f"check the units, as the fluence is over {_FLUENCE_MISMATCH:g} times off flux × width": (
            _fluence_mismatch(catalogue, table)
        ),
        "a value such as 9999 is taken as measured; if it means unknown, empty the cell": (
            _has_placeholder(table)
        ),
        "bursts of repeaters are fitted as one-off events": _repeats(catalogue, table),
    }
    for cause, rows in kinds.items():
        if rows.any():
            names = [catalogue.names[row] for row in np.flatnonzero(rows)]
            log.warning("%s: %s: %s", table.path, cause, name_some(names))
    for question, survey_names in _unit_slips(catalogue, over_threshold).items():
        log.warning("%s: in %s, %s", table.path, name_some(survey_names), question)
    is_short = catalogue.counted > catalogue.counts
    if short := [survey.name for survey in compress(catalogue.surveys, is_short)]:
        log.warning("%s: lists fewer than counted_bursts for %s", table.path, name_some(short))
    if pairs := _duplicates(catalogue, table):
        log.warning("%s: %s %s", table.path, LISTED_TWICE, name_some(pairs))


def width_slip(width_ms: Floats) -> str | None:
    """A question about the unit, if these widths are not those of fast radio bursts in ms."""
    low, high = _MEDIAN_WIDTH_MS
    if np.median(width_ms) < low:
        return f"the median width is under {low:g} ms: are the widths in seconds?"
    if np.median(width_ms) > high:
        return f"the median width is over {high:g} ms: are the widths in microseconds?"
    return None


def _flux_over_threshold(catalogue: Catalogue) -> Floats:
    """NaN where the selection is ignored."""
    ratio, selected = np.full(len(catalogue), np.nan), catalogue.is_selected
    for index, survey in enumerate(catalogue.surveys):
        rows = selected & (catalogue.survey_index == index)
        with np.errstate(all="ignore"):
            threshold = survey.flux_threshold_jy(catalogue.width_ms[rows], catalogue.dm_e[rows])
            of_flux, snr = catalogue.flux_jy[rows] / threshold, catalogue.snr[rows]
            ratio[rows] = np.where(np.isnan(snr), of_flux, snr / survey.snr_min)
    return ratio


def _too_wide(catalogue: Catalogue) -> Flags:
    widest = np.array([survey.width_max_ms or np.inf for survey in catalogue.surveys])
    return catalogue.is_selected & (catalogue.width_ms > widest[catalogue.survey_index])


def _flagged(cells: Sequence[str]) -> Flags:
    return np.array([is_yes(cell) for cell in cells], dtype=bool)


def _if_readable(table: Table, quantity: NumberColumn) -> Floats:
    """A column that the fit does not need, so what cannot be read is no fault but NaN."""
    with suppress(InputError):
        return read_quantities(replace(table, faults=[]), [quantity])[quantity.name].values
    return np.full(len(table), np.nan)


def _has_placeholder(table: Table) -> Flags:
    found = np.zeros(len(table), dtype=bool)
    for quantity in QUANTITIES:
        with suppress(InputError):
            if column := quantity.column_of(table):
                found |= np.array([is_placeholder(quantity.name, c) for c in column.cells], bool)
    return found


def _repeats(catalogue: Catalogue, table: Table) -> Flags:
    """A source that is named, and has one burst here, was kept on purpose."""
    column = repeater_column(table)
    if column is None:
        return np.zeros(len(table), dtype=bool)
    sources = repeating_sources(column.cells, catalogue.names)
    bursts = Counter(filter(None, sources))
    marked = zip(sources, column.cells, strict=True)
    return np.array([bursts[source] > (source == cell) for source, cell in marked], dtype=bool)


def _duplicates(catalogue: Catalogue, table: Table) -> list[str]:
    total_dm = _if_readable(table, DM)
    return likely_duplicates(
        catalogue.names,
        catalogue.survey_index,
        catalogue.dm_e if np.isnan(total_dm).any() else total_dm,
        flux=catalogue.flux_jy,
        snr=_if_readable(table, NumberColumn("snr")),
        width=catalogue.width_ms,
        redshift=catalogue.redshift,
        longitude_deg=_if_readable(table, NumberColumn("gl", "deg", least=-180)),
        latitude_deg=_if_readable(table, NumberColumn("gb", "deg", least=-90)),
        mjd=_if_readable(table, NumberColumn("mjd", "d")),
    )


def _fluence_mismatch(catalogue: Catalogue, table: Table) -> Flags:
    fluence = _if_readable(table, FLUENCE)
    dex = np.log10(fluence) - np.log10(catalogue.flux_jy) - np.log10(catalogue.width_ms)
    return np.abs(dex) > np.log10(_FLUENCE_MISMATCH)


def _unit_slips(catalogue: Catalogue, over_threshold: Floats) -> dict[str, list[str]]:
    """The surveys that raise each question."""
    surveys: dict[str, list[str]] = {}
    has_width = catalogue.is_selected & ~np.isnan(catalogue.width_ms)
    for index in np.unique(catalogue.survey_index[has_width]):
        rows = has_width & (catalogue.survey_index == index)
        questions = [width_slip(catalogue.width_ms[rows])]
        if np.median(over_threshold[rows]) > _MEDIAN_FLUX_OVER_THRESHOLD:
            questions.append(
                f"the median flux is over {_MEDIAN_FLUX_OVER_THRESHOLD:g} times the threshold: "
                "are the fluxes in mJy?"
            )
        for question in filter(None, questions):
            surveys.setdefault(question, []).append(catalogue.surveys[index].name)
    return surveys
