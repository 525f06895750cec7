"""A user's luminosity function or width distribution, tabulated for the compiled sums."""

from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from frblf_hpc.arrays import Floats, Values
from frblf_hpc.errors import InputError
from frblf_hpc.likelihood.axes import FINE_STEP, PANEL_STEPS, WIDTH_STEP, Axes
from frblf_hpc.likelihood.compiled.structures import UserTables
from frblf_hpc.physics.luminosity import broken_power_law, power_law, schechter
from frblf_hpc.physics.population import Population
from frblf_hpc.physics.shape import Shape
from frblf_hpc.physics.width import lognormal

_NONE = np.empty((0, 0))
BUILT_IN = UserTables(_NONE, _NONE, _NONE)
_WIDTH_SUBSTEPS = 5
_NORMALISATION_TOLERANCE = 2e-3
# The widest bursts are seen through the whole volume, so even a thin tail past the axis counts.
_NEGLIGIBLE_TAIL = 1e-9


def is_tabulated(shape: Shape) -> bool:
    """True for any shape whose formula is not in the compiled sums."""
    return shape.function not in (schechter, power_law, broken_power_law, lognormal)


class UserTabulator:
    def __init__(self, population: Population, axes: Axes, cells: int, node_widths: Floats) -> None:
        self.population, self.axes = population, axes
        self._log_l = axes.first_apparent + FINE_STEP * (np.arange(cells) + 0.5)
        self._node_widths = node_widths
        # The size of one point's tables, which is 0 for the built-in models.
        self.numbers_a_point = cells if is_tabulated(population.luminosity) else 0
        if is_tabulated(population.width):
            self.numbers_a_point += node_widths.size + _WIDTH_SUBSTEPS * axes.widths

    def tabulate(self, values: Values) -> UserTables:
        """`values` holds a column of points for each parameter."""
        tables = BUILT_IN._asdict()
        if is_tabulated(self.population.luminosity):
            tables["luminosity"] = self._luminosity(values)
        if is_tabulated(self.population.width):
            ln_density = self.population.width.ln_density(self._node_widths.astype(float), values)
            tables["width_weights"] = self._width_weights(values)
            tables["log2_width_density"] = _a_row_a_point(ln_density / np.log(2), values)
        return UserTables(**tables)

    def _luminosity(self, values: Values) -> Floats:
        shape = self.population.luminosity
        # The function is asked only where it applies, as it may have no value elsewhere.
        log_l = np.minimum(np.maximum(self._log_l, values["log_l0"]), shape.end(values))
        rates = _a_row_a_point(np.exp(shape.ln_density(log_l, values)), values)
        still_rising = (rates[:, -1] > 0) & (rates[:, -1] >= rates[:, -PANEL_STEPS])
        if shape.ends_at is None and still_rising.any():
            raise InputError(
                f"model.luminosity_function does not fall off by log L = {self._log_l[-1]:.0f} at "
                f"{_describe(values, shape.parameters, int(np.argmax(still_rising)))}, so the "
                "expected count is infinite"
            )
        return rates

    def _width_weights(self, values: Values) -> Floats:
        log_widths, spread = self._width_rule
        density = np.exp(self.population.width.ln_density(log_widths, values))
        weights = _a_row_a_point(density, values) @ spread
        totals = weights.sum(axis=1)
        worst = int(np.argmax(np.abs(totals - 1)))
        if abs(totals[worst] - 1) > _NORMALISATION_TOLERANCE:
            point = _describe(values, self.population.width.parameters, worst)
            raise InputError(
                "model.width_distribution must be a smooth density that integrates to 1 over "
                f"log(width/ms) from {log_widths[0]:g} to {log_widths[-1]:g}, but gives "
                f"{totals[worst]:.4g} at {point}"
            )
        if weights[:, -4:].max() > _NEGLIGIBLE_TAIL:
            raise InputError(
                f"model.width_distribution has a tail past log(width/ms) = {log_widths[-1]:g}, "
                "which would raise the expected counts; make it fall off"
            )
        return np.where(np.abs(weights) > 1e-15, weights, 0)

    @cached_property
    def _width_rule(self) -> tuple[Floats, Floats]:
        """Close samples of log width, and how each is shared among the nodes of the axis."""
        samples = _WIDTH_SUBSTEPS * (self.axes.widths - 3) + 1
        positions = np.linspace(1, self.axes.widths - 2, samples)
        nearest = np.minimum(positions.astype(int), self.axes.widths - 3)
        # Through four points, the default spline is the one cubic.
        shares = CubicSpline([-1, 0, 1, 2], np.eye(4))(positions - nearest)
        spread = np.zeros((samples, self.axes.widths))
        np.put_along_axis(spread, nearest[:, None] + np.arange(-1, 3), shares, axis=1)
        return self.axes.first_width + WIDTH_STEP * positions, spread * WIDTH_STEP / _WIDTH_SUBSTEPS


def _a_row_a_point(table: Floats, values: Values) -> Floats:
    """A model with no parameters gives a single row."""
    rows = np.empty((np.size(values["log_l0"]), table.shape[-1]))
    rows[:] = table
    return rows


def _describe(values: Values, names: tuple[str, ...], point: int) -> str:
    return ", ".join(f"{name} = {np.ravel(values[name])[point]:g}" for name in names) or "all"
