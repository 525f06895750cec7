"""The distribution of intrinsic widths."""

import numpy as np

from frblf_hpc.arrays import Floats, Numbers
from frblf_hpc.physics.shape import Shape


def lognormal(log_width: Numbers, mu_w: Numbers, sigma_w: Numbers) -> Floats:
    """ln f_w, where log(width/ms) is normal (Luo et al. 2020, section 2.2.2)."""
    return -0.5 * ((log_width - mu_w) / sigma_w) ** 2 - np.log(np.sqrt(2 * np.pi) * sigma_w)


PAPER_WIDTHS = {"mu_w": 0.13, "sigma_w": 0.33}
"""The best fit of Luo et al. (2020). It stands in where the data say nothing of widths."""

WIDTH_DISTRIBUTIONS = {"lognormal": Shape(lognormal)}
