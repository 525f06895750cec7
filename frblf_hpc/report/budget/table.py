"""A budget's one table and its findings, in words that suit the terminal, the page and LaTeX."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from frblf_hpc.analysis.budget.summary import has_passed, largest_shift
from frblf_hpc.analysis.digits import decimals
from frblf_hpc.errors import name_some
from frblf_hpc.inputs.jobs.sections.variations import UNVARIED

Summary = Mapping[str, Any]
_VERDICTS = {True: "passed", False: "FAILED", None: "not checked"}


class Row(NamedTuple):
    """One fit. `values` and `shifts` have a cell for each parameter, which may be empty."""

    name: str
    bursts: int
    values: list[str]
    shifts: list[str]
    delta_log_evidence: str
    checks: str


def fits_of(summary: Summary) -> dict[str, Summary]:
    return {UNVARIED: summary["unvaried"], **summary["variations"]}


def parameter_names(summary: Summary) -> list[str]:
    return list(dict.fromkeys(n for fit in fits_of(summary).values() for n in fit["parameters"]))


def budget_rows(summary: Summary) -> list[Row]:
    fits, names = fits_of(summary), parameter_names(summary)
    first = {n: each for fit in reversed(fits.values()) for n, each in fit["parameters"].items()}
    rows = []
    for name, fit in fits.items():
        cells = [(fit["parameters"].get(n), decimals(n, first[n]["std"])) for n in names]
        difference = fit.get("delta_log_evidence")
        rows.append(
            Row(
                name,
                fit["bursts"],
                [_value(numbers, digits) for numbers, digits in cells],
                [_shift(numbers or {}) for numbers, _ in cells],
                "" if difference is None else f"{difference:+z.1f}",
                _VERDICTS[has_passed(fit)],
            )
        )
    return rows


def legend(summary: Summary) -> str:
    return (
        "Each parameter has its median and deviation, and under them its shift, in deviations of "
        "the unvaried fit. For a subset of the bursts, the scatter that chance gives a shift is in "
        f"brackets, and * flags a shift beyond it. About {summary['false_flag_rate']:.0%} of a "
        "right model's subsets get a flag. ln Z is less the unvaried fit's, and is given only "
        "where the data are the same."
    )


def findings(summary: Summary) -> list[str]:
    """A sentence on each variation that stands out or lost a count, the most telling first."""
    lines = [_finding(name, summary["variations"][name]) for name in summary["stands_out"]]
    if not lines and summary["variations"]:
        lines = ["No subset is flagged, and no other variation moves a parameter by a deviation."]
    for name, variation in summary["variations"].items():
        if surveys := variation["counts_left_out"]:
            lines.append(
                f"{name} leaves out the count of {name_some(surveys)}, as it is not known how "
                "many of the counted bursts pass its cuts."
            )
    return lines


def _finding(name: str, variation: Summary) -> str:
    parameter, shift = largest_shift(variation)
    text = f"{name} moves {parameter} by {shift:+z.1f} deviations"
    if variation["is_subset"]:
        scatter = variation["parameters"][parameter]["expected_scatter"]
        text += f", where chance would move it by about {scatter:.1f}"
    if variation["mends_checks"]:
        text += ". It passes the checks of fit, which the unvaried fit fails"
    return text + "."


def _value(numbers: Summary | None, digits: int) -> str:
    if numbers is None:
        return ""
    if "upper_limit95" in numbers:
        return f"< {numbers['upper_limit95']:.{digits}f}"
    return f"{numbers['median']:z.{digits}f} ± {numbers['std']:.{digits}f}"


def _shift(numbers: Summary) -> str:
    if numbers.get("shift") is None:
        return ""
    scatter = numbers["expected_scatter"]
    text = f"{numbers['shift']:+z.1f}" + "*" * numbers["flagged"]
    return text if scatter is None else f"{text} ({scatter:.1f})"
