"""The survey files of zdm (github.com/FRBs/zdm): one survey a file, with S/N and no flux."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import nan
from statistics import median, median_low

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.errors import name_some
from frblf_hpc.inputs.importers.catalogues.zdm_header import ZdmHeader, read_header
from frblf_hpc.inputs.importers.columns import numbers_of, stated
from frblf_hpc.inputs.importers.positions import place_bursts
from frblf_hpc.inputs.importers.source import Burst, Format, Source, SurveyValues
from frblf_hpc.inputs.survey_table import survey_from
from frblf_hpc.inputs.tables.table import Table
from frblf_hpc.physics.telescope.survey import SMEARING_MS

_BROADENING = ("channel_mhz", "sample_ms")
_DUMMY = re.compile(r"(dummy|fake)[\W_]*\d*", re.I)


def _finish(table: Table, bursts: list[Burst]) -> Source:
    header = read_header(table)
    instrument = header.instrument(table)
    source = Source(bursts)
    unmodelled = header.unmodelled_limits
    if header.has_chime_efficiency:
        unmodelled.append("WBIAS (CHIME's efficiency, which varies with DM)")
    survey = search_limits(header, instrument, source, unmodelled)
    if "BEAM" in header.texts or "BTHRESH" in header.numbers:
        source.survey_notes.append("its beam is not read: a fit takes a Gaussian to half power")
    if header.widths_include_smearing:
        source.notes += _notes_on_widths(bursts, instrument)
        instrument = {name: rows for name, rows in instrument.items() if name not in _BROADENING}
    for row, burst in enumerate(bursts):
        values = {name: float(rows[row]) for name, rows in instrument.items()}
        burst.instrument = survey_from(burst.survey, values)
    describe_bursts(table, header, source)
    survey |= typical_values(instrument, source)
    survey |= _exposure(remove_dummy_rows(header, source), source)
    names = [burst.survey for burst in source.bursts] or [table.file_stem]
    return replace(source, surveys={name: dict(survey) for name in names})


def describe_bursts(table: Table, header: ZdmHeader, source: Source) -> None:
    """Which repeat, where they are, and which redshifts count."""
    if overridden := header.overridden_columns(table):
        source.notes.append(f"the header's {', '.join(overridden)} is used, and not the rows'")
    repeats = numbers_of(table, count=("NREP", ""))["count"]
    for burst, count in zip(source.bursts, repeats, strict=True):
        burst.repeater_name = burst.name if count > 1 else ""
    _set_positions(table, source.bursts)
    _discard_redshifts(header, source)


def remove_dummy_rows(header: ZdmHeader, source: Source) -> ZdmHeader:
    """A row called DUMMY only carries the instrument's values. The header returned counts none."""
    real = [burst for burst in source.bursts if not _DUMMY.fullmatch(burst.name)]
    if len(real) == len(source.bursts):
        return header
    source.bursts = real
    source.notes.append(
        "a row called DUMMY is no burst, and gives only the instrument's values. If the survey "
        "is only planned, empty its time_hr, or a fit takes it to have found nothing in that time"
    )
    if header.counted_bursts is None:
        return header
    counted = min(header.counted_bursts, len(real))
    return replace(header, numbers={**header.numbers, "NORM_FRB": counted})


def _notes_on_widths(bursts: list[Burst], instrument: Mapping[str, Floats]) -> list[str]:
    """The widths stay as they were observed, as the narrowest could not be deconvolved."""
    if not bursts:
        return []
    notes = [
        "WIDTH includes the instrument's broadening (WDATA is 2, or absent), so channel_mhz and "
        "sample_ms are left out, which would add it again"
    ]
    per_dm = SMEARING_MS * instrument["channel_mhz"] / (instrument["freq_mhz"] / 1e3) ** 3
    narrow = [b.name for b, ms in zip(bursts, per_dm, strict=True) if b.width_ms < ms * b.dm]
    if len(narrow) > len(bursts) / 10:
        notes.append(
            f"{len(narrow)} of {len(bursts)} widths are under the DM smearing alone. If they "
            'do not include it, add "WDATA": 1 to the header\'s "telescope" and import again'
        )
    return notes


def search_limits(
    header: ZdmHeader, instrument: Mapping[str, Floats], source: Source, unmodelled: Sequence[str]
) -> SurveyValues:
    if source.bursts:
        source.notes.append("DMG is taken as NE2001's")
    limits = list(unmodelled)
    dm_max = header.dm_limit(instrument)
    if dm_max is None and header.numbers.get("MAX_IDT"):
        limits.append("MAX_IDT (it needs TRES, FBAR and BW to give dm_max)")
    if limits:
        source.notes.append(f"these limits of the search are not modelled: {', '.join(limits)}")
    if header.unknown_keys:
        source.notes.append(
            f"these keys are unknown, and not used: {name_some(header.unknown_keys)}"
        )
    return {"dm_max": dm_max} if dm_max else {}


def _discard_redshifts(header: ZdmHeader, source: Source) -> None:
    discarded = header.discarded_redshifts(
        np.array([burst.dm - burst.dm_ne2001 for burst in source.bursts]),
        np.array([burst.redshift for burst in source.bursts]),
    )
    bursts = [source.bursts[row] for row in np.flatnonzero(discarded)]
    for burst in bursts:
        burst.redshift = nan
    if bursts:
        names = name_some(burst.name for burst in bursts)
        source.notes.append(f"MAX_LOC_DMEG discards the redshifts of {names}")


def typical_values(instrument: Mapping[str, Floats], source: Source) -> SurveyValues:
    known = {name: found for name, rows in instrument.items() if (found := stated(rows))}
    survey = {name: median_low(values) for name, values in known.items()}
    if foregrounds := stated(burst.dm_ne2001 for burst in source.bursts):
        survey["dm_foreground"] = round(median(foregrounds), 1)
    if varying := [name for name, values in known.items() if len(set(values)) > 1]:
        note = f"the rows differ in {', '.join(varying)}: the survey has the median"
        source.survey_notes.append(note)
    return survey


def _exposure(header: ZdmHeader, source: Source) -> SurveyValues:
    rows = len(source.bursts)
    if header.is_drift_scan:
        gap = "in a drift scan TOBS is a solid angle, and the time is in the beam's files"
    elif header.time_hr is None:
        gap = "the file states no exposure"
    elif header.counted_bursts is None and rows:
        gap = "the file does not say how many bursts its exposure covers"
    elif (header.counted_bursts or 0) != rows:
        gap = (
            f"the exposure of {header.time_hr:g} hours covers {header.counted_bursts:g} bursts, "
            f"but the file has {rows} and does not say which. If you know, give those a survey "
            "of their own with that time_hr"
        )
    else:
        return {"time_hr": header.time_hr}
    source.survey_notes.append(f"time_hr is left empty, so a fit gives no rate: {gap}")
    return {}


def _set_positions(table: Table, bursts: list[Burst]) -> None:
    """RA and DEC come before Gl and Gb, which some files have wrong."""
    ra, dec = (table.find(name) or table.find(f"X{name}") for name in ("RA", "DEC"))
    if ra and dec:
        place_bursts(table, bursts, ra, dec)
        return
    positions = numbers_of(table, gl=("Gl", "deg"), gb=("Gb", "deg"))
    for burst, gl, gb in zip(bursts, positions["gl"], positions["gb"], strict=True):
        burst.gl, burst.gb = float(gl), float(gb)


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
    may_be_empty=True,
)
