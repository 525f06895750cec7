"""What --with takes from a zdm survey file: its scattering times, and its repeaters' counts."""

from collections.abc import Sequence
from math import hypot, isnan

import numpy as np

from frblf_hpc.inputs.importers.catalogues.zdm_header import ZdmHeader
from frblf_hpc.inputs.importers.columns import numbers_of
from frblf_hpc.inputs.importers.read_options import REPEATERS, SCATTERING
from frblf_hpc.inputs.importers.source import Burst, Source, SurveyValues
from frblf_hpc.inputs.tables.table import Table

# zdm's conversion from the 1/e time of the scattering tail to its share of the width.
_WIDTH_PER_TAU = 1.225
_WIDER_BURSTS_ARE_LOST = 1
_INTRINSIC_WIDTHS = 0


def add_scattering(
    table: Table, header: ZdmHeader, rows: Sequence[Burst], survey: SurveyValues, source: Source
) -> None:
    """`rows` has a burst for each row of the table."""
    numbers = numbers_of(table, width=("WIDTH", "ms"), tau=("TAU", "ms"))
    widths, taus = (np.where(numbers[n] > 0, numbers[n], np.nan).tolist() for n in ("width", "tau"))
    if np.isnan(np.add(widths, taus)).all():
        source.missing_for[SCATTERING] = "scattering times in a column TAU, beside a WIDTH"
        return
    source.features.add(SCATTERING)
    for burst, width, tau in zip(rows, widths, taus, strict=True):
        burst.width_ms = width
        if not isnan(width + tau):
            burst.scattering_ms = round(_WIDTH_PER_TAU * tau, 8)
            if header.numbers.get("WDATA") == _INTRINSIC_WIDTHS:
                burst.width_ms = round(hypot(width, burst.scattering_ms), 8)
    source.notes.append(
        f"width_ms is WIDTH, and scattering_ms is {_WIDTH_PER_TAU} × TAU, as in zdm. Both are "
        "taken to be at the survey's frequency"
    )
    if header.widths_include_smearing:
        source.notes.append(
            "assumed: WIDTH is free of the instrument's smearing, though WDATA does not say so. "
            "If it is not, the fitted widths are too large"
        )
    if widest := _widest_burst_ms(header, survey.get("sample_ms")):
        survey["width_max_ms"] = widest


def _widest_burst_ms(header: ZdmHeader, sample_ms: float | None) -> float | None:
    """The width that rounds to more than MAX_IW samples, if the search loses such bursts."""
    samples = header.numbers.get("MAX_IW")
    if header.numbers.get("MAXWMETH") != _WIDER_BURSTS_ARE_LOST or not (samples and sample_ms):
        return None
    return round((samples + 0.5) * sample_ms, 8)


def add_repeaters(
    table: Table, header: ZdmHeader, rows: Sequence[Burst], survey: SurveyValues, source: Source
) -> None:
    """In a drift scan, each source is watched for the whole of the time on sky."""
    lacks = {
        "each source's number of bursts, in a column NREP": not table.has("NREP"),
        "the time for which each source was watched, which only a drift scan (DRIFT_SCAN 2) with "
        "TOBS and NORM_FRB gives": not (header.is_drift_scan and "time_hr" in survey),
    }
    if missing := [what for what, is_lacking in lacks.items() if is_lacking]:
        source.missing_for[REPEATERS] = ", and ".join(missing)
        return
    source.features.add(REPEATERS)
    counts = numbers_of(table, count=("NREP", ""))["count"]
    table.add_faults(~(counts >= 1) | (counts % 1 > 0), "NREP must be a whole number, 1 or more")
    for burst, count in zip(rows, counts.tolist(), strict=True):
        burst.times_seen = count
    survey["source_time_hr"] = survey["time_hr"]
