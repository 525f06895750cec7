"""Cuts on S/N, DM and survey. Each drops bursts, and moves the surveys' limits to match.

Without the second step, the fit would go on expecting the bursts that were dropped.
"""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import inf, isnan
from typing import Any

import numpy as np

from frblf_hpc.arrays import Flags
from frblf_hpc.errors import InputError, name_some, suggest
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.inputs.jobs.sections.cut_settings import SNR_LIMITS, CutSettings
from frblf_hpc.inputs.tables.table import name_key
from frblf_hpc.physics.telescope.survey import Survey

_log = logging.getLogger(__name__)


def cut_catalogue(catalogue: Catalogue, cuts: CutSettings | None) -> Catalogue:
    """For real bursts, of which it is not known which were counted in an exposure."""
    if cuts is None:
        return catalogue
    catalogue = chosen_surveys(catalogue, cuts)
    surveys, passes = apply_limits(catalogue, cuts)
    lost = np.bincount(catalogue.survey_index[~passes], minlength=len(surveys))
    tallies = zip(catalogue.surveys, surveys, catalogue.counts.tolist(), lost.tolist(), strict=True)
    surveys = tuple(_recounted(*tally) for tally in tallies)
    if len(catalogue):
        _log.info("data.cuts keeps %s of %s bursts", f"{passes.sum():,}", f"{len(passes):,}")
    return replace(catalogue.take(np.flatnonzero(passes)), surveys=surveys)


def chosen_surveys(catalogue: Catalogue, cuts: CutSettings) -> Catalogue:
    """Those that `cuts` keeps, with their bursts. Every name in `cuts` must be a survey's."""
    names = [survey.name for survey in catalogue.surveys]
    tables = {key: limit for key, limit in cuts.limits.items() if isinstance(limit, dict)}
    for key, named in {"surveys": cuts.surveys or (), **tables}.items():
        for name in named:
            if name_key(name) not in map(name_key, names):
                raise InputError(f"data.cuts.{key}: no survey '{name}'; {suggest(name, names)}")
    kept = set(map(name_key, cuts.surveys or names))
    return catalogue.of_surveys([i for i, name in enumerate(names) if name_key(name) in kept])


def apply_limits(catalogue: Catalogue, cuts: CutSettings) -> tuple[tuple[Survey, ...], Flags]:
    """The surveys with their new limits but their old counts, and which bursts pass.

    A limit acts on what the likelihood's own does: on the S/N that a flux implies, and on DM_E plus
    the survey's `dm_foreground`. A survey whose selection is ignored has no S/N to cut.
    """
    if cuts.limits.keys() & SNR_LIMITS and all(s.is_ignored for s in catalogue.surveys):
        raise InputError("data.cuts: every survey's selection is ignored, so none has an S/N")
    surveys, passes = [], np.ones(len(catalogue), bool)
    for index, survey in enumerate(catalogue.surveys):
        limits, own = _limits_of(survey, cuts), catalogue.survey_index == index
        surveys.append(_narrowed(survey, limits))
        dm_e, foreground = catalogue.dm_e[own], survey.dm_foreground
        passes[own] &= dm_e >= limits.get("dm_min", -inf) - foreground
        passes[own] &= dm_e <= limits.get("dm_max", inf) - foreground
        if limits.keys() & SNR_LIMITS:
            snr = catalogue.implied_snr[own]
            passes[own] &= (snr >= limits.get("snr_min", 0)) & (snr < limits.get("snr_max", inf))
    return tuple(surveys), passes


def raised_threshold(survey: Survey, snr_min: float, source: str) -> dict[str, Any]:
    """The columns that change if the survey uses only bursts from this S/N up.

    The radiometer equation follows `snr_min` by itself, but a stated threshold must be scaled.
    """
    if (survey.threshold_jy_ms or survey.threshold_table) and isnan(survey.snr_min):
        raise InputError(f"{source}: the survey '{survey.name}' has no snr_min to raise")
    if snr_min >= (survey.snr_max or inf):
        raise InputError(
            f"{source} is {snr_min:g}, but the survey '{survey.name}' uses only bursts under its "
            f"snr_max of {survey.snr_max:g}"
        )
    if not snr_min > survey.snr_min:
        return {}
    changes: dict[str, Any] = {"snr_min": snr_min}
    if survey.threshold_jy_ms:
        changes["threshold_jy_ms"] = survey.threshold_jy_ms * (snr_min / survey.snr_min)
    if table := survey.threshold_table:
        rows = (tuple(t * snr_min / survey.snr_min for t in row) for row in table.threshold_jy_ms)
        changes["threshold_table"] = replace(table, threshold_jy_ms=tuple(rows))
    return changes


def count_after_cut(counted: int, listed: int, lost: int, limits_moved: bool) -> int | None:
    """A survey's `counted_bursts` once it has `lost` some of those `listed`. None if unknown.

    Where more are listed than counted, the table does not say which are counted. Where fewer are,
    it does not say whether the rest would pass.
    """
    if counted == listed:
        return counted - lost
    is_known = not counted or not (lost or (limits_moved and counted > listed))
    return counted if is_known else None


def unknown_count(name: str, counted: float) -> str:
    """Why the survey's exposure is left out."""
    return (
        f"time_hr of {name} is left empty, as it is not known how many of the {counted:g} bursts "
        "found in it pass the cuts"
    )


def _limits_of(survey: Survey, cuts: CutSettings) -> dict[str, float]:
    limits = {}
    for key, limit in cuts.limits.items():
        by_name = limit if isinstance(limit, dict) else {survey.name: limit}
        own = [value for name, value in by_name.items() if name_key(name) == name_key(survey.name)]
        if own and not (survey.is_ignored and key in SNR_LIMITS):
            limits[key] = own[0]
        elif own and isinstance(limit, dict):
            raise InputError(
                f"data.cuts.{key}: the selection of '{survey.name}' is ignored, so it has no S/N"
            )
    return limits


def _narrowed(survey: Survey, limits: Mapping[str, float]) -> Survey:
    """A cut that is looser than the survey's own limit leaves that as it is."""
    changes: dict[str, Any] = {}
    if "snr_min" in limits:
        changes |= raised_threshold(survey, limits["snr_min"], "data.cuts.snr_min")
    if "snr_max" in limits and isnan(survey.snr_min):
        raise InputError(f"data.cuts.snr_max: the survey '{survey.name}' needs snr_min for an S/N")
    for key in limits.keys() & {"snr_max", "dm_max"}:
        changes[key] = min(limits[key], getattr(survey, key) or inf)
    if "dm_min" in limits:
        changes["dm_min"] = max(limits["dm_min"], survey.dm_min or 0.0)
    narrowed = replace(survey, **changes)
    _refuse_empty(narrowed, "snr_max", ["snr_min"])
    _refuse_empty(narrowed, "dm_max", ["dm_min", "dm_foreground"])
    return narrowed


def _refuse_empty(survey: Survey, top: str, bottoms: Sequence[str]) -> None:
    highest = getattr(survey, top) or inf
    lowest = {key: getattr(survey, key) or 0 for key in bottoms}
    if reached := [f"{key} of {value:g}" for key, value in lowest.items() if value >= highest]:
        raise InputError(
            f"data.cuts: the survey '{survey.name}' could use no burst, as its {top} of "
            f"{highest:g} is not above its {name_some(reached)}"
        )


def _recounted(before: Survey, after: Survey, listed: int, lost: int) -> Survey:
    if after.counted_bursts is None:
        return after
    counted = count_after_cut(after.counted_bursts, listed, lost, limits_moved=after != before)
    if counted is None:
        _log.warning("data.cuts: %s", unknown_count(after.name, after.counted_bursts))
        return replace(after, time_hr=None, counted_bursts=None)
    return replace(after, counted_bursts=counted)
