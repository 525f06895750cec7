"""A user's model must be smooth on the scale of the grids, or its numbers would be wrong."""

from collections.abc import Collection

import numpy as np

from frblf_hpc.arrays import Flags, Floats, Values
from frblf_hpc.errors import InputError
from frblf_hpc.likelihood.interface import Extent, Ranges
from frblf_hpc.physics.luminosity import broken_power_law, power_law, schechter
from frblf_hpc.physics.population import Population
from frblf_hpc.physics.shape import Shape
from frblf_hpc.physics.width import lognormal

# Enough to meet each corner of two parameters, nearly for certain.
_DRAWS = 64
# The bend of ln density between close points, weighted by the height relative to the peak.
_ROUGHNESS_LIMIT, _JUMP_TO_ZERO = 0.2, 10.0
# Half of the likelihood's own steps in log L and ln z, and a tenth of that in log width.
_LOG_L_STEP, _LOG_WIDTH_STEP, _LN_Z_STEP = np.log10(2) / 64, 0.01, 0.03
# It goes straight into every count, so it is about the counts' own tolerance.
_NORMALISATION_TOLERANCE = 2e-3
# The widest bursts are seen through the whole volume, so even a thin tail past the axis counts.
_NEGLIGIBLE_TAIL = 1e-9
# An open tail must fall over this many dex at the top of its range.
_RISING_DEX = 0.25
# Past this, bursts are seen through the whole volume, and being brighter adds no weight.
_SEEN_EVERYWHERE = {"luminosity": 46, "energy": 43}


def is_tabulated(shape: Shape) -> bool:
    """True for any shape whose formula is not in the compiled sums."""
    return shape.function not in (schechter, power_law, broken_power_law, lognormal)


def check_user_models(population: Population, ranges: Ranges, extent: Extent) -> None:
    """Try them at random points of the ranges, with half of the values at one end or the other."""
    if population.lower_cut not in ranges or not population.user_shapes:
        return
    rng = np.random.default_rng(0)
    values = {
        name: low + (high - low) * np.clip(rng.uniform(-0.5, 1.5, (_DRAWS, 1)), 0, 1)
        for name, (low, high) in ranges.items()
    }
    if is_tabulated(shape := population.luminosity):
        lowest, highest = extent.log_values
        log_l = values[population.lower_cut] + np.arange(0, highest - lowest, _LOG_L_STEP)
        log_l = np.minimum(log_l, np.minimum(shape.end(values), highest))
        # Weighted by the volume in which it is seen, as a jump in a faint tail may still count.
        ln_volume = np.minimum(log_l, _SEEN_EVERYWHERE[population.quantity.name]) * 1.5 * np.log(10)
        advice = "; declare a sharp upper end with `ends_at`"
        _check_smooth(
            "luminosity_function", log_l, shape.ln_density(log_l, values) + ln_volume, advice
        )
    for key, shape in _own_width_shapes(population, ranges):
        log_width = np.arange(extent.log_widths[0], extent.log_widths[-1], _LOG_WIDTH_STEP)
        _check_smooth(key, log_width, shape.ln_density(log_width, values))
    if (own := population.user_evolution) is not None:
        if np.isneginf(own.ln_density(np.zeros(1), values)).any():
            raise InputError("model.evolution is 0 at z = 0, where φ* is defined; it must be above")
        ln_z = np.log(population.cosmology.z_max) + np.arange(-400, 1) * _LN_Z_STEP
        ln_rate = population.ln_evolution(np.exp(ln_z), values)
        _check_smooth("evolution", ln_z, ln_rate, shown=np.exp(ln_z))


def check_user_point(population: Population, values: Values, extent: Extent) -> None:
    """At one point: that a user's φ falls off, and that their densities integrate to 1."""
    if population.lower_cut not in values or not population.user_shapes:
        return
    if is_tabulated(shape := population.luminosity) and shape.ends_at is None:
        top = extent.log_values[1]
        under, at_top = shape.ln_density(np.array([top - _RISING_DEX, top]), values)
        refuse_rising_tail(population, np.array([-np.inf < at_top >= under]), top, values)
    for key, shape in _own_width_shapes(population, values):
        log_widths = extent.log_widths
        weights = np.exp(shape.ln_density(log_widths, values)) * (log_widths[1] - log_widths[0])
        check_width_weights(shape, weights[None], log_widths, values, key)


def _own_width_shapes(population: Population, known: Collection[str]) -> list[tuple[str, Shape]]:
    """The user's distributions of width and scattering, if their parameters are `known`."""
    shapes = {"width_distribution": population.width, "scattering": population.scattering}
    own = [(key, shape) for key, shape in shapes.items() if shape and is_tabulated(shape)]
    return [(key, shape) for key, shape in own if set(shape.parameters) <= set(known)]


def refuse_rising_tail(
    population: Population, still_rising: Flags, top: float, values: Values
) -> None:
    """`still_rising` tells for each point whether φ is no lower at `top` than a little under it."""
    shape = population.luminosity
    if shape.ends_at is None and still_rising.any():
        raise InputError(
            f"model.luminosity_function does not fall off by log {population.quantity.symbol} = "
            f"{top:.0f} at {_describe(values, shape, int(np.argmax(still_rising)))}, so the "
            "expected count is infinite"
        )


def check_width_weights(
    shape: Shape,
    weights: Floats,
    log_widths: Floats,
    values: Values,
    key: str = "width_distribution",
) -> None:
    """`weights` [point, node] are a rule for ∫ f_w, from the first of `log_widths` to the last."""
    totals = weights.sum(axis=1)
    worst = int(np.argmax(np.abs(totals - 1)))
    if abs(totals[worst] - 1) > _NORMALISATION_TOLERANCE:
        raise InputError(
            f"model.{key} must be a smooth density that integrates to 1 over "
            f"log(width/ms) from {log_widths[0]:g} to {log_widths[-1]:g}, but gives "
            f"{totals[worst]:.4g} at {_describe(values, shape, worst)}"
        )
    if weights[:, -4:].max() > _NEGLIGIBLE_TAIL:
        raise InputError(
            f"model.{key} has a tail past log(width/ms) = {log_widths[-1]:g}, "
            "which would raise the expected counts; make it fall off"
        )


def _describe(values: Values, shape: Shape, point: int) -> str:
    names = shape.parameters
    return ", ".join(f"{name} = {np.ravel(values[name])[point]:g}" for name in names) or "all"


def _check_smooth(
    key: str, at: Floats, ln_density: Floats, advice: str = "", shown: Floats | None = None
) -> None:
    """A fault's place is given in `shown`, or else in `at`."""
    shown = at if shown is None else shown
    at, ln_density, shown, _ = np.broadcast_arrays(at, ln_density, shown, np.empty((_DRAWS, 1)))
    peak = np.nan_to_num(ln_density.max(axis=1, keepdims=True), neginf=0)
    relative = np.maximum(ln_density - peak, -1e4)
    heights = np.exp(np.max([relative[:, :-2], relative[:, 1:-1], relative[:, 2:]], axis=0))
    bends = heights * np.minimum(np.abs(np.diff(relative, n=2)), _JUMP_TO_ZERO)
    bends[np.diff(at)[:, 1:] < np.diff(at).max() * 0.99] = 0  # Where a declared end stops it.
    draw, place = np.unravel_index(np.argmax(bends), bends.shape)
    if bends[draw, place] > _ROUGHNESS_LIMIT:
        raise InputError(
            f"model.{key} jumps or is too narrow near {shown[draw, place + 1]:.3f}, so it cannot "
            f"be integrated accurately{advice}"
        )
