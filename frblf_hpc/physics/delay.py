"""The rate of bursts that follow star formation after a log-normal delay τ.

At cosmic time t it is ∝ ∫ ψ(t − τ) p(τ) dτ over 0 < τ < t. Times enter only as multiples of the
Hubble time, so one table over log(τ H₀) and z serves every H₀.
"""

from functools import lru_cache

import numpy as np
from scipy.ndimage import map_coordinates, spline_filter
from scipy.special import expit, logsumexp

from frblf_hpc.arrays import Floats, Numbers
from frblf_hpc.physics.cosmology import Cosmology
from frblf_hpc.physics.evolution import ln_star_formation
from frblf_hpc.physics.luminosity import LN10

_HUBBLE_TIME_GYR_AT_1 = 977.792
# All that `log_delay` and `hubble_constant` allow, and a margin in which the spline's ends settle.
_LOG_DELAYS = (-6.5, 2.0)
_MARGIN_NODES = 6
# With these steps a cubic spline follows ln rate to 1e-4.
_LN_EXPANSION_STEP, _LONGEST_LOG_DELAY_STEP = 0.025, 0.08


def ln_delayed_rate(
    z: Numbers, log_delay_gyr: Numbers, sigma_dex: float, hubble: Numbers, cosmology: Cosmology
) -> Floats:
    """ln of the rate over that at z = 0. `hubble` takes the place of the cosmology's own H₀."""
    coefficients, step = _table(sigma_dex, cosmology.omega_m, cosmology.z_max)
    log_delay = log_delay_gyr + np.log10(hubble / _HUBBLE_TIME_GYR_AT_1)
    rows, columns = np.broadcast_arrays(
        (log_delay - _LOG_DELAYS[0]) / step, np.log1p(z) / _LN_EXPANSION_STEP + _MARGIN_NODES
    )
    places = [rows.ravel(), columns.ravel()]
    return map_coordinates(coefficients, places, prefilter=False, mode="mirror").reshape(rows.shape)


@lru_cache(maxsize=8)
def _table(sigma_dex: float, omega_m: float, z_max: float) -> tuple[Floats, float]:
    """A spline over log(τ H₀) and ln(1+z), and its step along the first."""
    step = min(_LONGEST_LOG_DELAY_STEP, sigma_dex / 2)
    columns = np.arange(-_MARGIN_NODES, np.log1p(z_max) / _LN_EXPANSION_STEP + 2 * _MARGIN_NODES)
    age = _age(np.exp(-_LN_EXPANSION_STEP * columns), omega_m)[:, None]
    # Even steps in ln(τ/(t − τ)) resolve both the shortest delays and the first stars.
    logit = np.arange(-16 - 6 * LN10 * sigma_dex, 12, min(0.2, sigma_dex))
    log_tau = np.log10(age * expit(logit))
    formed_at = 1 / _scale_factor(age * expit(-logit), omega_m) - 1
    ln_weights = ln_star_formation(formed_at) + np.log(expit(-logit))
    ln_rate = np.array(
        [
            logsumexp(ln_weights - 0.5 * ((log_tau - mean) / sigma_dex) ** 2, axis=1)
            for mean in np.arange(*_LOG_DELAYS, step)
        ]
    )
    return spline_filter(ln_rate - ln_rate[:, _MARGIN_NODES, None], mode="mirror"), step


def _age(scale_factor: Floats, omega_m: float) -> Floats:
    """H₀t in flat ΛCDM."""
    root = np.sqrt(max(1 - omega_m, 1e-12))
    return 2 / (3 * root) * np.arcsinh(root / np.sqrt(omega_m) * scale_factor**1.5)


def _scale_factor(age: Floats, omega_m: float) -> Floats:
    root = np.sqrt(max(1 - omega_m, 1e-12))
    return (np.sqrt(omega_m) / root * np.sinh(1.5 * root * age)) ** (2 / 3)
