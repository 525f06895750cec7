"""A user's luminosity function or width distribution, tabulated for the compiled sums."""

from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from frblf_hpc.arrays import Floats, Values
from frblf_hpc.likelihood.over_luminosity.axes import FINE_STEP, PANEL_STEPS, WIDTH_STEP, Axes
from frblf_hpc.likelihood.over_luminosity.compiled.structures import UserTables
from frblf_hpc.likelihood.user_checks import check_width_weights, is_tabulated, refuse_rising_tail
from frblf_hpc.physics.population import Population

_NONE = np.empty((0, 0))
BUILT_IN = UserTables(_NONE, _NONE, _NONE)
# Steps of 0.02 dex, which resolve the narrowest law that `user_checks` lets through.
_WIDTH_SUBSTEPS = 5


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
        refuse_rising_tail(self.population, still_rising, self._log_l[-1], values)
        return rates

    def _width_weights(self, values: Values) -> Floats:
        log_widths, spread = self._width_rule
        density = np.exp(self.population.width.ln_density(log_widths, values))
        weights = _a_row_a_point(density, values) @ spread
        check_width_weights(self.population.width, weights, log_widths, values)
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
