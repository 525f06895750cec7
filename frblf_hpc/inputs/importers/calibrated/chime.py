"""CHIME's catalogues under the collaboration's cuts (CHIME/FRB Collaboration 2021)."""

import re
from dataclasses import replace

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.errors import InputError
from frblf_hpc.inputs.importers.calibrated import chime_surveys
from frblf_hpc.inputs.importers.calibrated.chime_efficiency import DM_RANGE
from frblf_hpc.inputs.importers.calibrated.chime_surveys import FREQ_MHZ, SNR_MIN
from frblf_hpc.inputs.importers.catalogues.chime import CHIME
from frblf_hpc.inputs.importers.columns import known_text
from frblf_hpc.inputs.importers.job_settings import CHIME_JOB
from frblf_hpc.inputs.importers.read_options import ReadOptions
from frblf_hpc.inputs.importers.selection import drop
from frblf_hpc.inputs.importers.source import Burst, Drop, Source
from frblf_hpc.inputs.tables.numbers import read_numbers
from frblf_hpc.inputs.tables.table import Table

_CUT_ON = ("excluded_flag", "repeater_name", "dm_exc_ne2001", "dm_exc_ymw16", "scat_time")
_DM_OVER_GALAXY = 1.5
# The collaboration's cuts on DM differ from one sight line to the next, which the model cannot
# follow. Within these two further cuts they hardly bind.
_MOST_GALACTIC_DM = 100.0
_LEAST_EXCESS_DM = 80.0
_MOST_SCATTERING_MS = 10.0
_SCATTERING_INDEX = -4
_LIMIT_SIGN = re.compile(r"^([<>]=?|[≤≥≲≳]|&[lg]t;?)\s*")
_CATALOG_2_SCATTERING_MHZ = 400.0
_ONLY_IN_CATALOG_2 = ("event_id", "sidelobe_flag", "catalog1_flag", "intrachan_flag")
_CATALOG_1_BURSTS = 536


def lacking_for_cuts(table: Table) -> list[str]:
    return [name for name in _CUT_ON if not table.has(name)]


def calibrate(table: Table, bursts: list[Burst], _options: ReadOptions) -> Source:
    if lacking := lacking_for_cuts(table):
        only_repeaters = all(burst.repeater_name for burst in bursts)
        raise InputError(
            f"{table.path}: has no column {', '.join(lacking)}, which the cuts need; only the "
            "whole of Catalog 1 or 2 can be calibrated. Import without --calibrated"
            + (", and with --keep-first-burst, as all its bursts repeat" if only_repeaters else "")
        )
    source = CHIME.finish(table, bursts)
    for burst in bursts:
        burst.keep_only_snr()
    is_second = any(map(table.has, _ONLY_IN_CATALOG_2))
    events = sum(burst.dropped is None for burst in bursts)
    _cut(bursts, _scattering_ms(table, _CATALOG_2_SCATTERING_MHZ if is_second else FREQ_MHZ))
    survey = chime_surveys.catalog_2_survey() if is_second else chime_surveys.catalog_1_survey()
    of_catalog = chime_surveys.CATALOG_2_NOTES if is_second else chime_surveys.CATALOG_1_NOTES
    survey_notes = [chime_surveys.SATURATION, *of_catalog]
    if not is_second and events != _CATALOG_1_BURSTS:
        survey_notes.append(
            f"time_hr is that of all {_CATALOG_1_BURSTS} bursts of Catalog 1, but the file has "
            f"{events}, so the rate will be wrong. Empty time_hr, for a fit with no rate"
        )
    notes = [
        f"read as Catalog {2 if is_second else 1}, under the collaboration's cuts, with each "
        "repeater's first burst that passes. Bursts enter by bonsai_snr and DM, less NE2001's",
        f"only bursts with both Galactic models under {_MOST_GALACTIC_DM:g}, and a DM at least "
        f"{_LEAST_EXCESS_DM:g} over NE2001's, are kept, so that one dm_min holds for all",
    ]
    return Source(
        bursts,
        {name: dict(survey) for name in source.surveys},
        notes=notes,
        survey_notes=survey_notes,
        job=CHIME_JOB,
        least_excess_dm=_LEAST_EXCESS_DM,
    )


def _scattering_ms(table: Table, stated_at_mhz: float) -> Floats:
    """At 600 MHz. A limit counts as its value, and an unknown one is NaN."""
    column = table.find("scat_time")
    assert column is not None
    cells = [known_text(_LIMIT_SIGN.sub("", cell)) for cell in column.cells]
    column = replace(column, cells=cells, unit=column.unit or "s")
    stated_ms = read_numbers(table, {"scat_time": (column, "ms")})["scat_time"].values
    return stated_ms * (FREQ_MHZ / stated_at_mhz) ** _SCATTERING_INDEX


def _cut(bursts: list[Burst], scattering_ms: Floats) -> None:
    drop(bursts, Drop.FLAGGED, lambda burst: burst.flagged)
    drop(bursts, Drop.LOW_SNR, lambda burst: burst.snr < SNR_MIN)
    drop(bursts, Drop.NO_DM, lambda burst: np.isnan(burst.dm))
    drop(bursts, Drop.UNSEARCHED_DM, lambda burst: not DM_RANGE[0] <= burst.dm <= DM_RANGE[1])
    drop(
        bursts,
        Drop.NEAR_GALACTIC,
        lambda burst: burst.dm < _DM_OVER_GALAXY * np.fmax(burst.dm_ne2001, burst.dm_ymw16),
    )
    for burst, scattering in zip(bursts, scattering_ms, strict=True):
        if burst.dropped is None and not scattering < _MOST_SCATTERING_MS:
            burst.dropped = Drop.SCATTERED
    drop(bursts, Drop.BEHIND_PLANE, lambda b: np.fmax(b.dm_ne2001, b.dm_ymw16) >= _MOST_GALACTIC_DM)
    drop(bursts, Drop.LOW_EXCESS, lambda b: round(b.dm - b.dm_ne2001, 6) < _LEAST_EXCESS_DM)
