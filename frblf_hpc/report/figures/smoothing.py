"""Smooth densities from weighted samples, for the corner plot."""

import numpy as np
from scipy.fft import irfftn, rfftn
from scipy.ndimage import map_coordinates

from frblf_hpc.analysis.weighted import LEVELS, quantiles
from frblf_hpc.arrays import Floats
from frblf_hpc.samplers.weight_checks import effective_size

_BINS = 128
# Times Scott's bandwidth, which suits the peak of a density and leaves its 95% contour rough.
_SMOOTHING = {1: 1.0, 2: 1.25}


def smooth_density(
    points: Floats, weights: Floats, ranges: list[tuple[float, float]]
) -> tuple[list[Floats], Floats]:
    """The nodes along each axis, and the density at them. `points` is [sample, 1 or 2 axes].

    The kernel has the shape of the samples' own covariance, so that a thin ridge stays thin.
    """
    shares, _ = np.histogramdd(points, _BINS, ranges, weights=weights)
    steps, dimensions = np.diff(ranges)[:, 0] / _BINS, len(ranges)
    bandwidth = _SMOOTHING[dimensions] * effective_size(weights) ** (-1 / (dimensions + 4))
    covariance = np.atleast_2d(np.cov((points / steps).T, aweights=weights, ddof=0))
    # In bins. A kernel under half a bin wide would show the bins themselves.
    inverse = np.linalg.inv(bandwidth**2 * covariance + 0.25 * np.eye(dimensions))
    offsets = np.fft.fftfreq(2 * _BINS, 1 / (2 * _BINS))
    apart = np.stack(np.meshgrid(*[offsets] * dimensions, indexing="ij"), axis=-1)
    kernel = np.exp(-0.5 * np.sum(apart @ inverse * apart, axis=-1))

    def blurred(values: Floats) -> Floats:
        whole = irfftn(rfftn(values, kernel.shape) * rfftn(kernel), kernel.shape)
        return np.asarray(whole[(slice(_BINS),) * dimensions])

    # The division makes up for the part of the kernel that lies past a prior's edge.
    density = np.maximum(blurred(shares), 0) / blurred(np.ones_like(shares))
    return [np.linspace(*ends, 2 * _BINS + 1)[1::2] for ends in ranges], density


def contour_levels(nodes: list[Floats], density: Floats, points: Floats, weights: Floats) -> Floats:
    """Rising: those that hold 95% and 68% of the samples, so that smoothing widens neither."""
    places = [(v - axis[0]) / (axis[1] - axis[0]) for axis, v in zip(nodes, points.T, strict=True)]
    outside = 1 - np.array(sorted(LEVELS.values(), reverse=True))
    return quantiles(map_coordinates(density, places, order=1, mode="nearest"), weights, outside)
