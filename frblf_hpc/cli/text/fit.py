"""A fit's summary, for people."""

from typing import Any

from frblf_hpc.analysis.fit_summary import decimals
from frblf_hpc.cli.output import print_table, print_text
from frblf_hpc.physics.quantity import QUANTITIES


def print_fit(summary: dict[str, Any]) -> None:
    print_text(
        f"{summary['bursts']} bursts, sampled with {summary['sampler']}: "
        f"ln Z = {summary['log_evidence']:.2f} +/- {summary['log_evidence_error']:.2f}, "
        f"effective sample size {summary['ess']:.0f}\n"
    )
    print_table(
        ("parameter", "median", "best", "68% interval", "95% interval", "95% highest density"),
        [_parameter_row(name, numbers) for name, numbers in summary["parameters"].items()],
    )
    for name, value in summary["fixed"].items():
        print_text(f"{name} is fixed at {value:g}")
    print_text()
    print_table(
        ("survey", "observed", "expected", "95% interval"),
        [
            (name, str(counts["observed"]), *_median_and_interval(counts["expected"]))
            for name, counts in summary["surveys"].items()
        ],
    )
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


def _parameter_row(name: str, numbers: dict[str, float]) -> tuple[str, ...]:
    digits = decimals(numbers)
    text = {key: f"{value:.{digits}f}" for key, value in numbers.items()}
    if "upper_limit95" in numbers:
        return name, text["median"], text["best"], "", f"< {text['upper_limit95']}", "(upper limit)"
    spans = (("lower68", "upper68"), ("lower95", "upper95"), ("hdi_lower95", "hdi_upper95"))
    return name, text["median"], text["best"], *(f"{text[a]} to {text[b]}" for a, b in spans)


def _median_and_interval(numbers: dict[str, float] | None) -> tuple[str, str]:
    if numbers is None:
        return "no exposure", ""
    return f"{numbers['median']:.3g}", f"{numbers['lower95']:.3g} to {numbers['upper95']:.3g}"
