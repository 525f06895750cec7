"""The survey table: its columns, and the checks that make its rows into surveys."""

import logging
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from frblf_hpc.errors import InputError, name_some
from frblf_hpc.inputs.tables import layout
from frblf_hpc.inputs.tables.layout import Quantity
from frblf_hpc.inputs.tables.numbers import Numbers
from frblf_hpc.inputs.tables.read_table import read_table
from frblf_hpc.inputs.tables.table import Table
from frblf_hpc.inputs.tables.units import DM_UNIT
from frblf_hpc.physics.telescope import BEAM_MIN_RANGE, Survey

_FULL_SKY_DEG2 = 41_253

EXPOSURE = (
    Quantity("fov_deg2", "deg2", "fov", most=_FULL_SKY_DEG2),
    Quantity("time_hr", "h", "time"),
)
RADIOMETER = (
    Quantity("gain_k_jy", "K / Jy", "gain"),
    Quantity("tsys_k", "K", "tsys"),
    Quantity("bandwidth_mhz", "MHz", "bandwidth"),
    Quantity("snr_min"),
    Quantity("npol"),
)
OPTIONAL = (
    Quantity("threshold_jy_ms", "Jy ms", "threshold"),
    Quantity("freq_mhz", "MHz", "freq"),
    Quantity("channel_mhz", "MHz", "channel", least=0),
    Quantity("sample_ms", "ms", "sample", least=0),
    Quantity("dm_max", DM_UNIT),
    Quantity("dm_foreground", DM_UNIT, least=0),
    Quantity("beam_min", least=BEAM_MIN_RANGE[0], most=BEAM_MIN_RANGE[1]),
)
QUANTITIES = (*EXPOSURE, *RADIOMETER, *OPTIONAL)

_USUAL_RANGES = {
    "gain_k_jy": (1e-5, 100),
    "tsys_k": (5, 1e5),
    "bandwidth_mhz": (2, 2e4),
    "freq_mhz": (20, 1e5),
    "channel_mhz": (0, 50),
    "sample_ms": (0, 50),
}

log = logging.getLogger(__name__)


def read_survey_table(path: Path, encoding: str | None) -> Table:
    return read_table(path, ["name", *layout.headings(QUANTITIES)], encoding)


def surveys_of(table: Table) -> tuple[Survey, ...]:
    """The surveys, or none if a row is bad: the causes are then among the table's faults."""
    needed = EXPOSURE if OPTIONAL[0].column_of(table) else (*EXPOSURE, *RADIOMETER)
    missing = [quantity.name for quantity in needed if not quantity.column_of(table)]
    layout.require_columns(table, missing if table.has("name") else ["name", *missing])
    if not len(table) and not table.faults:
        raise InputError(f"{table.path}: lists no survey")
    names = layout.read_names(table)
    numbers = layout.read_quantities(table, QUANTITIES)
    _check_rows(table, numbers)
    layout.warn_of_misspelt(table, other_survey_columns(table), OPTIONAL)
    if table.faults:
        return ()
    _warn_of_unusual_values(table, numbers)
    return tuple(
        survey_from(name, {column: float(found.values[row]) for column, found in numbers.items()})
        for row, name in enumerate(names)
    )


def survey_from(name: str, values: Mapping[str, float]) -> Survey:
    """A survey from the values of its row, of which the empty ones are NaN or absent."""
    given: dict[str, Any] = dict.fromkeys((q.name for q in EXPOSURE), None)
    given |= dict.fromkeys((q.name for q in RADIOMETER), math.nan) | {"npol": 0}
    given |= {column: value for column, value in values.items() if not math.isnan(value)}
    return Survey(name, **given | {"npol": int(given["npol"])})


def other_survey_columns(table: Table) -> dict[str, tuple[str, ...]]:
    return layout.other_columns(
        table, [table.find("name"), *(q.column_of(table) for q in QUANTITIES)]
    )


def _check_rows(table: Table, numbers: Mapping[str, Numbers]) -> None:
    empty = {name: column.empty for name, column in numbers.items()}
    value = {name: column.values for name, column in numbers.items()}
    for quantity in RADIOMETER:
        table.add_faults(
            empty[quantity.name] & empty["threshold_jy_ms"], f"{quantity.name} has no value"
        )
    table.add_faults(
        ~empty["threshold_jy_ms"] & ~empty["gain_k_jy"] & ~empty["tsys_k"],
        "threshold_jy_ms stands in for gain_k_jy and tsys_k; give one or the other",
    )
    table.add_faults(
        empty["fov_deg2"] & ~empty["time_hr"],
        "fov_deg2 has no value; if the exposure is unknown, leave time_hr empty too",
    )
    table.add_faults(
        np.isfinite(value["npol"]) & ~np.isin(value["npol"], (1, 2)),
        "npol, the number of polarisations summed, must be 1 or 2",
    )
    table.add_faults(
        (value["channel_mhz"] > 0) & empty["freq_mhz"],
        "channel_mhz needs freq_mhz, to give the smearing within a channel",
    )
    table.add_faults(
        value["dm_max"] <= value["dm_foreground"],
        "dm_max must be above dm_foreground, or the survey could see no burst",
    )


def _warn_of_unusual_values(table: Table, numbers: Mapping[str, Numbers]) -> None:
    unusual = [
        f"{column} = {value:g} for {name}"
        for column, (low, high) in _USUAL_RANGES.items()
        for name, value in zip(table.texts("name"), numbers[column].values, strict=True)
        if value < low or value > high
    ]
    if unusual:
        log.warning("%s: check the units of these values: %s", table.path, name_some(unusual))
