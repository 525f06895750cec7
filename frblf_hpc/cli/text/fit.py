"""A fit's summary, for people."""

from typing import Any

from frblf_hpc.analysis.digits import decimals
from frblf_hpc.analysis.fit_summary import describe_numerics
from frblf_hpc.cli.output import print_table, print_text
from frblf_hpc.errors import name_some
from frblf_hpc.physics.parameters import SETTINGS
from frblf_hpc.physics.quantity import QUANTITIES
from frblf_hpc.physics.telescope.survey import IGNORED

# The paper's parameters are familiar. With any of these, the table gives units.
_NEEDING_UNITS = {*SETTINGS, "log_e_star", "log_e0", "log_delay"}


def print_fit(summary: dict[str, Any]) -> None:
    print_text(
        f"{summary['bursts']} bursts, sampled with {summary['sampler']}: "
        f"ln Z = {summary['log_evidence']:.2f} +/- {summary['log_evidence_error']:.2f}, "
        f"effective sample size {summary['ess']:.0f}\n"
    )
    if summary["method"]:
        print_text(f"{describe_numerics(summary['diagnostics'])}\n")
    _print_parameters(summary["parameters"], summary["units"])
    for name, value in summary["fixed"].items():
        print_text(f"{name} is fixed at {value:g}")
    print_text()
    _print_surveys(summary["surveys"])
    _print_checks(summary["checks"], summary["influence"])
    if summary["rates_above"]:
        print_text()
        print_table(
            (
                f"above ({QUANTITIES[summary['quantity']].unit})",
                "rate (Gpc^-3 yr^-1)",
                "95% interval",
            ),
            [
                (limit, *_median_and_interval(rate))
                for limit, rate in summary["rates_above"].items()
            ],
        )


def _print_parameters(parameters: dict[str, dict[str, float]], units: dict[str, str]) -> None:
    headers = ["parameter", "median", "best", "68% interval", "95% interval", "95% highest density"]
    rows = [_parameter_row(name, numbers) for name, numbers in parameters.items()]
    if not _NEEDING_UNITS.isdisjoint(parameters):
        headers, rows = [*headers, "unit"], [(*row, units[row[0]]) for row in rows]
    print_table(headers, rows)


def _print_surveys(surveys: dict[str, dict[str, Any]]) -> None:
    """`listed` is shown where a survey lists bursts that are not counted in its exposure."""
    all_counted = all(each["listed"] == each["observed"] for each in surveys.values())
    tallies = ("observed",) if all_counted else ("listed", "observed")
    rows = []
    for name, each in surveys.items():
        expected = _median_and_interval(each["expected"])
        if each["selection"] == IGNORED:
            expected = "selection ignored", ""
        rows.append((name, *(str(each[tally]) for tally in tallies), *expected))
    print_table(("survey", *tallies, "expected", "95% interval"), rows)


def _print_checks(checks: dict[str, Any] | None, influence: dict[str, Any] | None) -> None:
    """The details of a failure are in the warnings."""
    if checks is None:
        print_text("\nThis result holds no checks of fit; `frblf report` makes them.")
        return
    print_text(f"\n{len(checks['tests'])} checks of fit: {checks['verdict']}")
    if not influence:
        return
    name, most = next(iter(influence.items()))
    print_text(
        f"The burst that matters most is {name}: leaving it out would move {most['parameter']} by "
        f"{most['shift']:+.2f} deviations."
    )
    if untrusted := [name for name, burst in influence.items() if not burst["trusted"]]:
        print_text(
            f"Reweighting cannot be trusted, and may understate it, for {name_some(untrusted)}."
        )


def _parameter_row(name: str, numbers: dict[str, float]) -> tuple[str, ...]:
    digits = decimals(name, numbers["std"])
    text = {key: f"{value:.{digits}f}" for key, value in numbers.items()}
    if "upper_limit95" in numbers:
        return name, text["median"], text["best"], "", f"< {text['upper_limit95']}", "(upper limit)"
    spans = (("lower68", "upper68"), ("lower95", "upper95"), ("hdi_lower95", "hdi_upper95"))
    return name, text["median"], text["best"], *(f"{text[a]} to {text[b]}" for a, b in spans)


def _median_and_interval(numbers: dict[str, float] | None) -> tuple[str, str]:
    if numbers is None:
        return "no exposure", ""
    return f"{numbers['median']:.3g}", f"{numbers['lower95']:.3g} to {numbers['upper95']:.3g}"
