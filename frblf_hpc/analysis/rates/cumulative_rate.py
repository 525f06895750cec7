"""The rate of bursts above any luminosity or energy, tabulated for many draws at once."""

from collections.abc import Mapping

import numpy as np

from frblf_hpc.arrays import Floats, Ints, Numbers
from frblf_hpc.physics.luminosity import ln_integral, rate_above
from frblf_hpc.physics.shape import Shape

# A Schechter function's rate is then good to 0.05% under L*, and 0.5% in its steep tail.
_CELLS = 1000
# This only bounds the memory.
_DRAWS_AT_ONCE = 200
_ONE_PANEL = np.array([0.0, 1.0])


class CumulativeRate:
    """In Gpc⁻³ yr⁻¹ at z = 0, or in units of φ* if `values` lack it; good up to `top_log_l`.

    Each draw has its own grid, from its L₀ to its upper end, so that neither cut is blurred.
    `lower_cut` names the parameter that is L₀ or E₀.
    """

    def __init__(
        self,
        shape: Shape,
        values: Mapping[str, Floats],
        top_log_l: float,
        lower_cut: str = "log_l0",
    ) -> None:
        self._first = values[lower_cut]
        values = {"log_phi_star": np.zeros_like(self._first), **values}
        last = np.minimum(shape.end(values), np.maximum(top_log_l, self._first + 1))
        self._step = np.maximum(last - self._first, 1e-9) / _CELLS
        self._rates = np.empty((len(self._first), _CELLS + 1))
        for start in range(0, len(self._first), _DRAWS_AT_ONCE):
            some = slice(start, start + _DRAWS_AT_ONCE)
            columns = {name: column[some, None] for name, column in values.items()}
            edges = self._first[some, None] + self._step[some, None] * np.arange(_CELLS + 1)
            self._rates[some] = _rates_above(shape, edges, columns)

    def above(self, log_l: Floats) -> Floats:
        """The rate above each `log_l`, with the draws along a new first axis."""
        return self.above_in(np.arange(len(self._first)).reshape(-1, *[1] * log_l.ndim), log_l)

    def above_in(self, draw: Ints | int, log_l: Floats) -> Floats:
        position = np.clip((log_l - self._first[draw]) / self._step[draw], 0, _CELLS)
        cell = np.minimum(position.astype(np.intp), _CELLS - 1)
        fraction = position - cell
        return (1 - fraction) * self._rates[draw, cell] + fraction * self._rates[draw, cell + 1]

    def threshold(self, rate: float) -> Floats:
        """Each draw's log L with this rate above it.

        It is -inf if all bursts together are rarer than that, and inf if it is past the table.
        """
        nodes = np.arange(_CELLS + 1.0)
        positions = [np.interp(-rate, -rates, nodes, -np.inf, np.inf) for rates in self._rates]
        return self._first + self._step * np.array(positions)


def _rates_above(shape: Shape, edges: Floats, columns: Mapping[str, Numbers]) -> Floats:
    ln_cells = ln_integral(shape, edges[:, :-1], edges[:, 1:], _ONE_PANEL, columns)
    cells = 10.0 ** columns["log_phi_star"] * np.exp(ln_cells)
    parts = np.hstack([cells, rate_above(shape, edges[:, -1:], edges[:, :1], columns)])
    return np.cumsum(parts[:, ::-1], axis=1)[:, ::-1]
