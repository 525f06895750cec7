"""Over which log intrinsic widths the sums must run, and how finely."""

import numpy as np

from frblf_hpc.arrays import Floats, Numbers

# With this many deviations 3e-5 of the bursts are left out on either side.
_SIGMAS = 4.0
# A count changes at most as the threshold to the power −1.5, and the threshold as the width to ±1.
# That is a slope of 3.5 in ln count per dex of width, which moves the integrand's peak by 3.5 σ².
_TILT = 3.5
# In dex. A kink would otherwise count as a feature of no width, and ask for endless steps.
_NARROWEST_USER_SCALE = 0.03


def lognormal_span(mu_w: Numbers, sigma_w: Numbers) -> tuple[Floats, Floats]:
    reach = np.asarray(_SIGMAS * sigma_w + _TILT * sigma_w**2)
    return mu_w - reach, mu_w + reach


def tabulated_span(log_widths: Floats, ln_density: Floats) -> tuple[Floats, Floats, Floats]:
    """For each row of `ln_density`: both ends, and the deviation of its narrowest feature."""
    counts = np.zeros(ln_density.shape, bool)
    for tilt in (-_TILT, 0, _TILT):
        tilted = ln_density + tilt * log_widths
        counts |= tilted > tilted.max(axis=1, keepdims=True) - _SIGMAS**2 / 2 - 1
    first, last = np.argmax(counts, axis=1), -1 - np.argmax(counts[:, ::-1], axis=1)
    in_bulk = ln_density[:, 1:-1] > ln_density.max(axis=1, keepdims=True) - 5
    bends = np.where(in_bulk, np.abs(np.diff(ln_density, n=2)), 0).max(axis=1)
    scale = (log_widths[1] - log_widths[0]) / np.sqrt(np.maximum(bends, 1e-12))
    return log_widths[first], log_widths[last], np.maximum(scale, _NARROWEST_USER_SCALE)
