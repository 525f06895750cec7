"""What the header of a zdm survey file says: JSON, under `survey_data` in the ECSV's metadata."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from math import inf, isfinite, nan
from typing import Any

import numpy as np

from frblf_hpc.arrays import Flags, Floats
from frblf_hpc.errors import InputError
from frblf_hpc.inputs.importers.columns import numbers_of, stated
from frblf_hpc.inputs.tables.table import Table

_DELAY_MS = 4.149
"""The delay of 1 pc/cm³ at 1 GHz."""
_HOURS_PER_DAY = 24
_DRIFT_SCAN_IN_SR = 2
_WIDTHS_WITH_SMEARING = 2

_INSTRUMENT = {
    "threshold_jy_ms": ("THRESH", "Jy ms"),
    "snr_min": ("SNRTHRESH", ""),
    "bandwidth_mhz": ("BW", "MHz"),
    "freq_mhz": ("FBAR", "MHz"),
    "channel_mhz": ("FRES", "MHz"),
    "sample_ms": ("TRES", "ms"),
}
_OVERRIDE_COLUMNS = {"THRESH", "FBAR", "TRES", "FRES"}
_NUMBERS = {heading for heading, _ in _INSTRUMENT.values()} | {
    *("TOBS", "NORM_FRB", "DRIFT_SCAN", "MAX_DM", "MAX_IDT", "MAX_LOC_DMEG", "WDATA", "MAX_IW"),
    *("BMETHOD", "BTHRESH", "DIAM", "NBEAMS", "MAXWMETH"),
}
_TEXTS = {"BEAM", "WBIAS", "DMMASK"}
# These steer zdm's own sums, or count repeaters, and say nothing of what the search could find.
_IMMATERIAL = {"NBINS", "WMETHOD", "WIDTH", "TFIELD", "NORM_REPS", "NORM_SINGLES"}
_UNMODELLED_LIMITS = {
    "MAX_IW": "the widest burst searched for, in samples",
    "DMMASK": "a sensitivity that varies with DM",
}


@dataclass(frozen=True)
class ZdmHeader:
    """`numbers` and `texts` are by zdm's keys. A negative number means unset, and is left out."""

    numbers: Mapping[str, float]
    texts: Mapping[str, str]
    unknown_keys: tuple[str, ...]

    @property
    def is_drift_scan(self) -> bool:
        """TOBS is then a solid angle in sr, and the time on sky is in the beam's histogram."""
        return self.numbers.get("DRIFT_SCAN") == _DRIFT_SCAN_IN_SR or self.has_chime_efficiency

    @property
    def has_chime_efficiency(self) -> bool:
        """THRESH is then divided by a function of DM, and holds at any width."""
        return self.texts.get("WBIAS", "").upper() == "CHIME"

    @property
    def time_hr(self) -> float | None:
        days = None if self.is_drift_scan else self.numbers.get("TOBS")
        return round(days * _HOURS_PER_DAY, 6) if days else None

    @property
    def counted_bursts(self) -> float | None:
        """How many of the file's bursts were found within its exposure."""
        return self.numbers.get("NORM_FRB")

    @property
    def widths_include_smearing(self) -> bool:
        """WDATA is 0 for intrinsic widths, 1 with scattering, and 2 with DM smearing too."""
        return self.numbers.get("WDATA", _WIDTHS_WITH_SMEARING) == _WIDTHS_WITH_SMEARING

    @property
    def unmodelled_limits(self) -> list[str]:
        given = {**self.numbers, **self.texts}
        return [f"{key} ({what})" for key, what in _UNMODELLED_LIMITS.items() if given.get(key)]

    def instrument(self, table: Table) -> dict[str, Floats]:
        """The search's values row by row, under the survey table's names; NaN where unknown.

        A file with no bursts gets one row, of the header's values.
        """
        columns = numbers_of(table, **_INSTRUMENT)
        for name, (heading, _) in _INSTRUMENT.items():
            of_rows = columns[name] if len(table) else np.full(1, nan)
            of_header = self.numbers.get(heading) or nan
            overrides = heading in _OVERRIDE_COLUMNS and of_header > 0
            columns[name] = np.where((of_rows > 0) & (not overrides), of_rows, of_header)
        return columns

    def overridden_columns(self, table: Table) -> list[str]:
        """The headings under which some row has another value than the header's, which holds."""
        of_rows, used = numbers_of(table, **_INSTRUMENT), self.instrument(table)
        return [
            heading
            for name, (heading, _) in _INSTRUMENT.items()
            if np.any((of_rows[name] > 0) & (of_rows[name] != used[name]))
        ]

    def dm_limit(self, instrument: Mapping[str, Floats]) -> float | None:
        """MAX_DM, or the DM whose sweep takes MAX_IDT samples in the mean of `instrument`."""
        if self.numbers.get("MAX_DM"):
            return self.numbers["MAX_DM"]
        known = [stated(instrument[name]) for name in ("sample_ms", "freq_mhz", "bandwidth_mhz")]
        if not (self.numbers.get("MAX_IDT") and all(known)):
            return None
        sample_ms, centre_mhz, band_mhz = (float(np.mean(values)) for values in known)
        low_ghz, high_ghz = (centre_mhz - band_mhz / 2) / 1e3, (centre_mhz + band_mhz / 2) / 1e3
        if not 0 < low_ghz < high_ghz:
            return None
        sweep_ms = _DELAY_MS * (low_ghz**-2 - high_ghz**-2)
        return round(self.numbers["MAX_IDT"] * sample_ms / sweep_ms, 1)

    def discarded_redshifts(self, dm_less_galaxy: Floats, redshift: Floats) -> Flags:
        """Hosts are found less often at a high DM, so MAX_LOC_DMEG forgets those beyond it.

        Its value 0 stands for the least DM of a burst that has no redshift.
        """
        is_localised = redshift > 0
        limit = self.numbers.get("MAX_LOC_DMEG", inf)
        if limit == 0:
            limit = min(stated(dm_less_galaxy[~is_localised]), default=inf)
        return is_localised & (dm_less_galaxy > limit)


def read_header(table: Table) -> ZdmHeader:
    try:
        data = table.meta.get("survey_data", {})
        sections = json.loads(data) if isinstance(data, str) else data
        entries = {**sections.get("telescope", {}), **sections.get("observing", {})}
        given = {str(key): value for key, value in entries.items() if value not in (None, "")}
        numbers = {key: _number(key, given[key]) for key in given if key in _NUMBERS}
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{table.path}: survey_data in its header is damaged: {error}") from None
    if numbers.get("WDATA", 0) not in (0, 1, _WIDTHS_WITH_SMEARING):
        raise InputError(f"{table.path}: WDATA in its header must be 0, 1 or 2")
    return ZdmHeader(
        {key: value for key, value in numbers.items() if value >= 0},
        {key: str(given[key]) for key in given if key in _TEXTS},
        (
            *(key for key in given if key not in _NUMBERS | _TEXTS | _IMMATERIAL),
            *(str(key) for key in sections if key not in ("telescope", "observing")),
        ),
    )


def _number(key: str, value: Any) -> float:
    try:
        if isfinite(number := float(value)):
            return number
    except (ValueError, TypeError, OverflowError):
        pass
    raise ValueError(f"{key} is {value!r}, which is not a number")
