"""A cheap guess at the log likelihood, from its values so far. It only ever steers the calls."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from frblf_hpc.arrays import Floats
from frblf_hpc.samplers.importance.mixture import moments

# The kernel's length, in deviations for each √dimension. With these four, fits of 12 parameters
# are followed to about 0.9 nats; none is critical to a factor of two.
_LENGTH = 6.0
# In units of `scale`: the amplitude of the kernel, and the misfit allowed at the peak and for each
# unit under it. The far points matter least, and include the cliffs that no smooth guess follows.
_AMPLITUDE, _NOISE_AT_PEAK, _NOISE_SLOPE = 12.0, 0.005, 0.08
# How far over the best value seen a guess may go, in the same units.
_HEADROOM = 0.5
# All that is further down than this, or impossible, is taken as equally bad.
_DEEPEST = 2.6
# Their kernel then stays in the processor's cache.
_ROWS_AT_ONCE = 64


@dataclass(frozen=True)
class Emulator:
    """A Gaussian process on the unit cube, for ln(1 + drop/`scale`), the drop being from `peak`."""

    centre: Floats
    whitening: Floats
    nodes: Floats
    coefficients: Floats
    peak: float
    scale: float
    floor: float

    @classmethod
    def fit(cls, cube: Floats, ln_likelihood: Floats, least_scale: float) -> "Emulator":
        """To points in order from the best one down, of which the first half are possible."""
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
        return cls(centre, whitening, nodes, coefficients, ln_likelihood[0], scale, values[-1])

    def __call__(self, cube: Floats) -> Floats:
        # Single precision adds a tenth of a nat to the error, and halves the time.
        places = ((cube - self.centre) @ self.whitening).astype(np.float32)
        nodes, coefficients = (
            _as_columns(self.nodes).astype(np.float32),
            self.coefficients.astype(np.float32),
        )
        pieces = np.array_split(_as_rows(places), len(cube) // _ROWS_AT_ONCE + 1)
        values = np.concatenate(
            [_matern(piece, nodes) @ coefficients for piece in pieces], dtype=float
        )
        drops = np.maximum(np.expm1(np.minimum(values + self.floor, 50)), -_HEADROOM)
        return self.peak - self.scale * drops


def _as_rows(points: Floats) -> Floats:
    """Their product with `_as_columns` of others is 5 times the squared distance of each pair."""
    squares = np.einsum("ni,ni->n", points, points)
    return np.column_stack([points, squares, np.ones_like(squares)])


def _as_columns(points: Floats) -> Floats:
    squares = np.einsum("ni,ni->n", points, points)
    return 5 * np.vstack([-2 * points.T, np.ones_like(squares), squares])


def _matern(rows: Floats, columns: Floats) -> Floats:
    """Of order 5/2. It works in place, as this is most of the emulator's time."""
    r = rows @ columns
    np.sqrt(np.abs(r, out=r), out=r)
    polynomial = r * (1 / 3)
    polynomial += 1
    polynomial *= r
    polynomial += 1
    polynomial *= np.exp(np.negative(r, out=r), out=r)
    return polynomial
