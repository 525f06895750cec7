"""How a listed redshift relates to a burst's true one."""

import numpy as np

from frblf_hpc.arrays import Floats, Numbers

# The unrelated galaxies have a gamma law of shape 2, whose mean redshift is twice this.
_UNRELATED_SCALE = 0.25


def unrelated_galaxies(z: Numbers) -> Floats:
    """g(z) = 16 z e^(−4z): the density of redshifts of galaxies that are taken for a host."""
    z = np.maximum(z, 0)
    return z / _UNRELATED_SCALE**2 * np.exp(-z / _UNRELATED_SCALE)


def draw_unrelated(count: int, rng: np.random.Generator) -> Floats:
    return rng.gamma(2, _UNRELATED_SCALE, count)
