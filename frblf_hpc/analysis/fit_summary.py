"""The numbers that sum up a fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from frblf_hpc.analysis.checks.influence import summarise_influence
from frblf_hpc.analysis.checks.verdict import summarise_checks
from frblf_hpc.analysis.evidence_error import log_evidence_error
from frblf_hpc.analysis.weighted import (
    LEVELS,
    intervals,
    mean_and_deviation,
    quantiles,
    shortest_interval,
)
from frblf_hpc.arrays import Floats
from frblf_hpc.samplers.weight_checks import effective_size
from frblf_hpc.storage.fit_file import FitResult


def summarise_fit(result: FitResult) -> dict[str, Any]:
    free, catalogue, draws = result.free_parameters, result.catalogue, result.draws
    surveys = {
        survey.name: {
            "observed": int(observed),
            "listed": int(listed),
            "expected": _derived(expected),
            "selection": survey.selection,
        }
        for survey, observed, listed, expected in zip(
            catalogue.surveys,
            catalogue.counted,
            catalogue.counts,
            draws.expected_counts.T,
            strict=True,
        )
    }
    thresholds = result.quantity.rate_thresholds
    rates = dict(zip(thresholds, map(_derived, draws.rates_above.T), strict=True))
    return {
        "kind": "fit",
        "quantity": result.quantity.name,
        "sampler": result.sampler,
        "method": result.diagnostics.get("method"),
        "log_evidence": result.log_evidence,
        "log_evidence_error": log_evidence_error(result),
        "ess": effective_size(result.weights),
        "best_log_likelihood": float(result.log_likelihood[draws.sample_index[-1]]),
        "bursts": len(catalogue),
        "parameters": {name: _parameter(result, name) for name in free},
        "fixed": {name: float(v[0]) for name, v in result.samples.items() if name not in free},
        "units": {name: result.describe(name).stored_unit for name in result.samples},
        "surveys": surveys,
        "rates_above": {f"1e{log_l:g}": rate for log_l, rate in rates.items() if rate},
        "likelihood_calls": result.likelihood_calls,
        "seconds": result.seconds,
        "diagnostics": dict(result.diagnostics),
        "checks": result.checks and summarise_checks(result.checks),
        "influence": result.influence and summarise_influence(result.influence, catalogue.names),
        "warnings": list(result.warnings),
    }


def describe_numerics(diagnostics: Mapping[str, Any]) -> str:
    """Which method summed the likelihood, and how well a finer calculation agreed with it."""
    text = f"The likelihood's method was {diagnostics['method']}."
    if "numerical_spread" in diagnostics:
        text += (
            " Against a finer calculation at a few posterior draws, ln L is off by "
            f"{diagnostics['numerical_offset']:+.2g}, with a spread of "
            f"{diagnostics['numerical_spread']:.1g}."
        )
    return text


def _parameter(result: FitResult, name: str) -> dict[str, float]:
    values, weights = result.samples[name], result.weights
    best = float(values[result.draws.sample_index[-1]])
    summary = intervals(values, weights) | {"best": best} | mean_and_deviation(values, weights)
    for level, inside in LEVELS.items():
        low, high = shortest_interval(values, weights, inside)
        summary |= {f"hdi_lower{level}": low, f"hdi_upper{level}": high}
    if result.describe(name).is_upper_limit:
        summary["upper_limit95"] = float(quantiles(values, weights, np.array(0.95)))
    return summary


def _derived(at_draws: Floats) -> dict[str, float] | None:
    if np.isnan(at_draws).any():
        return None
    return intervals(at_draws[:-1]) | {"best": float(at_draws[-1])}
