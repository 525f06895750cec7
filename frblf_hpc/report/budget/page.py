"""A budget's report."""

from pathlib import Path
from typing import Any

from frblf_hpc.analysis.budget.summary import Budget
from frblf_hpc.inputs.jobs.job_paths import without_folders
from frblf_hpc.inputs.jobs.sections.variations import assignments
from frblf_hpc.physics.parameters import Parameter
from frblf_hpc.report import latex
from frblf_hpc.report.budget import table
from frblf_hpc.report.budget.forest import forest_figure
from frblf_hpc.report.document import Picture, Report, ReportTable, Section, columns_of
from frblf_hpc.report.folder import write_report
from frblf_hpc.report.style import journal_style

_FOREST = (
    "Medians with their 68% (thick) and 95% (thin) intervals. The band is the unvaried fit's 68% "
    "interval. A parameter may mean something else under another shape of function."
)


def write_budget_report(budget: Budget, summary: table.Summary, folder: Path) -> Path:
    """It replaces that of an earlier run. Returns the path of the page."""
    fits = [budget.unvaried, *budget.fits.values()]
    parameters = [
        next(fit.describe(name) for fit in fits if name in fit.samples)
        for name in table.parameter_names(summary)
    ]
    pictures = []
    if parameters:
        with journal_style():
            pictures.append(Picture("forest", forest_figure(summary, parameters), _FOREST))
    notes = [f"{name} failed: {error}" for name, error in summary["failed"].items()]
    sections = [
        Section("Budget", pictures, _tables(summary, parameters), notes + table.findings(summary)),
        Section("Variations", tables=[_changes(summary)]),
    ]
    if warnings := _warnings(summary):
        sections.append(Section("Warnings", notes=warnings))
    facts = {
        "Bursts": f"{summary['unvaried']['bursts']:,}",
        "Variations": f"{len(budget.changes):,}",
        "Standing out": f"{len(summary['stands_out']):,}",
        "Failed": f"{len(budget.failures):,}",
    }
    title = f"Systematic error budget: {folder.resolve().name}"
    report = Report(title, facts, sections, budget.unvaried.job.as_written())
    return write_report(report, folder, overwrite=True)


def _tables(summary: table.Summary, parameters: list[Parameter]) -> list[ReportTable]:
    rows, names = table.budget_rows(summary), [parameter.name for parameter in parameters]
    shown = [
        {"variation": row.name, "bursts": row.bursts}
        | {n: f"{v}\n{s}".strip() for n, v, s in zip(names, row.values, row.shifts, strict=True)}
        | {"ln Z": row.delta_log_evidence, "checks": row.checks}
        for row in rows
    ]
    numbers = [
        {"variation": name, "parameter": parameter, **each}
        for name, fit in table.fits_of(summary).items()
        for parameter, each in fit["parameters"].items()
    ]
    typeset = _latex_table(rows, parameters)
    return [
        ReportTable(
            "budget", table.legend(summary), columns_of(shown), latex=typeset, most_rows=len(rows)
        ),
        ReportTable(
            "shifts", "The same in full, as numbers.", columns_of(numbers, ("variation",)), ()
        ),
    ]


def _latex_table(rows: list[table.Row], parameters: list[Parameter]) -> str:
    headings = ["Variation", "Bursts", *map(latex.label, parameters), r"$\Delta\ln Z$", "Checks"]
    lines = []
    for row in rows:
        values, shifts = (list(map(_math, cells)) for cells in (row.values, row.shifts))
        ends = [_math(row.delta_log_evidence), row.checks]
        lines.append([latex.escaped(row.name), str(row.bursts), *values, *ends])
        if any(shifts):
            lines.append(["", "", *shifts, "", ""])
    return latex.tabular(headings, lines)


def _math(cell: str) -> str:
    return cell and "$" + cell.replace("±", r"\pm").replace("*", "^*").replace(" (", r"\;(") + "$"


def _changes(summary: table.Summary) -> ReportTable:
    rows: list[dict[str, Any]] = [
        {
            "variation": name,
            "differs in": "\n".join(assignments(without_folders(fit.get("changes", {})))),
            "checks of fit": fit["checks"] and fit["checks"]["verdict"],
        }
        for name, fit in table.fits_of(summary).items()
    ]
    caption = "Each is an ordinary fit, of which frblf report makes a page."
    return ReportTable("variations", caption, columns_of(rows), most_rows=len(rows))


def _warnings(summary: table.Summary) -> list[str]:
    """Each once, after the names of the fits that gave it."""
    fits, names = table.fits_of(summary), dict[str, list[str]]()
    for name, fit in fits.items():
        for warning in fit["warnings"]:
            names.setdefault(warning, []).append(name)
    return [
        f"{'Every fit' if len(each) == len(fits) else ', '.join(each)}: {warning}"
        for warning, each in names.items()
    ]
