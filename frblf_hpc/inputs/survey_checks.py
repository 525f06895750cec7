"""Values of a survey that contradict each other, look like slips, or would have no effect."""

import logging
from collections.abc import Mapping

import numpy as np

from frblf_hpc.arrays import Flags
from frblf_hpc.errors import name_some
from frblf_hpc.inputs.declared_columns import SURVEY_COLUMNS
from frblf_hpc.inputs.tables.numbers import Numbers
from frblf_hpc.inputs.tables.table import Table

RADIOMETER_COLUMNS = ("gain_k_jy", "tsys_k", "bandwidth_mhz", "snr_min", "npol")

_INNER_TABLES = tuple(name for name, spec in SURVEY_COLUMNS.items() if spec.table)
_THRESHOLD_TERMS = ("gain_k_jy", "tsys_k", "channel_mhz", "sample_ms")
_OF_THE_SELECTION = (
    *("threshold_jy_ms", "snr_max", "threshold_error_dex", "width_max_ms", "source_time_hr"),
)
_USUAL_RANGES = {
    "gain_k_jy": (1e-5, 100),
    "tsys_k": (5, 1e5),
    "bandwidth_mhz": (2, 2e4),
    "freq_mhz": (20, 1e5),
    "channel_mhz": (0, 50),
    "sample_ms": (0, 50),
}

log = logging.getLogger(__name__)


def check_rows(
    table: Table,
    numbers: Mapping[str, Numbers],
    given: Mapping[str, Flags],
    modelled: Flags,
    ignored: Flags,
) -> None:
    """A row whose selection is misspelt is neither `modelled` nor `ignored`."""
    value = {name: column.values for name, column in numbers.items()}
    needs_radiometer = modelled & ~given["threshold_jy_ms"] & ~given["threshold_table"]
    faults = {
        f"{name} has no value": needs_radiometer & ~given[name] for name in RADIOMETER_COLUMNS
    }
    faults |= {
        "threshold_jy_ms stands in for gain_k_jy and tsys_k; give one or the other": (
            given["threshold_jy_ms"] & given["gain_k_jy"] & given["tsys_k"]
        ),
        "threshold_table stands in for threshold_jy_ms; give one or the other": (
            given["threshold_table"] & given["threshold_jy_ms"]
        ),
        "fov_deg2 has no value; if the exposure is unknown, leave time_hr empty too": (
            modelled & ~given["fov_deg2"] & ~given["beam"] & given["time_hr"]
        ),
        "the beam table gives the field and its responses, so leave fov_deg2 and beam_min empty": (
            given["beam"] & (given["fov_deg2"] | given["beam_min"])
        ),
        "a survey whose selection is ignored has no exposure, so leave time_hr empty": (
            ignored & given["time_hr"]
        ),
        "counted_bursts are those found in time_hr, which has no value": (
            given["counted_bursts"] & ~given["time_hr"]
        ),
        "snr_max needs snr_min": modelled & given["snr_max"] & ~given["snr_min"],
        "snr_max must be above snr_min, or the survey could use no burst": (
            value["snr_max"] <= value["snr_min"]
        ),
        "npol, the number of polarisations summed, must be 1 or 2": (
            np.isfinite(value["npol"]) & ~np.isin(value["npol"], (1, 2))
        ),
        "channel_mhz needs freq_mhz, to give the smearing within a channel": (
            modelled & (value["channel_mhz"] > 0) & ~given["freq_mhz"] & ~given["threshold_table"]
        ),
        **{
            f"dm_max must be above {least}, or the survey could see no burst": (
                value["dm_max"] <= value[least]
            )
            for least in ("dm_foreground", "dm_min")
        },
    }
    for cause, rows in faults.items():
        table.add_faults(rows, cause)


def warn_of_unusual_values(table: Table, numbers: Mapping[str, Numbers]) -> None:
    unusual = [
        f"{column} = {value:g} for {name}"
        for column, (low, high) in _USUAL_RANGES.items()
        for name, value in zip(table.texts("name"), numbers[column].values, strict=True)
        if value < low or value > high
    ]
    if unusual:
        log.warning("%s: check the units of these values: %s", table.path, name_some(unusual))


def warn_of_unused_values(table: Table, given: Mapping[str, Flags], modelled: Flags) -> None:
    replaced = {
        "threshold_table replaces the radiometer equation and the broadening": (
            modelled & given["threshold_table"],
            _THRESHOLD_TERMS,
        ),
        "the selection is ignored": (
            ~modelled,
            (*_THRESHOLD_TERMS, *_OF_THE_SELECTION, *_INNER_TABLES),
        ),
    }
    for reason, (rows, columns) in replaced.items():
        unused = [
            f"{column} of {name}"
            for column in columns
            for name in np.compress(rows & given[column], table.texts("name"))
        ]
        if unused:
            log.warning("%s: not used, as %s: %s", table.path, reason, name_some(unused))
