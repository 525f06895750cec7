"""How the surveys' detection rates and the bursts' densities add up to ln 𝓛."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from frblf_hpc.arrays import Floats
from frblf_hpc.errors import FrblfError
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.likelihood.compiled.compiler import entry_point, uint64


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
    """A and B of each point, and whether all are settled: B is NaN where a density is open."""
    counts, rests = np.zeros(len(ln_rates)), np.empty(len(ln_rates))
    return counts, rests, _sum_terms(ln_rates, ln_densities, *terms, counts, rests)


@entry_point
def _sum_terms(
    ln_rates: Floats,
    ln_densities: Floats,
    exposures: Floats,
    powers: Floats,
    constant: float,
    counts: Floats,
    rests: Floats,
) -> bool:
    settled = True
    for p in range(len(ln_rates)):
        rest, possible = constant, True
        for k in range(uint64(ln_densities.shape[1])):
            rest += ln_densities[p, k]
            possible &= ln_densities[p, k] != -np.inf
        for g in range(exposures.size):
            counts[p] += exposures[g] * math.exp(ln_rates[p, g])
            if powers[g] != 0:
                rest += powers[g] * ln_rates[p, g]
                possible &= ln_rates[p, g] != -np.inf
        if not possible:
            rests[p] = -np.inf
        elif rest < np.inf and counts[p] < np.inf:
            rests[p] = rest
        else:
            rests[p], settled = np.nan, False
    return settled
