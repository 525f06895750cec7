"""How the surveys' detection rates and the bursts' densities add up to ln 𝓛."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from frblf_hpc.arrays import Floats
from frblf_hpc.errors import FrblfError
from frblf_hpc.inputs.catalogue import Catalogue


class CountTerms(NamedTuple):
    """With R_g a rate at φ* = 1, the terms that are not bursts' densities add up to

    N ln φ* − φ* Σ exposures_g R_g + Σ powers_g ln R_g + constant.
    """

    exposures: Floats
    powers: Floats
    constant: float


def counted_bursts(catalogue: Catalogue) -> int:
    """N: the bursts found in the surveys of known exposure."""
    return int(catalogue.counted @ [bool(survey.exposure_sr_yr) for survey in catalogue.surveys])


def count_terms(catalogue: Catalogue, rates: int) -> CountTerms:
    """The first of the `rates` give the surveys' counts, and the last normalise their bursts."""
    surveys, counted = catalogue.surveys, catalogue.counted
    exposures, powers = np.zeros(rates), np.zeros(rates)
    exposures[: len(surveys)] = [survey.exposure_sr_yr or 0 for survey in surveys]
    known = np.flatnonzero(exposures)
    powers[known] += counted[known]  # From the Poisson terms.
    powers[-len(surveys) :] -= catalogue.counts  # From the bursts' normalisation.
    constant = counted[known] @ np.log(exposures[known]) - gammaln(counted[known] + 1).sum()
    return CountTerms(exposures, powers, float(constant))


def too_large(names: tuple[str, ...], point: Floats) -> FrblfError:
    at = dict(zip(names, point.tolist(), strict=True))
    return FrblfError(f"the likelihood is too large to represent at {at}")


def sum_terms(
    ln_rates: Floats, ln_densities: Floats, terms: CountTerms
) -> tuple[Floats, Floats, bool]:
    """A and B in ln 𝓛 = N ln φ* − φ* A + B for each point, and whether every B is known.

    `ln_rates` is [point, rate] and `ln_densities` is [point, burst]. B is −∞ where a burst is
    impossible. Otherwise it is NaN where a density is NaN, or where A or B overflows.
    """
    has_power = terms.powers != 0
    ln_factors = np.hstack([ln_densities, ln_rates[:, has_power]])
    with np.errstate(over="ignore", invalid="ignore"):
        counts = (terms.exposures * np.exp(ln_rates)).sum(axis=1)
        rests = terms.constant + ln_densities.sum(axis=1)
        rests += (terms.powers[has_power] * ln_rates[:, has_power]).sum(axis=1)
    rests[~((rests < np.inf) & (counts < np.inf))] = np.nan
    rests[(ln_factors == -np.inf).any(axis=1)] = -np.inf
    return counts, rests, not np.isnan(rests).any()
