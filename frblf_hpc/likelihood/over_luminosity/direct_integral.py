"""A burst's density by direct quadrature, in logarithms, for the few cases past the tables.

Those are a lower cut so near to the burst's brightest possible luminosity that the fine step
would blur it, and sums that underflow.
"""

import numpy as np

from frblf_hpc.arrays import Floats, Ints, Values
from frblf_hpc.likelihood.over_luminosity.burst_geometry import BurstGeometry
from frblf_hpc.physics.quadrature import composite_rule

# Each keeps the arrays to some tens of MB.
_PAIRS_AT_ONCE, _LOCALISED_AT_ONCE = 128, 16384
# Three Gauss nodes are then good to 1e-4, even where ln of the integrand falls by 50 a dex.
_PANEL_DEX = 0.04


def ln_density_directly(geometry: BurstGeometry, bursts: Ints, values: Values) -> Floats:
    """ln λ/(Ω t φ*) for pairs of a burst and a point. `values` has one element a pair."""
    ln_density = np.empty(len(bursts))
    for method, chosen, size in (
        (_at_known_redshift, geometry.is_localised[bursts], _LOCALISED_AT_ONCE),
        (_over_redshift, ~geometry.is_localised[bursts], _PAIRS_AT_ONCE),
    ):
        pairs = np.flatnonzero(chosen)
        for start in range(0, len(pairs), size):
            some = pairs[start : start + size]
            columns = {name: np.asarray(value)[some, None] for name, value in values.items()}
            ln_density[some] = method(geometry, bursts[some, None], columns)
    return ln_density


def ln_sampled_factors(
    geometry: BurstGeometry, bursts: Ints, z: Floats, apparent: Floats, values: Values
) -> Floats:
    """ln of I(x) · f_w · growth: the part of the integrand that the parameters change."""
    population = geometry.population
    ln_width = population.width.ln_density(geometry.log_width[bursts] - np.log10(1 + z), values)
    ln_growth = values.get("evolution_index", 0.0) * population.ln_growth(z)
    ln_rate = population.ln_apparent_rate(apparent, geometry.beam_dex[bursts], values)
    return ln_rate + ln_width + ln_growth


def _at_known_redshift(geometry: BurstGeometry, bursts: Ints, values: Values) -> Floats:
    z, apparent = geometry.known_redshift[bursts], geometry.brightest[bursts]
    ln_factors = ln_sampled_factors(geometry, bursts, z, apparent, values)
    return (geometry.ln_localised_density[bursts] + ln_factors)[:, 0]


def _over_redshift(geometry: BurstGeometry, bursts: Ints, values: Values) -> Floats:
    population, beam_dex = geometry.population, geometry.beam_dex[bursts]
    low = np.asarray(population.faintest_apparent(values["log_l0"], beam_dex))
    end = population.luminosity.end(values) + np.zeros_like(low)
    high = np.maximum(np.minimum(geometry.brightest[bursts], end), low)
    even = np.minimum(low + _PANEL_DEX * np.arange((high - low).max() / _PANEL_DEX + 1), high)
    kinks = [low + beam_dex, end - beam_dex, high]
    edges = np.sort(np.clip(np.hstack([even, *kinks, geometry.landmarks[bursts[:, 0]]]), low, high))
    # Only panels with a width are evaluated, so a pair's value never depends on its company.
    pairs, panels = np.nonzero(np.diff(edges))
    apparent, weights = composite_rule(edges[pairs[:, None], panels[:, None] + np.arange(2)], 3)
    z, slope = geometry.redshift(bursts[pairs], apparent)
    by_panel = {name: np.asarray(value)[pairs] for name, value in values.items()}
    with np.errstate(divide="ignore"):
        ln_terms = np.log(weights * slope * geometry.density(bursts[pairs], z))
    ln_terms += ln_sampled_factors(geometry, bursts[pairs], z, apparent, by_panel)
    ln_density = np.full(len(bursts), -np.inf)
    np.logaddexp.at(ln_density, pairs, np.logaddexp.reduce(ln_terms, axis=1))
    return ln_density
