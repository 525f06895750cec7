"""The numbers that sum up a budget."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import hypot
from pathlib import Path
from typing import Any

from frblf_hpc.analysis.budget.subsets import FALSE_FLAGS, Judgement, judge_subset
from frblf_hpc.analysis.comparison import are_nested, why_evidences_differ
from frblf_hpc.analysis.fit_summary import summarise_fit
from frblf_hpc.inputs.jobs.sections.variations import UNVARIED, Changes
from frblf_hpc.storage.fit_file import FitResult


@dataclass(frozen=True)
class Budget:
    """By the variation's name. Each has its `changes`, and one of `fits` or of `failures`."""

    unvaried: FitResult
    fits: Mapping[str, FitResult]
    changes: Mapping[str, Changes]
    files: Mapping[str, Path]
    failures: Mapping[str, str]


def summarise_budget(budget: Budget) -> dict[str, Any]:
    unvaried = summarise_fit(budget.unvaried) | {"file": _file(budget, UNVARIED)}
    variations = {name: _variation(budget, name, unvaried) for name in budget.fits}
    return {
        "kind": "budget",
        "unvaried": unvaried,
        "variations": variations,
        "failed": dict(budget.failures),
        "stands_out": _standing_out(variations),
        "false_flag_rate": FALSE_FLAGS,
    }


def largest_shift(variation: Mapping[str, Any]) -> tuple[str, float]:
    """The parameter that moves most, among the flagged ones if there are any, and its shift."""
    moved = {n: each for n, each in variation["parameters"].items() if each["shift"] is not None}
    name = max(moved, key=lambda n: (moved[n]["flagged"], abs(moved[n]["shift"])), default="")
    return name, moved[name]["shift"] if name else 0.0


def _variation(budget: Budget, name: str, unvaried: Mapping[str, Any]) -> dict[str, Any]:
    fit, summary = budget.fits[name], summarise_fit(budget.fits[name])
    is_nested = are_nested(budget.unvaried, fit)
    # A variation may also loosen a cut of the job's, which is then itself the subset.
    by_size = sorted([fit, budget.unvaried], key=lambda each: len(each.catalogue))
    judgements = judge_subset(*by_size) if is_nested else {}
    for parameter, numbers in summary["parameters"].items():
        before = unvaried["parameters"].get(parameter)
        numbers |= _shift(numbers, before, judgements.get(parameter))
    difference = error = None
    if why_evidences_differ(budget.unvaried, fit) is None:
        difference = summary["log_evidence"] - unvaried["log_evidence"]
        error = hypot(summary["log_evidence_error"], unvaried["log_evidence_error"])
    timed = {survey.name for survey in budget.unvaried.catalogue.surveys if survey.time_hr}
    return summary | {
        "file": _file(budget, name),
        "changes": budget.changes[name],
        "is_subset": is_nested,
        "flagged": any(numbers["flagged"] for numbers in summary["parameters"].values()),
        "mends_checks": has_passed(summary) is True and has_passed(unvaried) is False,
        "counts_left_out": [
            s.name for s in fit.catalogue.surveys if s.name in timed and s.time_hr is None
        ],
        "delta_log_evidence": difference,
        "delta_log_evidence_error": error,
    }


def _shift(
    numbers: Mapping[str, float], before: Mapping[str, float] | None, judgement: Judgement | None
) -> dict[str, Any]:
    """That of the median. It and its scatter are in deviations of the unvaried fit."""
    return {
        "shift": before and (numbers["median"] - before["median"]) / before["std"],
        "expected_scatter": before and judgement and judgement.scatter / before["std"],
        "shift_p_value": judgement and judgement.p_value,
        "flagged": judgement is not None and judgement.p_value < FALSE_FLAGS,
    }


def has_passed(summary: Mapping[str, Any]) -> bool | None:
    """None if it was not checked."""
    checks = summary["checks"]
    return checks["passed"] if checks and checks["tests"] else None


def _file(budget: Budget, name: str) -> str | None:
    return str(budget.files[name]) if name in budget.files else None


def _standing_out(variations: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """The most telling first: those that mend a failed check, and then by their largest shift.

    A subset stands out if it is flagged, and any other if it moves a parameter by over a deviation.
    """
    sizes = {name: abs(largest_shift(each)[1]) for name, each in variations.items()}
    notable = [
        name
        for name, each in variations.items()
        if (each["flagged"] if each["is_subset"] else sizes[name] > 1)
    ]
    return sorted(notable, key=lambda name: (not variations[name]["mends_checks"], -sizes[name]))
