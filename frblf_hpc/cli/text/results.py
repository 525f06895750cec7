"""Forecasts and comparisons, for people."""

import json
from typing import Any

from frblf_hpc.analysis.digits import decimals
from frblf_hpc.cli.output import print_table, print_text


def print_forecast(forecast: dict[str, Any]) -> None:
    if forecast["surveys"]:
        _print_surveys(forecast)
    if forecast["surveys"] and "all_sky" in forecast:
        print_text()
    if "all_sky" in forecast:
        _print_sky(forecast["all_sky"])


def _print_sky(rates: list[dict[str, Any]]) -> None:
    rows = [
        (f"{each['fluence_jy_ms']:g}", f"{each['freq_mhz']:g}", _with_range(each["bursts_per_day"]))
        for each in rates
    ]
    print_table(("above (Jy ms)", "at (MHz)", "bursts a sky a day"), rows)
    print_text("\nMedians and 95% intervals, for bursts of every DM and width.")
    if (index := rates[0]["fixed_spectral_index"]) is not None:
        print_text(f"They take spectral_index to be exactly {index:g}, as it was not fitted.")


def _print_surveys(forecast: dict[str, Any]) -> None:
    headers = ("survey", "bursts a day", "bursts in time_hr", "redshift", "DM_E (pc/cm^3)")
    rows = [
        (
            name,
            _with_range(survey["bursts_per_day"]),
            _with_range(survey["bursts"], "count_"),
            _with_range(survey["redshift"]),
            _with_range(survey["dm_e"]),
        )
        for name, survey in forecast["surveys"].items()
    ]
    print_table(headers, rows)
    sources = [
        (name, *(_with_range(survey[key], "count_") for key in ("sources", "repeaters")))
        for name, survey in forecast["surveys"].items()
        if "sources" in survey
    ]
    if sources:
        print_text()
        print_table(("survey", "sources in time_hr", "of them seen again"), sources)
    print_text(
        "\nMedians and 95% ranges. The range of the bursts in time_hr includes Poisson scatter;\n"
        "those of redshift and DM_E hold 95% of the bursts found."
        + (" DM_E includes the fitted halo." if "dm_e_includes_halo" in forecast else "")
    )


def print_comparison(comparison: dict[str, Any]) -> None:
    fits = comparison["fits"]
    errors = (("ln Z", "log_evidence"), ("ln Z less the first", "delta_log_evidence"))
    rows = [
        (label, *(f"{fit[key]:.2f} +/- {fit[f'{key}_error']:.2f}" for fit in fits))
        for label, key in errors
    ]
    rows.append(("best ln L", *(f"{fit['best_log_likelihood']:.2f}" for fit in fits)))
    rows.append(("sampler", *(fit["sampler"] for fit in fits)))
    rows += [
        (key, *(_setting(fit["settings"][key]) for fit in fits)) for key in fits[0]["settings"]
    ]
    names = dict.fromkeys(name for fit in fits for name in (*fit["parameters"], *fit["fixed"]))
    rows += [(name, *(_parameter(fit, name) for fit in fits)) for name in names]
    print_table((f"{comparison['bursts']} bursts", *(fit["file"] for fit in fits)), rows)
    print_text("\nA higher ln Z is favoured. Parameters are medians with 95% intervals.")


def _with_range(numbers: dict[str, float] | None, prefix: str = "") -> str:
    if numbers is None:
        return "-"
    median, low, high = (
        f"{value:.0f}" if 100 <= value < 1e9 else f"{value:.3g}"
        for value in (numbers["median"], numbers[f"{prefix}lower95"], numbers[f"{prefix}upper95"])
    )
    return f"{median} ({low} to {high})"


def _setting(value: Any) -> str:
    if isinstance(value, dict):
        return " ".join(f"{kind} {json.dumps(numbers)}" for kind, numbers in value.items())
    return "-" if value is None else str(value)


def _parameter(fit: dict[str, Any], name: str) -> str:
    if name in fit["fixed"]:
        return f"fixed at {fit['fixed'][name]:g}"
    if name not in fit["parameters"]:
        return "-"
    numbers = fit["parameters"][name]
    digits = decimals(name, numbers["std"])
    text = {key: f"{value:.{digits}f}" for key, value in numbers.items()}
    if "upper_limit95" in text:
        return f"< {text['upper_limit95']}"
    return f"{text['median']} ({text['lower95']} to {text['upper95']})"
