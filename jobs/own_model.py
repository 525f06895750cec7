"""A luminosity function of one's own, which own_model.toml refers to."""

import numpy as np


def lognormal(log_l, log_l_peak, spread):
    """Bursts per dex of luminosity, in units of phi*. The arguments are arrays."""
    return np.exp(-0.5 * ((log_l - log_l_peak) / spread) ** 2) / (np.sqrt(2 * np.pi) * spread)
