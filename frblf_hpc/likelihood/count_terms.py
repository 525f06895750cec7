"""How the surveys' detection rates enter ln 𝓛."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from frblf_hpc.arrays import Floats, Ints
from frblf_hpc.inputs.catalogue import Catalogue


class CountTerms(NamedTuple):
    """With R_g the rate on grid g at φ* = 1, they add up to

    counted_bursts · ln φ* − φ* Σ exposures_g R_g + Σ powers_g ln R_g + constant.
    """

    grids: Floats
    grid_beams: Ints
    exposures: Floats
    powers: Floats
    constant: float
    counted_bursts: int


def count_terms(catalogue: Catalogue, grids: Floats, grid_beams: Ints) -> CountTerms:
    """Grids that enter only through the total count are summed in advance, one for each beam."""
    surveys, counts = catalogue.surveys, catalogue.counts
    exposures, powers = np.zeros(len(grids)), np.zeros(len(grids))
    exposures[: len(surveys)] = [survey.exposure_sr_yr or 0 for survey in surveys]
    known = np.flatnonzero(exposures)
    powers[known] += counts[known]  # From the Poisson terms.
    powers[-len(surveys) :] -= counts  # From the bursts' normalisation.
    constant = counts[known] @ np.log(exposures[known]) - gammaln(counts[known] + 1).sum()

    kept = np.flatnonzero(powers)
    poolable = np.where(powers == 0, exposures, 0)
    beams = np.unique(grid_beams[poolable > 0])
    # Each sum is a mean weighted by exposure, which keeps it in the grids' own range.
    members = poolable * (grid_beams == beams[:, None])
    totals = members.sum(axis=1)
    pooled = np.empty((len(kept) + len(beams), *grids.shape[1:]), grids.dtype)
    pooled[: len(kept)] = grids[kept]
    pooled[len(kept) :] = np.tensordot((members / totals[:, None]).astype(grids.dtype), grids, 1)
    return CountTerms(
        pooled,
        np.append(grid_beams[kept], beams),
        np.append(exposures[kept], totals),
        np.append(powers[kept], np.zeros(len(beams))),
        float(constant),
        int(counts[known].sum()),
    )
