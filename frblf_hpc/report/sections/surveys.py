"""Whether the fit describes each survey."""

from typing import Any

import numpy as np

from frblf_hpc.analysis.draws import PosteriorDraws
from frblf_hpc.analysis.predictive import QUANTITIES, check_surveys, count_interval, count_p_value
from frblf_hpc.errors import name_some
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.report.document import Picture, ReportTable, Section, columns_of, prefixed
from frblf_hpc.report.figures.surveys import checks_figure, counts_figure
from frblf_hpc.storage.fit_file import FitResult

_DOUBTFUL_P = 0.05
_COUNTS_A_FIGURE, _CHECKS_A_FIGURE = 30, 6
_COUNTS_SHOWN = (
    *("survey", "observed", "expected_median", "expected_lower95", "expected_upper95"),
    *("count_lower95", "count_upper95", "p_value"),
)


def counts_section(result: FitResult, surveys: dict[str, dict[str, Any]]) -> Section:
    """`surveys` are the summary's."""
    rows, lists_others = [], any(each["listed"] != each["observed"] for each in surveys.values())
    for (name, counts), expected in zip(
        surveys.items(), result.draws.expected_counts[:-1].T, strict=True
    ):
        row = {"survey": name, "observed": counts["observed"]}
        if lists_others:
            row["listed"] = counts["listed"]
        if counts["expected"]:
            row |= prefixed("expected", counts["expected"])
            row["count_lower95"], row["count_upper95"] = count_interval(expected)
            row["p_value"] = count_p_value(counts["observed"], expected)
        rows.append(row)
    counted = [row for row in rows if "p_value" in row]
    caption = (
        "The expected number of bursts, with its posterior interval. The wider bar adds Poisson "
        "scatter: it is where the observed count should fall."
    )
    pictures = [
        Picture(f"counts{suffix}", counts_figure(page), caption)
        for suffix, page in _pages(counted, _COUNTS_A_FIGURE)
    ]
    caption = "The p-value is two-sided. A survey with no exposure has no expected count."
    shown = (*_COUNTS_SHOWN, "listed") if lists_others else _COUNTS_SHOWN
    if lists_others:
        caption += " Observed are those found in the exposure (counted_bursts), of those listed."
    table = ReportTable("counts", caption, columns_of(rows, shown), shown)
    doubtful = [row["survey"] for row in counted if row["p_value"] < _DOUBTFUL_P]
    return Section(
        "Expected and observed counts", pictures, [table], _doubts(doubtful, len(counted))
    )


def checks_section(
    draws: PosteriorDraws, catalogue: Catalogue, rng: np.random.Generator
) -> Section:
    checks = check_surveys(draws, catalogue, rng)
    made = [name for each in checks.values() for name in each]
    caption = (
        "Each survey's n bursts against catalogues of the same size simulated from the posterior. "
        "The bands hold at each point, not for the whole curve."
    )
    if "redshift" in made:
        caption += " Redshifts are simulated at the localised bursts' own DMs."
    if not catalogue.is_selected.all():
        caption += " Where the selection is ignored, DMs are simulated at the bursts' redshifts."
    if "halo_dm" in draws.population.sampled:
        caption += " DM_E includes the halo."
    pictures = [
        Picture(f"predictive_checks{suffix}", checks_figure(dict(page)), caption)
        for suffix, page in _pages(list(checks.items()), _CHECKS_A_FIGURE)
    ]
    rows, doubtful, unchecked = [], [], []
    for survey, count in zip(catalogue.surveys, catalogue.counts.tolist(), strict=True):
        p_values = {name: check.p_value for name, check in checks.get(survey.name, {}).items()}
        rows.append({"survey": survey.name, "bursts": count, **prefixed("p", p_values)})
        doubtful += [f"{name} of {survey.name}" for name, p in p_values.items() if p < _DOUBTFUL_P]
        unchecked += [survey.name] if count and not p_values else []
    notes = _doubts(doubtful, len(made))
    if unchecked:
        notes.append(f"The model could not be simulated for {name_some(unchecked)}.")
    caption = (
        "The chance that a simulated catalogue is farther from the model than the real one, by the "
        "Kolmogorov-Smirnov distance. The same bursts were fitted, so these p-values err on the "
        "high side: a small one is a real sign of misfit."
    )
    headings = ("survey", "bursts", *(f"p_{name}" for name in QUANTITIES))
    shown = (*headings[:2], *(f"p_{name}" for name in QUANTITIES if name in made))
    table = ReportTable("predictive_checks", caption, columns_of(rows, headings), shown)
    return Section("Posterior-predictive checks", pictures, [table], notes)


def _doubts(names: list[str], checks: int) -> list[str]:
    if not names:
        return []
    return [
        f"The model fits poorly (p < {_DOUBTFUL_P:g}): {name_some(names)}. Of {checks} checks, "
        f"chance alone would fail up to {_DOUBTFUL_P * checks:.2g} on average."
    ]


def _pages(items: list[Any], size: int) -> list[tuple[str, list[Any]]]:
    """Each figure's share of the items, and the end of its name."""
    starts = range(0, len(items), size)
    return [
        (f"_{start // size + 1}" if start else "", items[start : start + size]) for start in starts
    ]
