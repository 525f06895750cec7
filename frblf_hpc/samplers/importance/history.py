"""Every point so far, weighted as if drawn from the blend of all the proposals used."""

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.samplers.importance.common import Evaluator, fitted_mixture, ln_prior
from frblf_hpc.samplers.importance.mixture import Mixture


class History:
    def __init__(self, evaluator: Evaluator) -> None:
        self.calls = evaluator
        self._ln_blend, self._ln_chances = np.empty(0), np.empty(0)
        self._proposals: list[tuple[Mixture, int]] = []
        self._blended = 0

    def draw(
        self, proposal: Mixture, count: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Points, and the log likelihood at each."""
        points = proposal.draw(count, rng)
        return points, self.add(proposal, count, points, np.zeros(count))

    def add(self, proposal: Mixture, draws: int, points: Floats, ln_chances: Floats) -> Floats:
        """The log likelihood at `points`, which were kept of so many `draws` with these chances."""
        self._proposals.append((proposal, draws))
        self._ln_chances = np.append(self._ln_chances, ln_chances)
        return self.calls.add(points)

    def ln_prior_weights(self) -> Floats:
        """ln of prior over blend, up to a constant; -inf at impossible points."""
        points, known = self.calls.points, len(self._ln_blend)
        self._ln_blend = np.append(self._ln_blend, np.full(len(points) - known, -np.inf))
        for number, (proposal, count) in enumerate(self._proposals):
            rows = slice(known if number < self._blended else 0, None)
            term = np.log(count) + proposal.ln_density(points[rows])
            self._ln_blend[rows] = np.logaddexp(self._ln_blend[rows], term)
        self._blended = len(self._proposals)
        possible = self.calls.ln_likelihood > -np.inf
        return np.where(possible, ln_prior(points) - self._ln_blend - self._ln_chances, -np.inf)

    def fitted(self, power: float, freedom: float, rng: np.random.Generator) -> Mixture:
        """A mixture that follows the posterior with the likelihood raised to `power`."""
        ln_weights = self.ln_prior_weights() + power * self.calls.ln_likelihood
        return fitted_mixture(self.calls.points, ln_weights, freedom, rng)
