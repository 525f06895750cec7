"""The space in which proposals are made, where the prior is a standard normal cut off at ±`EDGE`.

A full normal would stretch the last percent of each prior into a long tail, which is easily
missed. Here a proposal simply reaches over the edge, and what falls outside costs no call.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from frblf_hpc.arrays import Floats
from frblf_hpc.errors import FrblfError
from frblf_hpc.samplers.importance.mixture import Mixture, single

EDGE = 1.5
"""Any value from 1 to 2 works as well. With no edge, hard fits fail their checks far more often."""
# At about 45 dimensions only this share of the first draws is inside. A nested sampler takes over.
_LEAST_SHARE_INSIDE = 1e-3


class Unreliable(FrblfError):
    """The weights failed their checks, so there is no result to stand behind."""


def to_cube(points: Floats) -> Floats:
    outside = ndtr(-EDGE)
    return np.clip((ndtr(points) - outside) / (1 - 2 * outside), 1e-15, 1 - 1e-15)


def from_cube(cube: Floats) -> Floats:
    outside = ndtr(-EDGE)
    return ndtri(outside + (1 - 2 * outside) * cube)


def ln_prior(points: Floats) -> Floats:
    """Of points inside the edges."""
    ln_norm = np.log(np.sqrt(2 * np.pi) * (1 - 2 * ndtr(-EDGE)))
    return -0.5 * np.einsum("ni,ni->n", points, points) - points.shape[1] * ln_norm


def prior_proposal(dimensions: int) -> Mixture:
    return single(np.zeros(dimensions), np.eye(dimensions), 30.0)


def draw_inside(proposal: Mixture, count: int, rng: np.random.Generator) -> tuple[Floats, int]:
    """So many points inside the edges, and how many draws it took to get them."""
    parts, found, draws = [], 0, 0
    while found < count:
        if found < _LEAST_SHARE_INSIDE * draws - 10:
            raise Unreliable("importance sampling drew nearly all its points outside the priors")
        size = int(1.1 * (count - found) * min((draws + 1.3) / (found + 1), 8)) + 16
        points = proposal.draw(size, rng)
        inside = np.flatnonzero((np.abs(points.T) < EDGE).all(axis=0))[: count - found]
        parts.append(points[inside])
        found += len(inside)
        draws += size if found < count else int(inside[-1]) + 1
    return np.concatenate(parts), draws
