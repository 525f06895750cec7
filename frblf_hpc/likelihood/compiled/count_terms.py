"""`likelihood.count_terms.sum_terms` as one compiled loop, for points that cost microseconds."""

import math

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.likelihood.compiled.compiler import entry_point, uint64
from frblf_hpc.likelihood.count_terms import CountTerms


def sum_terms(
    ln_rates: Floats, ln_densities: Floats, terms: CountTerms
) -> tuple[Floats, Floats, bool]:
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
