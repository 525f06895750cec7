"""CHIME's catalogues under the collaboration's cuts (CHIME/FRB Collaboration 2021)."""

import re
from dataclasses import replace

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.errors import InputError
from frblf_hpc.inputs.importers.calibrated.chime_efficiency import DM_RANGE, threshold_table
from frblf_hpc.inputs.importers.catalogues.chime import CHIME
from frblf_hpc.inputs.importers.columns import known_text
from frblf_hpc.inputs.importers.job_settings import CHIME_JOB
from frblf_hpc.inputs.importers.read_options import ReadOptions
from frblf_hpc.inputs.importers.selection import drop
from frblf_hpc.inputs.importers.source import Burst, Drop, Source, SurveyValues
from frblf_hpc.inputs.tables.numbers import read_numbers
from frblf_hpc.inputs.tables.table import Table
from frblf_hpc.physics.telescope.beam import Beam
from frblf_hpc.physics.telescope.survey import SR_PER_DEG2

_CUT_ON = ("excluded_flag", "repeater_name", "dm_exc_ne2001", "dm_exc_ymw16", "scat_time")
_SNR_MIN = 12.0
_DM_OVER_GALAXY = 1.5
_MOST_SCATTERING_MS = 10.0
_SCATTERING_INDEX = -4
_LIMIT_SIGN = re.compile(r"^([<>]=?|[≤≥≲≳]|&[lg]t;?)\s*")
_FREQ_MHZ = 600.0
_CATALOG_2_SCATTERING_MHZ = 400.0
_ONLY_IN_CATALOG_2 = ("event_id", "sidelobe_flag", "catalog1_flag", "intrachan_flag")
_CATALOG_1_BURSTS = 536
_CATALOG_1_DAYS = 205.55
_THRESHOLD_JY_MS = 3.5
# Catalog 1's exposure in sr days, summed over the sky from the tables of James (2023), for even
# steps in log ε from −3 up to 0.
_EXPOSURE = (
    *(0.0183, 0.0262, 0.0380, 0.1288, 0.5815, 1.3812, 2.6508, 4.9031),
    *(7.0713, 7.6314, 6.7265, 5.0435, 4.5679, 3.5865, 1.2539),
)

_SURVEY_NOTES = (
    f"calibrated: the threshold, {_THRESHOLD_JY_MS} Jy ms at S/N {_SNR_MIN:g} and the best DM, is "
    "set so that Catalog 1 gives its published 525 bursts a sky a day above 5 Jy ms. CHIME's rate "
    "is therefore no independent measurement. The catalogues' own fluences suggest 2.3 Jy ms, so "
    "energies are uncertain by 0.2 dex",
    "assumed: one beam and one Galactic foreground for the whole sky. The beam, and the "
    "threshold's change with DM, are those that James (2023) found for Catalog 1",
    "missing: CHIME's injections, and with them any selection on width, scattering or spectrum. "
    "Published fits that use them find a flatter energy function and a higher rate",
)
_NO_EXPOSURE = (
    "missing: Catalog 2's exposure, so a fit gives no rate. If you know it, put it in time_hr, "
    f"where Catalog 1 has {_CATALOG_1_DAYS} days for the same beam"
)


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
    _cut(bursts, _scattering_ms(table, _CATALOG_2_SCATTERING_MHZ if is_second else _FREQ_MHZ))
    survey_notes = list(_SURVEY_NOTES)
    if is_second:
        survey_notes.append(_NO_EXPOSURE)
    elif events != _CATALOG_1_BURSTS:
        survey_notes.append(
            f"time_hr is that of all {_CATALOG_1_BURSTS} bursts of Catalog 1, but the file has "
            f"{events}, so the rate will be wrong. Empty time_hr, for a fit with no rate"
        )
    notes = [
        f"read as Catalog {2 if is_second else 1}, under the collaboration's cuts, with each "
        "repeater's first burst that passes. Bursts enter by bonsai_snr and DM, less NE2001's"
    ]
    surveys = {name: _survey(has_exposure=not is_second) for name in source.surveys}
    return Source(bursts, surveys, notes=notes, survey_notes=survey_notes, job=CHIME_JOB)


def _survey(has_exposure: bool) -> SurveyValues:
    edges = np.logspace(-3, 0, len(_EXPOSURE) + 1).tolist()
    areas_deg2 = tuple(sr_days / _CATALOG_1_DAYS / SR_PER_DEG2 for sr_days in _EXPOSURE)
    survey = {
        "beam": Beam(tuple(edges[:-1]), tuple(edges[1:]), areas_deg2),
        "threshold_table": threshold_table(_THRESHOLD_JY_MS),
        "snr_min": _SNR_MIN,
        "freq_mhz": _FREQ_MHZ,
        "dm_min": DM_RANGE[0],
        "dm_max": DM_RANGE[1],
        "dm_foreground": 0.0,
    }
    return survey | ({"time_hr": round(_CATALOG_1_DAYS * 24, 6)} if has_exposure else {})


def _scattering_ms(table: Table, stated_at_mhz: float) -> Floats:
    """At 600 MHz. A limit counts as its value, and an unknown one is NaN."""
    column = table.find("scat_time")
    assert column is not None
    cells = [known_text(_LIMIT_SIGN.sub("", cell)) for cell in column.cells]
    column = replace(column, cells=cells, unit=column.unit or "s")
    stated_ms = read_numbers(table, {"scat_time": (column, "ms")})["scat_time"].values
    return stated_ms * (_FREQ_MHZ / stated_at_mhz) ** _SCATTERING_INDEX


def _cut(bursts: list[Burst], scattering_ms: Floats) -> None:
    drop(bursts, Drop.FLAGGED, lambda burst: burst.flagged)
    drop(bursts, Drop.LOW_SNR, lambda burst: burst.snr < _SNR_MIN)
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
