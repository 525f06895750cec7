"""Mixtures of Student-t distributions, fitted to weighted points."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.special import gammaln

from frblf_hpc.arrays import Floats, Ints

# So many whitened coordinates stay in the processor's cache.
_NUMBERS_AT_ONCE = 32_768


@dataclass(frozen=True, eq=False)
class Mixture:
    """Along the first axis of each array run the components."""

    shares: Floats
    means: Floats
    covariances: Floats
    freedoms: Floats

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        counts = rng.multinomial(count, self.shares)
        freedoms = np.repeat(self.freedoms, counts)
        points = rng.standard_normal((self.means.shape[1], count))
        points *= np.sqrt(freedoms / rng.chisquare(freedoms))
        stop = 0
        for size, mean, root in zip(counts.tolist(), self.means, self._roots, strict=True):
            own, stop = slice(stop, stop + size), stop + size
            points[:, own] = root @ points[:, own] + mean[:, None]
        return points.take(rng.permutation(count), axis=1).T

    def ln_density(self, points: Floats) -> Floats:
        whitening, ln_heights = self._whitening, self._ln_heights[:, None]
        freedoms, ln_density = self.freedoms[:, None], np.empty(len(points))
        powers, step = (freedoms + points.shape[1]) / -2, _NUMBERS_AT_ONCE // len(whitening) + 1
        for start in range(0, len(points), step):
            some = points[start : start + step]
            with_ones = np.ones((points.shape[1] + 1, len(some)))
            with_ones[:-1] = some.T
            whitened = (whitening @ with_ones).reshape(*self.means.shape, -1)
            terms = ln_heights + powers * np.log(1 + np.einsum("kin,kin->kn", whitened, whitened))
            peak = terms.max(axis=0)
            ln_density[start : start + step] = peak + np.log(np.exp(terms - peak).sum(axis=0))
        return ln_density

    @cached_property
    def _roots(self) -> Floats:
        return np.linalg.cholesky(self.covariances)

    @cached_property
    def _whitening(self) -> Floats:
        """The matrix that takes (point, 1) to every component's whitened coordinates / √freedom."""
        inverses = np.linalg.inv(self._roots) / np.sqrt(self.freedoms)[:, None, None]
        with_offsets = np.concatenate([inverses, -inverses @ self.means[:, :, None]], axis=2)
        return with_offsets.reshape(self.means.size, -1)

    @cached_property
    def _ln_heights(self) -> Floats:
        """ln of each component's share times its density at its own mean."""
        half, freedoms = self.means.shape[1] / 2, self.freedoms
        ln_norms = gammaln(freedoms / 2 + half) - gammaln(freedoms / 2)
        ln_volumes = np.log(np.diagonal(self._roots, axis1=1, axis2=2)).sum(axis=1)
        return np.log(self.shares) + ln_norms - half * np.log(freedoms * np.pi) - ln_volumes


def single(mean: Floats, covariance: Floats, freedom: float) -> Mixture:
    return Mixture(np.ones(1), mean[None], covariance[None], np.array([freedom]))


def blend(parts: Mapping[Mixture, float]) -> Mixture:
    """One mixture of several, in proportion to these weights."""
    if len(parts) == 1:
        return next(iter(parts))
    shares = np.concatenate([weight * part.shares for part, weight in parts.items()])
    return Mixture(
        shares / shares.sum(),
        np.concatenate([part.means for part in parts]),
        np.concatenate([part.covariances for part in parts]),
        np.concatenate([part.freedoms for part in parts]),
    )


def moments(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The mean and covariance, for weights that sum to 1."""
    mean = weights @ points
    centred = points - mean
    covariance = (centred.T * weights) @ centred
    return mean, covariance + np.diag(1e-6 * np.diag(covariance) + 1e-18)


def fit_mixture(
    points: Floats,
    weights: Floats,
    components: int,
    freedom: float,
    steps: int,
    rng: np.random.Generator,
) -> Mixture:
    """Expectation-maximisation, with each covariance drawn a little towards the overall one.

    Both of its steps are linear in the products of a point's coordinates, and of a 1 after them.
    """
    centre, covariance = moments(points, weights)
    if components == 1:
        return single(centre, covariance, freedom)
    root, dimensions = np.linalg.cholesky(covariance), points.shape[1]
    standard = np.ones((dimensions + 1, len(points)))
    standard[:-1] = np.linalg.inv(root) @ (points - centre).T
    rows, columns, places, counts = _products(dimensions + 1)
    products = standard[rows] * standard[columns]
    prior_weight = (dimensions + 2) * (weights @ weights)
    towards_overall = np.diag([prior_weight] * dimensions + [0.0])
    seeds = np.argpartition(rng.exponential(size=len(points)) / weights, components)[:components]
    # For each component, the mean of those products: a covariance and a mean in one matrix.
    seconds = standard.T[seeds, :, None] * standard.T[seeds, None] + towards_overall / prior_weight
    shares = np.ones(components)
    for _ in range(steps):
        # The inverse of such a matrix gives 1 + the squared distance, and it has the same volume.
        distances = (np.linalg.inv(seconds)[:, rows, columns] * counts) @ products
        terms = np.log(np.maximum(distances + (freedom - 1), 1)) * ((freedom + dimensions) / -2)
        terms += (np.log(shares) - np.linalg.slogdet(seconds)[1] / 2)[:, None]
        belonging = np.exp(terms - terms.max(axis=0))
        belonging *= weights / belonging.sum(axis=0)
        sums = (belonging @ products.T)[:, places]
        means = sums[:, -1] / (sums[:, -1, -1:] + 1e-12)
        means[:, -1] = 1
        shares, of_means = sums[:, -1, -1] + prior_weight, means[:, :, None] * means[:, None]
        seconds = (sums + towards_overall + prior_weight * of_means) / shares[:, None, None]
    covariances = root @ (seconds - of_means)[:, :-1, :-1] @ root.T
    means = centre + means[:, :-1] @ root.T
    return Mixture(shares / shares.sum(), means, covariances, np.full(components, freedom))


@cache
def _products(size: int) -> tuple[Ints, Ints, Ints, Ints]:
    """Indices for storing a symmetric matrix as its upper triangle.

    They are the triangle's rows and columns, each element's place in it, and how many elements
    share each place.
    """
    rows, columns = np.triu_indices(size)
    places = np.empty((size, size), np.intp)
    places[rows, columns] = places[columns, rows] = np.arange(len(rows))
    return rows, columns, places, np.bincount(places.ravel())
