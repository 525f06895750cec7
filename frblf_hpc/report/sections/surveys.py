"""Whether the fit describes each survey."""

from typing import Any

from frblf_hpc.analysis.checks.influence import summarise_influence
from frblf_hpc.analysis.checks.surveys import check_fit
from frblf_hpc.analysis.checks.verdict import (
    FALSE_ALARMS,
    misfit_warnings,
    summarise_checks,
    verdict,
)
from frblf_hpc.analysis.predictive import count_interval, count_p_value
from frblf_hpc.errors import name_some
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.report.document import Picture, ReportTable, Section, columns_of, prefixed
from frblf_hpc.report.figures.surveys import checks_figure, counts_figure
from frblf_hpc.storage.fit_checks import FitChecks
from frblf_hpc.storage.fit_file import FitResult

_DOUBTFUL_P = 0.05
_COUNTS_A_FIGURE, _CHECKS_A_FIGURE = 30, 6
_ROWS_SHOWN = 12
_BULK_HEADINGS = ("survey", "bursts", "p_flux_jy", "p_width_ms", "p_dm_e", "p_snr", "p_redshift")
_TESTS_SHOWN = ("survey", "quantity", "test", "p_value", "adjusted_p_value", "finding")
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
    if not (counted := [row for row in rows if "p_value" in row]):
        note = "No survey has an exposure (time_hr), so there is no expected count to show."
        return Section("Expected and observed counts", notes=[note])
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


def checks_section(result: FitResult) -> Section:
    """A result that holds no checks gets them now."""
    checks, catalogue = result.checks or check_fit(result, result.job.seed), result.catalogue
    caption = (
        "Each survey's bursts against catalogues of the same size simulated from the posterior. "
        "Falling curves count the bursts above a value, and rising ones those below it, so a "
        "missing tail drops under its band. The bands hold at each point, not for the whole curve."
    )
    if any("deviations" in curve for each in checks.curves.values() for curve in each.values()):
        caption += " An axis in σ says how far each burst lies from simulated ones like it."
    if "halo_dm" in result.sampled_settings:
        caption += " DM_E includes the halo."
    pictures = [
        Picture(f"predictive_checks{suffix}", checks_figure(checks, page), caption)
        for suffix, page in _pages(list(checks.curves), _CHECKS_A_FIGURE)
    ]
    notes = [f"{len(checks.tests)} checks of fit: {verdict(checks)}."]
    notes += [f"{warning[0].upper()}{warning[1:]}." for warning in misfit_warnings(checks)]
    tables = [_bulk_table(checks, catalogue), _tests_table(checks)]
    return Section("Posterior-predictive checks", pictures, tables, notes)


def influence_section(result: FitResult) -> Section:
    title, influence = "Each burst's influence", result.influence
    if influence is None:
        return Section(title, notes=["This result does not hold it. Fit again to measure it."])
    rows = [
        {"burst": name, "trusted": "yes" if burst["trusted"] else "no"}
        | {"pareto_k": burst["pareto_k"], **prefixed("shift", burst["shifts"])}
        for name, burst in summarise_influence(influence, result.catalogue.names).items()
    ]
    caption = (
        "How far leaving out each burst would move each parameter's mean, in posterior deviations, "
        "with the largest first. It comes from reweighting the samples. Where that is not trusted, "
        "the true shift may be much larger: fit again without the burst."
    )
    columns = columns_of(rows, ("burst", "trusted", "pareto_k"))
    table = ReportTable(
        "influence", caption, columns, decimals=(2,) * len(rows), most_rows=_ROWS_SHOWN
    )
    return Section(title, tables=[table])


def _bulk_table(checks: FitChecks, catalogue: Catalogue) -> ReportTable:
    rows = {
        survey.name: {"survey": survey.name, "bursts": count}
        for survey, count in zip(catalogue.surveys, catalogue.counts.tolist(), strict=True)
    }
    made: dict[str, str] = {}
    for check in checks.tests:
        if check.test == "bulk":
            rows[check.survey][made.setdefault(check.quantity, f"p_{check.quantity}")] = (
                check.p_value
            )
    caption = (
        "The bulk of each distribution: the chance that a simulated catalogue is farther from the "
        "model than the real one, by the Kolmogorov-Smirnov distance. The same bursts were fitted, "
        "so these p-values err on the high side. They say little about the tails."
    )
    columns = columns_of(list(rows.values()), _BULK_HEADINGS)
    shown = tuple(name for name in columns if name in ("survey", "bursts", *made.values()))
    return ReportTable("predictive_checks", caption, columns, shown)


def _tests_table(checks: FitChecks) -> ReportTable:
    caption = (
        "Every test, with the least p-value first. The adjusted one allows for their number, and "
        f"a test fails if that is under {FALSE_ALARMS:g}."
    )
    columns = columns_of(summarise_checks(checks)["tests"], _TESTS_SHOWN)
    return ReportTable("checks", caption, columns, _TESTS_SHOWN, most_rows=_ROWS_SHOWN)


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
