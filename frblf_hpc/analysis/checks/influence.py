"""How far leaving out each burst would move each parameter, found by reweighting posterior draws.

To leave a burst out is to delete its row. That divides the likelihood by the burst's density λ/Λ.
If its survey has an exposure and no `counted_bursts`, the count falls by one too, which divides it
by the expected count Λ as well. So each draw's weight is 1 over those factors.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import softmax

from frblf_hpc.arrays import Floats, Ints
from frblf_hpc.errors import FrblfError
from frblf_hpc.likelihood.evaluation import Likelihood
from frblf_hpc.parallel.team import SOLO, Team
from frblf_hpc.physics.luminosity import LN10
from frblf_hpc.samplers.weight_checks import PARETO_LIMIT, pareto_shape
from frblf_hpc.storage.fit_checks import Influence
from frblf_hpc.storage.fit_file import FitResult

LARGE_SHIFT = 0.5
"""A burst that moves a parameter by over so many deviations is named."""

# A shift of half a deviation then has an error of about 0.05, or of 0.08 with the general method.
_DRAWS, _GENERAL_DRAWS = 600, 250
# A very large catalogue gets fewer, to bound the memory. None of its bursts matters much.
_MOST_TERMS, _FEWEST_DRAWS = 10_000_000, 100
# Pareto's k does not depend on the weights' scale, so it can be high where they hardly differ.
# It is asked only if some weight is over this many times their mean.
_UNEVEN = 4.0
# With fewer effective draws than this, a mean is too noisy to trust whatever k is.
_FEWEST_EFFECTIVE = 20
_MOST_NAMED = 5
# The ranks share batches of so many draws, which are the same however many ranks there are.
_BATCH = 10


def measure_influence(likelihood: Likelihood, result: FitResult, team: Team = SOLO) -> Influence:
    """Every rank calls it, and they share the draws."""
    wanted = _DRAWS if likelihood.method.is_compiled else _GENERAL_DRAWS
    wanted = min(wanted, max(_MOST_TERMS // max(len(result.catalogue), 1), _FEWEST_DRAWS))
    samples, repeats = np.unique(result.draws.sample_index[:wanted], return_counts=True)
    batches = [
        {name: column[rows] for name, column in result.samples.items()}
        for rows in np.array_split(samples, -(-len(samples) // _BATCH))
    ]
    ln_factors = np.vstack(team.map(lambda batch: _ln_factors(likelihood, batch), batches))
    values = {name: result.samples[name][samples] for name in result.free_parameters}
    return _reweighted(-ln_factors, repeats, values)


def largest_shifts(influence: Influence) -> list[tuple[int, str, float]]:
    """Each burst's row, the parameter that it moves most and that shift; the largest first."""
    if not influence.shifts:
        return []
    names, shifts = list(influence.shifts), np.array(list(influence.shifts.values()))
    most = np.argmax(np.abs(shifts), axis=0)
    largest = shifts[most, np.arange(len(most))]
    order = np.argsort(-np.abs(largest), kind="stable").tolist()
    return [(burst, names[most[burst]], float(largest[burst])) for burst in order]


def influence_warning(influence: Influence, names: tuple[str, ...]) -> str | None:
    """One message, however many bursts matter."""
    large = [each for each in largest_shifts(influence) if abs(each[2]) > LARGE_SHIFT]
    if not large:
        return None
    named = large[:_MOST_NAMED]
    listing = ", ".join(
        f"{names[burst]} ({parameter} by {shift:+.1f}"
        + (")" if influence.is_trusted[burst] else " or more)")
        for burst, parameter, shift in named
    )
    if len(large) > len(named):
        listing += f" and {len(large) - len(named):,} more of the {len(names):,}"
    text = f"leaving out one burst would move a parameter by over half a deviation: {listing}"
    if all(influence.is_trusted[burst] for burst, _, _ in named):
        return text
    return f'{text}. Where it says "or more", only a fit without that burst can tell how far'


def summarise_influence(influence: Influence, names: tuple[str, ...]) -> dict[str, Any]:
    """By burst, in the order of their largest shifts."""
    return {
        names[burst]: {
            "parameter": parameter,
            "shift": shift,
            "shifts": {name: float(shifts[burst]) for name, shifts in influence.shifts.items()},
            "pareto_k": k if np.isfinite(k := float(influence.pareto_k[burst])) else None,
            "trusted": bool(influence.is_trusted[burst]),
        }
        for burst, parameter, shift in largest_shifts(influence)
    }


def _ln_factors(likelihood: Likelihood, values: Mapping[str, Floats]) -> Floats:
    """[draw, burst]: ln 𝓛 less what it would be without that burst, up to a constant."""
    catalogue, count = likelihood.catalogue, len(next(iter(values.values())))
    points = np.array([values[name] for name in likelihood.shape_names]).reshape(-1, count).T
    try:
        ln_rates, ln_norms, ln_densities = likelihood.ln_terms(np.ascontiguousarray(points))
    except Exception as error:  # A team passes only the package's own errors to all its ranks.
        raise FrblfError(repr(error)) from error
    ln_counts = ln_rates + LN10 * values.get("log_phi_star", np.zeros(count))[:, None]
    is_counted = [bool(s.exposure_sr_yr) and s.counted_bursts is None for s in catalogue.surveys]
    of_survey = np.where(is_counted, ln_counts, 0) - np.where(np.isfinite(ln_norms), ln_norms, 0)
    return ln_densities + of_survey[:, catalogue.survey_index]


def _reweighted(ln_ratios: Floats, repeats: Ints, values: Mapping[str, Floats]) -> Influence:
    """`ln_ratios` is [sample, burst], and each sample was drawn `repeats` times."""
    before = repeats / repeats.sum()
    after = softmax(ln_ratios + np.log(before)[:, None], axis=0)
    shifts = {}
    for name, column in values.items():
        offsets = column - before @ column
        shifts[name] = offsets @ after / max(np.sqrt(before @ offsets**2), 1e-300)
    ratios, pareto_k = after / before[:, None], np.full(after.shape[1], np.nan)
    for burst in np.flatnonzero(ratios.max(axis=0) > _UNEVEN):
        pareto_k[burst] = pareto_shape(ratios[:, burst])
    effective = 1 / np.einsum("sb,sb->b", after, after)
    return Influence(
        shifts, pareto_k, ~(pareto_k > PARETO_LIMIT) & (effective >= _FEWEST_EFFECTIVE)
    )
