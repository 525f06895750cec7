"""A zdm survey as zdm fits it: through its beam, by S/N, DM and redshift."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.errors import InputError, name_some
from frblf_hpc.inputs.importers.calibrated import chime_surveys, zdm_features
from frblf_hpc.inputs.importers.calibrated.chime_efficiency import threshold_table
from frblf_hpc.inputs.importers.calibrated.zdm_beam import Histogram, gaussians, read_histogram
from frblf_hpc.inputs.importers.catalogues import zdm
from frblf_hpc.inputs.importers.catalogues.zdm_header import ZdmHeader, read_header
from frblf_hpc.inputs.importers.columns import numbers_of, stated
from frblf_hpc.inputs.importers.job_settings import ZDM_JOB
from frblf_hpc.inputs.importers.read_options import REPEATERS, SCATTERING, ReadOptions
from frblf_hpc.inputs.importers.source import Burst, Drop, Source, SurveyValues
from frblf_hpc.inputs.tables.table import Table
from frblf_hpc.inputs.telescope_tables import FULL_SKY_DEG2, LOWEST_RESPONSE
from frblf_hpc.physics.telescope.beam import Beam
from frblf_hpc.physics.telescope.survey import SR_PER_DEG2

_GAUSSIAN_METHOD = 0
_USUAL_EDGE = 1e-3
_NOTABLE_SHARE = 0.01
_NEEDED = {"threshold_jy_ms": "THRESH", "freq_mhz": "FBAR"}
_BROADENING = {"channel_mhz": "FRES", "sample_ms": "TRES"}


def calibrate(table: Table, bursts: list[Burst], options: ReadOptions) -> Source:
    header = read_header(table)
    instrument = header.instrument(table)
    source = Source(bursts, job=ZDM_JOB)
    zdm.describe_bursts(table, header, source)
    survey = {"dm_foreground": 0.0} | zdm.typical_values(instrument, source)
    if lacking := [key for name, key in _NEEDED.items() if name not in survey]:
        raise InputError(
            f"{table.path}: gives no {' or '.join(lacking)}, in a column or in its header's "
            '"telescope"; --calibrated needs the threshold and the frequency'
        )
    _scale_snr(survey, instrument["snr_min"], source)
    _set_threshold(header, survey, source)
    header = zdm.remove_dummy_rows(header, source)
    survey |= _beam_and_exposure(table, header, survey["freq_mhz"], options.beam_folder, source)
    for burst in source.bursts:
        burst.keep_only_snr()
    if SCATTERING in options.features:
        zdm_features.add_scattering(table, header, bursts, survey, source)
    if REPEATERS in options.features:
        zdm_features.add_repeaters(table, header, bursts, survey, source)
    modelled = ("MAX_IW",) if "width_max_ms" in survey else ()
    unmodelled = [limit for limit in header.unmodelled_limits if not limit.startswith(modelled)]
    survey |= zdm.search_limits(header, instrument, source, unmodelled)
    if header.has_chime_efficiency:
        survey["telescope"] = chime_surveys.TELESCOPE
        _leave_out_saturated(survey, source)
    for burst in source.bursts:
        if burst.snr < survey.get("snr_min", 0):
            burst.dropped = Drop.LOW_SNR
        elif burst.dm > survey.get("dm_max", np.inf):
            burst.dropped = Drop.UNSEARCHED_DM
    names = [burst.survey for burst in source.bursts] or [table.file_stem]
    return replace(source, surveys={name: dict(survey) for name in names})


def _scale_snr(survey: SurveyValues, row_thresholds: Floats, source: Source) -> None:
    """What is fitted is a burst's S/N over the threshold of its own search, as in zdm."""
    if "snr_min" not in survey:
        if ratios := stated(burst.snr for burst in source.bursts):
            survey["snr_min"] = min(ratios)
            source.survey_notes.append("assumed: with no SNRTHRESH, snr_min is the lowest S/N")
        return
    scaled = []
    for burst, threshold in zip(source.bursts, row_thresholds.tolist(), strict=False):
        if threshold > 0 and threshold != survey["snr_min"]:
            burst.snr = round(burst.snr / threshold * survey["snr_min"], 6)
            scaled.append(burst.name)
    if scaled:
        source.notes.append(
            f"S/N is scaled from the row's SNRTHRESH to the survey's {survey['snr_min']:g}, which "
            f"keeps its ratio to the threshold, for {name_some(scaled)}"
        )


def _set_threshold(header: ZdmHeader, survey: SurveyValues, source: Source) -> None:
    if header.has_chime_efficiency:
        survey["threshold_table"] = threshold_table(survey.pop("threshold_jy_ms"))
        for name in _BROADENING:
            survey.pop(name, None)
        return
    if lacking := [key for name, key in _BROADENING.items() if name not in survey]:
        source.survey_notes.append(f"missing: {' and '.join(lacking)}, which broaden a burst")
    if (model := header.texts.get("WBIAS", "Quadrature")).lower() != "quadrature":
        source.survey_notes.append(
            f"WBIAS '{model}' is not modelled: width, smearing and sampling add in quadrature"
        )


def _leave_out_saturated(survey: SurveyValues, source: Source) -> None:
    """`counted_bursts` is then of those under snr_max."""
    if REPEATERS in source.features:
        source.survey_notes.append(
            "NREP counts bursts of any S/N, so there is no snr_max. CHIME's S/N saturates above "
            f"{chime_surveys.SNR_MAX:g}, which makes a fitted alpha too steep: fix the energy "
            "function, or take it from other surveys"
        )
        return
    if not survey.get("snr_min", np.inf) < chime_surveys.SNR_MAX:
        return
    survey["snr_max"] = chime_surveys.SNR_MAX
    bright = sum(burst.snr >= chime_surveys.SNR_MAX for burst in source.bursts)
    note, counted = chime_surveys.SATURATION, survey.get("counted_bursts")
    if bright and counted == len(source.bursts):
        survey["counted_bursts"] -= bright
        note += f". They are {bright} here; add them to counted_bursts if you empty snr_max"
    elif bright and counted:
        del survey["counted_bursts"], survey["time_hr"]
        note += (
            f". It is not known how many of NORM_FRB's {counted:g} they are, so time_hr is empty"
        )
    source.survey_notes.append(note)


def _beam_and_exposure(
    table: Table, header: ZdmHeader, freq_mhz: float, folder: Path | None, source: Source
) -> SurveyValues:
    """In a drift scan TOBS is the field, and the histogram shares out the days on it."""
    edge = _beam_threshold(table, header)
    is_gaussian = header.numbers.get("BMETHOD") == _GAUSSIAN_METHOD or "BEAM" not in header.texts
    if is_gaussian:
        histogram = _gaussian_beams(table, header, freq_mhz, edge, source)
    else:
        histogram = read_histogram(header.texts["BEAM"], table.path, folder)
        if edge > _NOTABLE_SHARE:
            source.survey_notes.append(
                f"the whole beam is kept, though BTHRESH lets zdm drop the faint end that gives "
                f"{edge:.0%} of the bursts, and so expect fewer"
            )
    areas_sr, time_hr = histogram.amount, header.time_hr
    if header.is_drift_scan and not is_gaussian:
        days, field_sr = float(histogram.amount.sum()), header.numbers.get("TOBS")
        areas_sr = histogram.amount / days * (field_sr or 1.0)
        time_hr = days * 24 if field_sr else None
    if areas_sr.sum() / SR_PER_DEG2 > FULL_SKY_DEG2:
        raise InputError(
            f"{table.path}: its beam covers {areas_sr.sum():g} sr, which is more than the sky. "
            "A histogram is in sr, or with DRIFT_SCAN 2 in days, and TOBS is then in sr"
        )
    columns = (histogram.response_min, histogram.response_max, areas_sr / SR_PER_DEG2)
    beam = Beam(*(tuple(column.tolist()) for column in columns))
    return {"beam": beam} | _exposure(table, header.counted_bursts, time_hr, source)


def _beam_threshold(table: Table, header: ZdmHeader) -> float:
    """BTHRESH, which some files give row by row, or 0."""
    of_rows = stated(numbers_of(table, edge=("BTHRESH", ""))["edge"])
    edge = header.numbers.get("BTHRESH", max(float(np.median(of_rows or [0])), 0))
    if edge >= 1:
        raise InputError(f"{table.path}: BTHRESH is {edge:g}, but must be under 1")
    return edge


def _gaussian_beams(
    table: Table, header: ZdmHeader, freq_mhz: float, edge: float, source: Source
) -> Histogram:
    if not header.numbers.get("DIAM"):
        raise InputError(
            f'{table.path}: describes no beam. Its header\'s "telescope" needs BEAM, the name of '
            "a histogram, or BMETHOD 0 and DIAM, the dish's diameter in m"
        )
    count, edge = header.numbers.get("NBEAMS") or 1, max(edge or _USUAL_EDGE, LOWEST_RESPONSE)
    source.survey_notes.append(
        f"assumed: the beam is {count:g} × a Gaussian of FWHM 1.22 λ/DIAM, out to a response of "
        f"{edge:g}"
    )
    return gaussians(count, header.numbers["DIAM"], freq_mhz, edge)


def _exposure(
    table: Table, counted: float | None, time_hr: float | None, source: Source
) -> SurveyValues:
    if counted is not None and counted % 1:
        raise InputError(f"{table.path}: NORM_FRB is {counted:g}, but must be a whole number")
    if time_hr is None or (counted is None and source.bursts):
        gap = "its time on sky" if time_hr is None else "NORM_FRB, the bursts found in TOBS"
        source.survey_notes.append(f"missing: {gap}, so this survey says nothing of the rate")
        return {}
    if (counted := counted or 0) != len(source.bursts):
        source.survey_notes.append(
            f"the rate rests on the {counted:g} bursts that NORM_FRB says were found in the "
            f"exposure, and not on the file's {len(source.bursts)}"
        )
    return {"time_hr": time_hr, "counted_bursts": counted}
