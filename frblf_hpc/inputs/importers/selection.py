"""Which rows of a source can feed a fit, and the fluxes that follow from their other values."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from math import inf, isnan, nan

from frblf_hpc.inputs.bursts.duplicates import plain_name
from frblf_hpc.inputs.cuts import count_after_cut, raised_threshold, unknown_count
from frblf_hpc.inputs.importers.source import Burst, Drop, Source, SurveyValues
from frblf_hpc.inputs.survey_table import survey_from
from frblf_hpc.physics.telescope.survey import IGNORED, Survey

_DMS = {"dm", "dm_e"}
_FITTED = {"flux_jy", "width_ms", *_DMS}
_MODELLED_CUTS = {Drop.LOW_SNR, Drop.UNSEARCHED_DM}


def kept(bursts: Iterable[Burst]) -> list[Burst]:
    return [burst for burst in bursts if burst.dropped is None]


def drop(bursts: Iterable[Burst], reason: Drop, applies: Callable[[Burst], object]) -> None:
    for burst in kept(bursts):
        if applies(burst):
            burst.dropped = reason


def ignored_surveys(surveys: Mapping[str, SurveyValues]) -> set[str]:
    return {name for name, values in surveys.items() if values.get("selection") == IGNORED}


def drop_repeats(bursts: Sequence[Burst], keep_first: bool) -> None:
    """The first burst is the earliest, or with no times the first in the file."""
    if not keep_first:
        drop(bursts, Drop.REPEATER, lambda burst: burst.repeater_name)
    seen = set()
    for burst in sorted(kept(bursts), key=lambda burst: inf if isnan(burst.mjd) else burst.mjd):
        if plain_name(burst.repeater_name) in seen:
            burst.dropped = Drop.REPEAT
        elif burst.repeater_name:
            seen.add(plain_name(burst.repeater_name))


def drop_unfit(bursts: Sequence[Burst], surveys: Mapping[str, SurveyValues]) -> None:
    """Leave out the rows that lack what a fit needs, deriving a flux where that is all."""
    drop(bursts, Drop.FLAGGED, lambda burst: burst.flagged)
    drop(bursts, Drop.UNKNOWN_SURVEY, lambda burst: burst.survey not in surveys)
    instruments = {name: survey_from(name, values) for name, values in surveys.items()}
    for burst in kept(bursts):
        burst.dropped = _unfitness(burst, instruments[burst.survey])


def _unfitness(burst: Burst, survey: Survey) -> Drop | None:
    needs_flux = not (burst.may_go_by_snr or survey.is_ignored)
    if (_FITTED if needs_flux else _DMS).intersection(burst.limits):
        return Drop.LIMIT
    if needs_flux and isnan(burst.width_ms):
        return Drop.NO_WIDTH
    if isnan(burst.dm) and isnan(burst.dm_e):
        return Drop.NO_DM
    if survey.is_ignored:
        return Drop.NO_REDSHIFT if isnan(burst.redshift) else None
    if isnan(burst.width_ms):
        burst.flux_jy, burst.flux_derived_from, burst.flux_is_lower_limit = nan, "", ""
    if isnan(burst.flux_jy) and burst.may_go_by_snr and not isnan(burst.snr):
        return None
    if isnan(burst.flux_jy):
        _derive_flux(burst, survey)
    if isnan(burst.flux_jy):
        return Drop.NO_FLUX if needs_flux else Drop.NO_BRIGHTNESS
    return None


def cut_on_snr(
    bursts: Sequence[Burst], surveys: Mapping[str, SurveyValues], cut: float
) -> set[str]:
    """Returns the surveys whose thresholds rise with the cut, as with `data.cuts.snr_min`."""
    ignored, raised = ignored_surveys(surveys), set()
    bursts = [burst for burst in bursts if burst.survey not in ignored]
    drop(bursts, Drop.NO_SNR, lambda burst: isnan(burst.snr))
    drop(bursts, Drop.LOW_SNR, lambda burst: burst.snr < cut)
    with_bursts = {burst.survey for burst in bursts}
    for name, values in surveys.items():
        survey = survey_from(name, values)
        # With no burst and no exposure, a survey adds nothing to a fit.
        is_idle = name not in with_bursts and "time_hr" not in values
        if survey.is_ignored or (isnan(survey.snr_min) and is_idle):
            continue
        if changes := raised_threshold(survey, cut, "--snr-min"):
            values.update(changes)
            raised.add(name)
    return raised


def recount(source: Source, raised: Collection[str]) -> None:
    """Bursts under a cut that the fit allows for no longer count towards the rate.

    `raised` names the surveys whose threshold a cut has moved.
    """
    snr_max = {name: values.get("snr_max", inf) for name, values in source.surveys.items()}
    counted = [burst for burst in source.bursts if not burst.snr >= snr_max.get(burst.survey, inf)]
    listed = Counter(burst.survey for burst in counted)
    cut = Counter(burst.survey for burst in counted if burst.dropped in _MODELLED_CUTS)
    for name, values in source.surveys.items():
        if not (before := values.get("counted_bursts")):
            continue
        values["counted_bursts"] = count_after_cut(before, listed[name], cut[name], name in raised)
        if values["counted_bursts"] is None:
            source.notes.append(unknown_count(name, before))
            del values["counted_bursts"], values["time_hr"]


def _derive_flux(burst: Burst, survey: Survey) -> None:
    """Fluence over width, or else the threshold flux times S/N over the threshold S/N."""
    if not isnan(burst.fluence_jy_ms):
        burst.flux_jy, burst.flux_derived_from = burst.fluence_jy_ms / burst.width_ms, "fluence"
        return
    if burst.flux_is_lower_limit:
        return  # An S/N would give a flux on another scale than the rest of its catalogue.
    if burst.instrument and burst.instrument.threshold_jy_ms:
        survey = burst.instrument
    if not (survey.threshold_jy_ms or survey.threshold_table or survey.npol):
        return
    dm = burst.dm_e + survey.dm_foreground if isnan(burst.dm) else burst.dm
    threshold = replace(survey, dm_foreground=0.0).flux_threshold_jy(burst.width_ms, dm)
    burst.flux_jy, burst.flux_derived_from = float(burst.snr / survey.snr_min * threshold), "snr"
