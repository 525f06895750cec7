"""The rate of bursts over the whole sky above a fluence, which is what surveys publish."""

from collections.abc import Mapping

import numpy as np

from frblf_hpc.analysis.rates.cumulative_rate import CumulativeRate
from frblf_hpc.arrays import Floats
from frblf_hpc.physics.cosmology import HOURS_PER_YEAR
from frblf_hpc.physics.population import Population

# Under a steep function, the brightest bursts come from very near.
_NEAREST_Z, _REDSHIFTS = 1e-9, 900
# With that many redshifts, this step gives the rate to about 0.01% on the paper's model.
_STEP_DEX = 0.01
_LOG_WIDTHS = np.arange(-12, 16, _STEP_DEX)
_LN_NEGLIGIBLE = -45.0
# Draws share a table of rates, which must reach the brightest bursts of each.
_DRAWS_AT_ONCE = 200


def all_sky_per_day(
    population: Population, values: Mapping[str, Floats], fluence_jy_ms: float, freq_mhz: float
) -> Floats:
    """For each point: 4π ∫ dV/(1+z) × the rate at z of bursts that reach that fluence.

    No beam, threshold or DM limit enters.
    """
    z = np.geomspace(_NEAREST_Z, population.cosmology.z_max, _REDSHIFTS)
    rates = []
    for start in range(0, len(values[population.lower_cut]), _DRAWS_AT_ONCE):
        some = {name: column[start : start + _DRAWS_AT_ONCE] for name, column in values.items()}
        rates += _per_sr_yr(population, some, z, np.log10(fluence_jy_ms), freq_mhz)
    return 4 * np.pi * np.array(rates) * 24 / HOURS_PER_YEAR


def _per_sr_yr(
    population: Population,
    values: Mapping[str, Floats],
    z: Floats,
    log_fluence: float,
    freq_mhz: float,
) -> list[float]:
    points = [dict(zip(values, row, strict=True)) for row in zip(*values.values(), strict=True)]
    models = [population.at(point) for point in points]
    # The least log E, or the least log L of a burst whose intrinsic width is 1 ms.
    least = np.array([model.apparent_of_unit_signal(z, freq_mhz) for model in models]) + log_fluence
    if not population.quantity.is_energy:
        least -= np.log10(1 + z)
    widths = [_width_shares(population, point) for point in points]
    top = least.max() - min(log_widths[0] for log_widths, _ in widths) + _STEP_DEX
    cumulative = CumulativeRate(population.luminosity, values, top, population.lower_cut)
    rates = []
    for draw, (model, (log_widths, shares)) in enumerate(zip(models, widths, strict=True)):
        levels = np.arange(least[draw].min(), least[draw].max() + _STEP_DEX, _STEP_DEX)
        needed = levels[0] - log_widths[-1] + _STEP_DEX * np.arange(len(levels) + len(shares) - 1)
        above = np.convolve(cumulative.above_in(draw, needed), shares, "valid")
        weights = model.volume_weight(z, dilated=True) * np.exp(model.ln_evolution(z, points[draw]))
        per_ln_z = z * weights * np.interp(least[draw], levels, above)
        rates.append(float(np.sum((per_ln_z[1:] + per_ln_z[:-1]) / 2 * np.diff(np.log(z)))))
    return rates


def _width_shares(population: Population, point: Mapping[str, float]) -> tuple[Floats, Floats]:
    """Log intrinsic widths and the share of bursts at each. To an energy they are all alike."""
    if population.quantity.is_energy:
        return np.zeros(1), np.ones(1)
    ln_density = population.width.ln_density(_LOG_WIDTHS, point)
    first, last = np.flatnonzero(ln_density > ln_density.max() + _LN_NEGLIGIBLE)[[0, -1]]
    return _LOG_WIDTHS[first : last + 1], np.exp(ln_density[first : last + 1]) * _STEP_DEX
