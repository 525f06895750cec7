"""The survey files of zdm (github.com/FRBs/zdm): one survey a file, with S/N and no flux."""

import json
from collections.abc import Mapping
from statistics import median, median_low

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.errors import InputError
from frblf_hpc.inputs.importers.columns import numbers_of, stated
from frblf_hpc.inputs.importers.positions import place_bursts
from frblf_hpc.inputs.importers.source import Burst, Format, Source, SurveyValues
from frblf_hpc.inputs.survey_table import survey_from
from frblf_hpc.inputs.tables.table import Table

_INSTRUMENT = {
    "threshold_jy_ms": ("THRESH", "Jy ms"),
    "snr_min": ("SNRTHRESH", ""),
    "bandwidth_mhz": ("BW", "MHz"),
    "freq_mhz": ("FBAR", "MHz"),
    "channel_mhz": ("FRES", "MHz"),
    "sample_ms": ("TRES", "ms"),
}
_HOURS_PER_DAY = 24
_READING = "DMG is taken as NE2001's, and WIDTH as the width before the instrument broadens it"


def _finish(table: Table, bursts: list[Burst]) -> Source:
    header = _survey_data(table)
    columns = numbers_of(table, **_INSTRUMENT)
    for name, (heading, _) in _INSTRUMENT.items():
        columns[name][~(columns[name] > 0)] = header.get(heading, np.nan)
    repeats = numbers_of(table, count=("NREP", ""))["count"]
    for row, burst in enumerate(bursts):
        burst.instrument = survey_from(burst.survey, {k: float(v[row]) for k, v in columns.items()})
        burst.repeater_name = burst.name if repeats[row] > 1 else ""
    _set_positions(table, bursts)
    survey, notes = _survey(header, columns, bursts)
    surveys = {burst.survey: dict(survey) for burst in bursts}
    return Source(bursts, surveys, notes=[_READING], survey_notes=notes)


def _survey(
    header: Mapping[str, float], columns: Mapping[str, Floats], bursts: list[Burst]
) -> tuple[SurveyValues, list[str]]:
    """The survey's values, and the notes on them."""
    known = {name: found for name, values in columns.items() if (found := stated(values))}
    survey = {name: median_low(values) for name, values in known.items()}
    if foregrounds := stated(burst.dm_ne2001 for burst in bursts):
        survey["dm_foreground"] = round(median(foregrounds), 1)
    if "MAX_DM" in header:
        survey["dm_max"] = header["MAX_DM"]
    notes = []
    if varying := [name for name, values in known.items() if len(set(values)) > 1]:
        notes.append(f"the rows differ in {', '.join(varying)}: the survey has the median")
    if gap := _exposure_gap(header, len(bursts)):
        notes.append(f"time_hr is left empty, so a fit gives no rate: {gap}")
    else:
        survey["time_hr"] = round(header["TOBS"] * _HOURS_PER_DAY, 6)
    return survey, notes


def _set_positions(table: Table, bursts: list[Burst]) -> None:
    """RA and DEC come before Gl and Gb, which some files have wrong."""
    ra, dec = (table.find(name) or table.find(f"X{name}") for name in ("RA", "DEC"))
    if ra and dec:
        place_bursts(table, bursts, ra, dec)
        return
    positions = numbers_of(table, gl=("Gl", "deg"), gb=("Gb", "deg"))
    for burst, gl, gb in zip(bursts, positions["gl"], positions["gb"], strict=True):
        burst.gl, burst.gb = float(gl), float(gb)


def _survey_data(table: Table) -> dict[str, float]:
    """The positive numbers in the JSON that sits inside the file's YAML header."""
    try:
        data = table.meta.get("survey_data", {})
        sections = json.loads(data) if isinstance(data, str) else data
        entries = {**sections.get("telescope", {}), **sections.get("observing", {})}
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{table.path}: survey_data in its header is damaged: {error}") from None
    return {k: float(v) for k, v in entries.items() if isinstance(v, int | float) and v > 0}


def _exposure_gap(header: Mapping[str, float], rows: int) -> str | None:
    if "TOBS" not in header:
        return "the file states no exposure"
    if "NORM_FRB" not in header:
        return "the file does not say how many bursts its exposure covers"
    if header["NORM_FRB"] != rows:
        return (
            f"the exposure of {header['TOBS'] * _HOURS_PER_DAY:g} hours covers "
            f"{header['NORM_FRB']:g} bursts, but the file has {rows} and does not say which. "
            "If you know, give those a survey of their own with that time_hr"
        )
    return None


ZDM = Format(
    "zdm survey",
    ("TNS", "DM", "SNR", "WIDTH"),
    {
        "name": "TNS",
        "width_ms": "WIDTH",
        "snr": "SNR",
        "dm": "DM",
        "dm_ne2001": "DMG",
        "redshift": "Z",
    },
    _finish,
)
