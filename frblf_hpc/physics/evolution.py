"""How the burst rate and the hosts change with redshift."""

from collections.abc import Callable

import numpy as np

from frblf_hpc.arrays import Floats, Numbers


def host_dm_growth(z: Numbers) -> Floats:
    """√(SFR(z)/SFR(0)), with SFR = (0.017 + 0.13 z)/(1 + (z/3.3)^5.3) (Hopkins & Beacom 2006)."""
    return np.sqrt((1 + 0.13 / 0.017 * z) / (1 + (z / 3.3) ** 5.3))


def _no_evolution(z: Numbers) -> Floats:
    return np.zeros_like(z, dtype=float)


def _power_law(z: Numbers) -> Floats:
    return np.log1p(z)


def ln_star_formation(z: Numbers) -> Floats:
    """ln ψ(z)/ψ(0), with ψ = (1+z)^2.7/(1 + ((1+z)/2.9)^5.6) (Madau & Dickinson 2014)."""
    return 2.7 * np.log1p(z) - np.log1p(((1 + z) / 2.9) ** 5.6) + np.log1p(2.9**-5.6)


LN_GROWTH: dict[str, Callable[[Numbers], Floats]] = {
    "none": _no_evolution,
    "power_law": _power_law,
    "sfr": ln_star_formation,
}
"""The rate at z is that at z = 0 times exp(evolution_index · LN_GROWTH[name](z))."""
