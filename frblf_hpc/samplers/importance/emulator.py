"""A cheap guess at the log likelihood, from its values so far. It only ever steers the calls."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from frblf_hpc.arrays import Floats
from frblf_hpc.samplers.importance.mixture import moments

# The kernel's length scale is this many standard deviations of the points, times √dimensions. With
# it and the next three, ln 𝓛 of 12 parameters is predicted to about 0.9. Each could be halved or
# doubled without much effect.
_LENGTH = 6.0
# The kernel's amplitude, the misfit that is allowed at the peak, and its growth away from there,
# all in units of `scale`. Far points matter least, and include cliffs that nothing smooth follows.
_AMPLITUDE, _NOISE_AT_PEAK, _NOISE_SLOPE = 12.0, 0.005, 0.08
# A prediction may exceed the best value so far by this much, in the same units.
_LARGEST_OVERSHOOT = 0.5
# Points at which ln(1 + drop/scale) is above this, impossible ones too, are taken as equally bad.
_DEEPEST = 2.6
# The kernel matrix of so many points stays in the processor's cache.
_ROWS_AT_ONCE = 64


@dataclass(frozen=True)
class Emulator:
    """A Gaussian process on the unit cube that predicts ln 𝓛.

    It is fitted to ln(1 + drop/`scale`), where the drop is `peak` − ln 𝓛. That follows ln 𝓛 near
    the peak, and flattens its steep fall far away. With no data near, it predicts `floor`.
    """

    centre: Floats
    whitening: Floats
    node_columns: Floats
    coefficients: Floats
    peak: float
    scale: float
    floor: float

    @classmethod
    def fit(cls, cube: Floats, ln_likelihood: Floats, least_scale: float) -> "Emulator":
        """The points must be sorted by falling ln 𝓛, and it must be finite for the first half."""
        better, dimensions = cube[: len(cube) // 2], cube.shape[1]
        centre, covariance = moments(better, np.full(len(better), 1 / len(better)))
        whitening = np.linalg.inv(np.linalg.cholesky(covariance)).T / (_LENGTH * dimensions**0.5)
        nodes, drops = (cube - centre) @ whitening, ln_likelihood[0] - ln_likelihood
        scale = max(float(drops[len(drops) // 5]), least_scale)
        values = np.minimum(np.log1p(drops / scale), _DEEPEST)
        kernel, noise = (
            _matern(_as_rows(nodes), _as_columns(nodes)),
            (_NOISE_AT_PEAK + _NOISE_SLOPE * values) / _AMPLITUDE,
        )
        kernel[np.diag_indices(len(nodes))] += noise**2
        factor = cho_factor(kernel, overwrite_a=True, check_finite=False)
        coefficients = cho_solve(factor, values - values[-1], check_finite=False)
        # Single precision adds a tenth of a nat to the error, and halves the time of a call.
        columns, singles = _as_columns(nodes).astype(np.float32), coefficients.astype(np.float32)
        return cls(centre, whitening, columns, singles, ln_likelihood[0], scale, values[-1])

    def __call__(self, cube: Floats) -> Floats:
        whitened = ((cube - self.centre) @ self.whitening).astype(np.float32)
        pieces = np.array_split(_as_rows(whitened), len(cube) // _ROWS_AT_ONCE + 1)
        values = np.concatenate(
            [_matern(piece, self.node_columns) @ self.coefficients for piece in pieces], dtype=float
        )
        drops = np.maximum(np.expm1(np.minimum(values + self.floor, 50)), -_LARGEST_OVERSHOOT)
        return self.peak - self.scale * drops


def _as_rows(points: Floats) -> Floats:
    """`_as_rows(a) @ _as_columns(b)` is 5 times the squared distance of each pair of points."""
    squares = np.einsum("ni,ni->n", points, points)
    return np.column_stack([points, squares, np.ones_like(squares)])


def _as_columns(points: Floats) -> Floats:
    squares = np.einsum("ni,ni->n", points, points)
    return 5 * np.vstack([-2 * points.T, np.ones_like(squares), squares])


def _matern(rows: Floats, columns: Floats) -> Floats:
    """The Matérn kernel of order 5/2. It works in place, as it takes most of the time."""
    r = rows @ columns
    np.sqrt(np.abs(r, out=r), out=r)
    polynomial = r * (1 / 3)
    polynomial += 1
    polynomial *= r
    polynomial += 1
    polynomial *= np.exp(np.negative(r, out=r), out=r)
    return polynomial
