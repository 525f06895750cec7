"""A parameter's shift, and for a subset of the bursts, whether chance explains it.

A subset shares bursts with the whole sample, so its fit is not independent of the whole's. If the
model is right, their estimates differ with the variance σ²(subset) − σ²(whole). See Gratton &
Challinor (2020, MNRAS 499, 3410).
"""

from collections.abc import Mapping
from math import erfc, sqrt
from typing import Any

FALSE_FLAGS = 0.05
"""About this share of a right model's subsets are flagged. Their parameters divide it equally."""


def parameter_shifts(
    unvaried: Mapping[str, Any], varied: Mapping[str, Any], is_nested: bool
) -> dict[str, dict[str, Any]]:
    """By parameter, from two fits' summaries. `is_nested` if one has a subset of the other's data.

    `shift` is that of the median. It and `expected_scatter` are in deviations of the unvaried fit.
    """
    shared = varied["parameters"].keys() & unvaried["parameters"].keys()
    # An upper limit follows the one faintest burst, so its shifts are nothing like normal.
    judged = [n for n in shared if is_nested and "upper_limit95" not in varied["parameters"][n]]
    shifts = {}
    for name, numbers in varied["parameters"].items():
        shift = scatter = p_value = None
        if name in shared:
            before = unvaried["parameters"][name]
            shift = (numbers["median"] - before["median"]) / before["std"]
            if name in judged:
                scatter = _expected_scatter(name, varied, unvaried) / before["std"]
                p_value = min(len(judged) * erfc(abs(shift) / scatter / sqrt(2)), 1.0)
        shifts[name] = {
            "shift": shift,
            "expected_scatter": scatter,
            "shift_p_value": p_value,
            "flagged": p_value is not None and p_value < FALSE_FLAGS,
        }
    return shifts


def _expected_scatter(name: str, *summaries: Mapping[str, Any]) -> float:
    subset, whole = sorted(summaries, key=lambda summary: summary["bursts"])
    wide, narrow = (each["parameters"][name]["std"] ** 2 for each in (subset, whole))
    # A posterior that is not normal can narrow by chance as bursts are dropped. So the variance is
    # taken to be at least that of dropping as many bursts at random.
    at_random = wide * (1 - subset["bursts"] / max(whole["bursts"], 1))
    # It is also known no better than the samples give each of the two variances.
    sampling = 1 / subset["ess"] + 1 / whole["ess"]
    return sqrt(max(wide - narrow, at_random, wide * sqrt(2 * sampling)))
