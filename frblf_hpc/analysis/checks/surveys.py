"""Every check of every survey: its count, the bulk and tails of each quantity, and S/N with DM."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from frblf_hpc.analysis.checks import wording
from frblf_hpc.analysis.checks.comparisons import Comparison, compare_ignored, compare_modelled
from frblf_hpc.analysis.checks.curves import counts_curve, trend_curve
from frblf_hpc.analysis.checks.ranks import Ranks, bulk, high_tail, trend_p_value
from frblf_hpc.analysis.draws import PosteriorDraws, posterior_draws
from frblf_hpc.analysis.predictive import count_p_value
from frblf_hpc.arrays import Floats
from frblf_hpc.errors import FrblfError
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.physics.telescope.survey import Survey
from frblf_hpc.storage.fit_checks import Check, Curve, FitChecks
from frblf_hpc.storage.fit_file import FitResult

TREND = "snr_with_dm"
"""The name of the curve of S/N against DM."""

# Each posterior draw costs each survey a few milliseconds, however few bursts are simulated. So
# the surveys share this many, within these ends for each.
_SIMULATIONS, _DRAWS = 48, (4, 16)
_FEWEST_FOR_A_TREND = 8


def check_fit(result: FitResult, seed: int | np.random.SeedSequence) -> FitChecks:
    rng, expected = np.random.default_rng(seed), result.draws.expected_counts[:-1]
    return check_surveys(posterior_draws(result), result.catalogue, rng, expected)


def check_surveys(
    draws: PosteriorDraws,
    catalogue: Catalogue,
    rng: np.random.Generator,
    expected_counts: Floats | None = None,
) -> FitChecks:
    """`expected_counts` is [draw, survey]. A survey that cannot be checked raises nothing."""
    count = int(np.clip(_SIMULATIONS // max(int(np.sum(catalogue.counts > 0)), 1), *_DRAWS))
    draws = draws.first(count)
    tests, curves, unchecked = [], {}, {}
    for index, survey in enumerate(catalogue.surveys):
        try:
            if expected_counts is not None:
                tests += _count_checks(survey, catalogue.counted[index], expected_counts[:, index])
            if len(bursts := catalogue.of_survey(index)):
                found, curves[survey.name] = _check_bursts(draws, bursts, rng)
                tests += found
        except Exception as error:  # The fit is finished and not yet saved: no check is worth it.
            unchecked[survey.name] = str(error) if isinstance(error, FrblfError) else repr(error)
    return FitChecks(tuple(tests), curves, unchecked)


def _count_checks(survey: Survey, observed: int, expected: Floats) -> list[Check]:
    if np.isnan(expected).any():
        return []
    p_value = count_p_value(observed, expected)
    return [wording.count_check(survey, int(observed), float(np.median(expected)), p_value)]


def _check_bursts(
    draws: PosteriorDraws, bursts: Catalogue, rng: np.random.Generator
) -> tuple[list[Check], dict[str, Curve]]:
    (survey,), trend = bursts.surveys, None
    if survey.is_ignored:
        comparisons = compare_ignored(draws, bursts, rng)
    else:
        comparisons, trend = compare_modelled(draws, bursts, rng)
    tests, curves = [], {}
    for quantity, compared in comparisons.items():
        tests.append(wording.bulk_check(survey, quantity, compared, bulk(compared.ranks)))
        tests += _tail_checks(survey, quantity, compared)
        curves[quantity] = counts_curve(compared, rng)
    if trend is not None and len(trend.snr) >= _FEWEST_FOR_A_TREND:
        curves[TREND], p_value = trend_curve(trend, rng), trend_p_value(trend.ranks, trend.dm_e)
        tests.append(wording.trend_check(survey, curves[TREND], p_value))
    return tests, curves


def _tail_checks(survey: Survey, quantity: str, compared: Comparison) -> Iterator[Check]:
    if (kept := compared.is_possible) is not None:
        ranks = Ranks(
            compared.ranks.least[kept], compared.ranks.most[kept], compared.ranks.simulated
        )
        compared = replace(compared, values=compared.values[kept], ranks=ranks)
    sides = {"high": compared.ranks, "low": compared.ranks.reversed()}
    if quantity == "times_seen":  # Most sources are seen once, so there is no low tail.
        del sides["low"]
    for side, ranks in sides.items() if len(compared.values) else ():
        for fault in ("missing", "excess"):
            tail = high_tail(ranks, missing=fault == "missing")
            yield wording.tail_check(survey, quantity, f"{side}_tail_{fault}", compared, tail)
