"""Mixtures of Student-t distributions, fitted to weighted points."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from frblf_hpc.arrays import Floats

_EM_STEPS = 6


@dataclass(frozen=True)
class Mixture:
    """Along the first axis of each array run the components."""

    shares: Floats
    means: Floats
    covariances: Floats
    freedoms: Floats

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        chosen = rng.choice(len(self.shares), size=count, p=self.shares)
        freedoms = self.freedoms[chosen]
        noise = rng.standard_normal((count, self.means.shape[1]))
        noise *= np.sqrt(freedoms / rng.chisquare(freedoms))[:, None]
        return self.means[chosen] + np.einsum("nij,nj->ni", self._roots[chosen], noise)

    def ln_density(self, points: Floats) -> Floats:
        terms = self.ln_terms(points)
        peak = terms.max(axis=0)
        return peak + np.log(np.exp(terms - peak).sum(axis=0))

    def ln_terms(self, points: Floats) -> Floats:
        """[component, point]: ln of each share times its density."""
        dimensions, freedoms = points.shape[1], self.freedoms[:, None]
        whitened = np.linalg.inv(self._roots) @ (points.T - self.means[:, :, None])
        distance = np.einsum("kin,kin->kn", whitened, whitened)
        ln_norms = [
            math.lgamma((v + dimensions) / 2)
            - math.lgamma(v / 2)
            - dimensions / 2 * math.log(v * math.pi)
            for v in self.freedoms
        ]
        ln_volumes = np.log(np.diagonal(self._roots, axis1=1, axis2=2)).sum(axis=1)
        offsets = np.log(self.shares) + ln_norms - ln_volumes
        return offsets[:, None] - (freedoms + dimensions) / 2 * np.log1p(distance / freedoms)

    def joined(self, other: "Mixture", share: float) -> "Mixture":
        """This mixture, with `share` of its weight given to `other`."""
        return Mixture(
            np.append((1 - share) * self.shares, share * other.shares),
            np.vstack([self.means, other.means]),
            np.vstack([self.covariances, other.covariances]),
            np.append(self.freedoms, other.freedoms),
        )

    @cached_property
    def _roots(self) -> Floats:
        return np.linalg.cholesky(self.covariances)


def single(mean: Floats, covariance: Floats, freedom: float) -> Mixture:
    return Mixture(np.ones(1), mean[None], covariance[None], np.array([freedom]))


def moments(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The mean and covariance, for weights that sum to 1."""
    mean = weights @ points
    centred = points - mean
    covariance = (centred.T * weights) @ centred
    return mean, covariance + np.diag(1e-6 * np.diag(covariance) + 1e-18)


def fit_mixture(
    points: Floats, weights: Floats, components: int, freedom: float, rng: np.random.Generator
) -> Mixture:
    """Expectation-maximisation, with each covariance drawn a little towards the overall one."""
    covariance = moments(points, weights)[1]
    prior_weight = (points.shape[1] + 2) * np.sum(weights**2)
    freedoms = np.full(components, freedom)
    mixture = Mixture(
        np.full(components, 1 / components),
        points[rng.choice(len(points), components, replace=False, p=weights)],
        np.tile(covariance, (components, 1, 1)),
        freedoms,
    )
    for _ in range(_EM_STEPS):
        terms = mixture.ln_terms(points)
        belonging = np.exp(terms - terms.max(axis=0))
        belonging *= weights / belonging.sum(axis=0)
        shares = belonging.sum(axis=1) + 1e-12
        means = belonging @ points / shares[:, None]
        centred = points.T - means[:, :, None]
        scatter = (centred * belonging[:, None]) @ centred.transpose(0, 2, 1)
        covariances = (scatter + prior_weight * covariance) / (shares + prior_weight)[:, None, None]
        shares += prior_weight
        mixture = Mixture(shares / shares.sum(), means, covariances, freedoms)
    return mixture
