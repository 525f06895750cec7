"""Evidences side by side. They can be compared only as probabilities of the same data."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import astuple, is_dataclass, replace
from math import hypot
from typing import Any

import numpy as np

from frblf_hpc.analysis.fit_summary import summarise_fit
from frblf_hpc.errors import InputError, name_some
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.storage.fit_file import FitResult

_SHOWN = (
    "sampler",
    "log_evidence",
    "best_log_likelihood",
    "parameters",
    "fixed",
)


def compare_fits(fits: Mapping[str, FitResult]) -> dict[str, Any]:
    """`fits` are by file name. Each ln Z difference is from the first of them."""
    (first_name, first), *_ = fits.items()
    for name, fit in fits.items():
        if cause := why_evidences_differ(first, fit):
            raise InputError(f"{first_name} and {name} {cause}")
    settings = {name: _settings(fit) for name, fit in fits.items()}
    keys = dict.fromkeys(key for each in settings.values() for key in each)
    differing = [
        k for k in keys if any(s.get(k) != settings[first_name].get(k) for s in settings.values())
    ]
    summaries = {name: summarise_fit(fit) for name, fit in fits.items()}
    rows, errors = [], {name: each["log_evidence_error"] for name, each in summaries.items()}
    for name, fit in fits.items():
        error = hypot(errors[name], errors[first_name])
        rows.append(
            {
                "file": name,
                "delta_log_evidence": fit.log_evidence - first.log_evidence,
                "delta_log_evidence_error": 0.0 if name == first_name else error,
                "settings": {key: settings[name].get(key) for key in differing},
                "log_evidence_error": errors[name],
                **{key: summaries[name][key] for key in _SHOWN},
            }
        )
    return {"bursts": len(first.catalogue), "fits": rows}


def why_evidences_differ(first: FitResult, second: FitResult) -> str | None:
    """The end of a sentence about the two fits, or None if their evidences can be compared."""
    if difference := _data_difference(first, second):
        return (
            "are fits of different data, so their evidences cannot be compared: "
            f"{difference}. `frblf summary` shows the parameters of each"
        )
    if first.job.model.local_dm_min != second.job.model.local_dm_min:
        return (
            "differ in model.local_dm_min, which takes probability from the bursts without giving "
            "it back, so their evidences cannot be compared"
        )
    return None


def are_nested(first: FitResult, second: FitResult) -> bool:
    """Whether they fit one model, the one to a part of the other's data."""
    ours, theirs = _settings(first), _settings(second)
    # A parameter may have gone with its survey.
    keys = [k for k in ours | theirs if k.startswith("model.") or (k in ours and k in theirs)]
    if any(ours.get(key) != theirs.get(key) for key in keys):
        return False
    if not _data_difference(first, second):
        return False
    few, many = sorted((_burst_rows(fit.catalogue) for fit in (first, second)), key=Counter.total)
    return few < many or (few == many and first.job.data.cuts != second.job.data.cuts)


def _burst_rows(catalogue: Catalogue) -> Counter[tuple[str, ...]]:
    return Counter(zip(*_burst_columns(catalogue).values(), strict=True))


def _settings(fit: FitResult) -> dict[str, Any]:
    job = fit.job.as_written()
    return {
        f"{part}.{key}": value for part in ("model", "priors") for key, value in job[part].items()
    }


def _data_difference(first: FitResult, second: FitResult) -> str | None:
    cause = _catalogue_difference(first.catalogue, second.catalogue)
    if cause and ("halo_dm" in first.sampled_settings) != ("halo_dm" in second.sampled_settings):
        cause = _catalogue_difference(_with_halo(first), _with_halo(second))
    changed = [
        f"data.{key}"
        for key in ("galactic_model", "halo_dm")
        if getattr(first.job.data, key) != getattr(second.job.data, key)
    ]
    return f"{cause} (the jobs differ in {' and '.join(changed)})" if cause and changed else cause


def _with_halo(fit: FitResult) -> Catalogue:
    """Its data as a fit that samples the halo would hold them."""
    catalogue, halo = fit.catalogue, fit.job.data.halo_dm
    surveys = tuple(
        replace(survey, dm_foreground=survey.dm_foreground - halo if survey.selects_on_dm else 0.0)
        for survey in catalogue.surveys
    )
    return replace(catalogue, surveys=surveys, dm_e=catalogue.dm_e + halo)


def _catalogue_difference(first: Catalogue, second: Catalogue) -> str | None:
    return _survey_difference(first, second) or _burst_difference(first, second)


def _survey_difference(first: Catalogue, second: Catalogue) -> str | None:
    """Thresholds count as data: a burst under one is kept, so raising it would inflate ln Z."""
    ours, theirs = ({s.name: s.cells() for s in each.surveys} for each in (first, second))
    if unmatched := sorted(ours.keys() ^ theirs.keys()):
        return f"only one of them has the survey {name_some(unmatched)}"
    unequal = [
        f"{column} of {name}"
        for name, row in ours.items()
        for column in row
        if column != "name" and _rounded(row[column]) != _rounded(theirs[name][column])
    ]
    return f"their survey tables differ in {name_some(unequal)}" if unequal else None


def _burst_difference(first: Catalogue, second: Catalogue) -> str | None:
    """The bursts' names and order do not matter."""
    if len(first) != len(second):
        return f"they have {len(first):,} and {len(second):,} bursts"
    ours, theirs = _burst_columns(first), _burst_columns(second)
    rows = list(zip(*ours.values(), strict=True))
    unmatched = Counter(rows) - Counter(zip(*theirs.values(), strict=True))
    if not unmatched:
        return None
    columns = [column for column in ours if Counter(ours[column]) != Counter(theirs[column])]
    names = [name for name, row in zip(first.names, rows, strict=True) if row in unmatched]
    return f"they differ in the {' and '.join(columns) or 'values'} of {name_some(names)}"


def _burst_columns(catalogue: Catalogue) -> dict[str, list[str]]:
    """A flux that follows from an S/N is the same datum as that S/N."""
    columns = catalogue.columns
    columns["snr"] = np.where(np.isnan(catalogue.flux_jy), catalogue.snr, np.nan)
    for key in ("flux_jy", "width_ms", "snr"):
        columns[key] = np.where(catalogue.is_selected, columns[key], np.nan)
    numbers = {key: list(map(_rounded, column)) for key, column in columns.items()}
    return {"survey": [catalogue.surveys[i].name for i in catalogue.survey_index], **numbers}


def _rounded(value: Any) -> str:
    """Without the last digits, in which DM − Galaxy can differ from the same DM_E as typed."""
    if is_dataclass(value) and not isinstance(value, type):
        value = astuple(value)
    if isinstance(value, tuple):
        return f"({','.join(map(_rounded, value))})"
    return str(value) if isinstance(value, str | None) else f"{value:.10g}"
