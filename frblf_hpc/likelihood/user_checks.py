"""A user's model must be smooth on the scale of the grids, or its numbers would be wrong."""

import numpy as np

from frblf_hpc.arrays import Floats, Values
from frblf_hpc.errors import InputError
from frblf_hpc.likelihood.axes import FINE_STEP, WIDTH_STEP, Axes, Ranges
from frblf_hpc.likelihood.user_tables import is_tabulated
from frblf_hpc.physics.population import Population

_DRAWS = 64
# The bend of ln density between close points, weighted by the height relative to the peak.
_ROUGHNESS_LIMIT, _JUMP_TO_ZERO = 0.2, 10.0


def check_user_models(population: Population, ranges: Ranges, axes: Axes) -> None:
    """Try them at random points of the ranges, with half of the values at one end or the other."""
    rng = np.random.default_rng(0)
    values = {
        name: low + (high - low) * np.clip(rng.uniform(-0.5, 1.5, (_DRAWS, 1)), 0, 1)
        for name, (low, high) in ranges.items()
    }
    if is_tabulated(population.luminosity):
        shape = population.luminosity
        log_l = values["log_l0"] + FINE_STEP / 2 * np.arange(2 * axes.fine_nodes)
        log_l = np.minimum(log_l, np.minimum(shape.end(values), axes.panel_nodes[-1]))
        # Weighted by the volume in which it is seen, as a jump in a faint tail may still count.
        ln_weighted = shape.ln_density(log_l, values) + np.minimum(log_l, 46) * 1.5 * np.log(10)
        advice = "; declare a sharp upper end with `ends_at`"
        _check_smooth("luminosity_function", log_l, ln_weighted, values, advice)
    if is_tabulated(population.width):
        log_width = np.arange(axes.log_widths[0], axes.log_widths[-1], WIDTH_STEP / 10)
        ln_density = population.width.ln_density(log_width, values)
        _check_smooth("width_distribution", log_width, ln_density, values, "")


def _check_smooth(key: str, at: Floats, ln_density: Floats, values: Values, advice: str) -> None:
    at, ln_density, _ = np.broadcast_arrays(at, ln_density, values["log_l0"])
    peak = np.nan_to_num(ln_density.max(axis=1, keepdims=True), neginf=0)
    relative = np.maximum(ln_density - peak, -1e4)
    heights = np.exp(np.max([relative[:, :-2], relative[:, 1:-1], relative[:, 2:]], axis=0))
    bends = heights * np.minimum(np.abs(np.diff(relative, n=2)), _JUMP_TO_ZERO)
    bends[np.diff(at)[:, 1:] < np.diff(at).max() * 0.99] = 0  # Where a declared end stops it.
    draw, place = np.unravel_index(np.argmax(bends), bends.shape)
    if bends[draw, place] > _ROUGHNESS_LIMIT:
        raise InputError(
            f"model.{key} jumps or is too narrow near {at[draw, place + 1]:.3f}, so it cannot be "
            f"integrated accurately{advice}"
        )
