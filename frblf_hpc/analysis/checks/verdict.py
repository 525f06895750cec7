"""What all of a fit's checks say together, allowing for how many there are."""

from dataclasses import asdict
from typing import Any

from frblf_hpc.analysis.checks.wording import SATURATION
from frblf_hpc.storage.fit_checks import Check, FitChecks

FALSE_ALARMS = 0.01
"""At most this share of fits of a right model fail a check. All the tests divide it equally."""

_MOST_DESCRIBED = 3
_SMALLEST_P_SHOWN = 1e-15


def adjusted_p_value(checks: FitChecks, check: Check | None = None) -> float:
    """A test's p-value times the number of tests (Bonferroni's rule); by default, the least."""
    least = min((each.p_value for each in ([check] if check else checks.tests)), default=1.0)
    return min(least * max(len(checks.tests), 1), 1.0)


def has_failed(checks: FitChecks, check: Check | None = None) -> bool:
    """Whether this test has; by default, whether any has."""
    return adjusted_p_value(checks, check) < FALSE_ALARMS


def failures(checks: FitChecks) -> list[Check]:
    """The most telling failed test of each survey's quantities, and the likeliest cause first.

    A saturating S/N bends the whole fit, and a tail says more about a fault than the bulk does.
    """
    failed = sorted(
        (check for check in checks.tests if has_failed(checks, check)),
        key=lambda c: ((c.quantity, c.test) != SATURATION, c.test == "bulk", c.p_value),
    )
    first: dict[tuple[str, str], Check] = {}
    for check in failed:
        first.setdefault((check.survey, check.quantity), check)
    return list(first.values())


def verdict(checks: FitChecks | None) -> str:
    """One short line, as for a cell of a table."""
    if checks is None or not checks.tests:
        return "not checked"
    p_value = p_text(adjusted_p_value(checks))
    line = f"passed ({p_value})"
    if failed := failures(checks):
        more = f", and {len(failed) - 1} more" if len(failed) > 1 else ""
        line = f"FAILED ({p_value}): {_label(failed[0])}{more}"
    return line + (f"; {len(checks.unchecked)} survey(s) not checked" if checks.unchecked else "")


def misfit_warnings(checks: FitChecks) -> list[str]:
    failed = failures(checks)
    warnings = [
        f"survey '{check.survey}' {check.finding} ({p_text(adjusted_p_value(checks, check))}, "
        f"allowing for {len(checks.tests)} tests): {check.remedy}"
        for check in failed[:_MOST_DESCRIBED]
    ]
    if rest := failed[_MOST_DESCRIBED:]:
        warnings.append(f"the model fails {len(rest)} more check(s) of fit, which its report lists")
    return warnings + [
        f"the fit could not be checked against survey '{survey}': {reason}"
        for survey, reason in checks.unchecked.items()
    ]


def summarise_checks(checks: FitChecks) -> dict[str, Any]:
    """The tests come in the order of their p-values."""
    return {
        "passed": not has_failed(checks),
        "p_value": adjusted_p_value(checks),
        "verdict": verdict(checks),
        "tests": [
            asdict(check)
            | {
                "adjusted_p_value": adjusted_p_value(checks, check),
                "failed": has_failed(checks, check),
            }
            for check in sorted(checks.tests, key=lambda check: check.p_value)
        ],
        "unchecked": dict(checks.unchecked),
    }


def _label(check: Check) -> str:
    words = dict.fromkeys([check.survey, check.quantity, check.test.replace("_", " ")])
    return " ".join(words)


def p_text(p_value: float) -> str:
    return f"p < {_SMALLEST_P_SHOWN:g}" if p_value < _SMALLEST_P_SHOWN else f"p = {p_value:.2g}"
