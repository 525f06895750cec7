"""Every point so far, weighted as if drawn from the blend of all the proposals used."""

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.samplers.importance.common import Draws, Effort
from frblf_hpc.samplers.importance.evaluator import Evaluator
from frblf_hpc.samplers.importance.mixture import Mixture, blend
from frblf_hpc.samplers.importance.space import draw_inside, ln_prior, to_cube

# A proposal learns no more from further points, and there may be millions.
_MOST_KEPT_A_PROPOSAL = 30_000


class History:
    def __init__(self, evaluator: Evaluator, effort: Effort) -> None:
        self._effort = effort
        self.dimensions, self._evaluator = evaluator.dimensions, evaluator
        self.points: Floats = np.empty((0, self.dimensions))
        self.ln_likelihood, self._ln_blend, self._ln_chances = np.empty((3, 0))
        self._proposals: list[tuple[Mixture, int]] = []
        self._blended = self._kept_of_last = 0

    def draw(self, proposal: Mixture, calls: int, rng: np.random.Generator) -> Draws:
        points, count = draw_inside(proposal, calls, rng)
        ln_base = ln_prior(points) - proposal.ln_density(points)
        return self.add(proposal, count, points, ln_base, np.zeros(calls))

    def add(
        self, proposal: Mixture, count: int, points: Floats, ln_base: Floats, ln_chances: Floats
    ) -> Draws:
        """Evaluate `points`, which were kept of `count` draws with these chances.

        `ln_base` is ln of the prior over the proposal.
        """
        cube = to_cube(points)
        ln_likelihood = self._evaluator(cube)
        if not self._proposals or proposal is not self._proposals[-1][0]:
            self._kept_of_last = 0
        if self._kept_of_last < _MOST_KEPT_A_PROPOSAL:
            self._kept_of_last += len(points)
            self._proposals.append((proposal, count))
            self.points = np.vstack([self.points, points])
            self.ln_likelihood = np.append(self.ln_likelihood, ln_likelihood)
            self._ln_chances = np.append(self._ln_chances, ln_chances)
        return Draws(cube, ln_likelihood, ln_likelihood + ln_base - ln_chances, count)

    def ln_prior_weights(self) -> Floats:
        """ln of prior over blend, up to a constant; -inf at impossible points."""
        known, proposals = len(self._ln_blend), self._proposals
        if known < len(self.points):
            earlier = np.logaddexp(
                self._ln_blend, _ln_sum(proposals[self._blended :], self.points[:known])
            )
            self._ln_blend = np.append(earlier, _ln_sum(proposals, self.points[known:]))
            self._blended = len(proposals)
        ln_weights = ln_prior(self.points) - self._ln_blend - self._ln_chances
        return np.where(self.ln_likelihood > -np.inf, ln_weights, -np.inf)

    def fitted(self, power: float, freedom: float, rng: np.random.Generator) -> Mixture:
        """A mixture that follows the posterior with the likelihood raised to `power`."""
        ln_weights = self.ln_prior_weights() + power * self.ln_likelihood
        return self._effort.fitted(self.points, ln_weights, freedom, rng)


def _ln_sum(proposals: list[tuple[Mixture, int]], points: Floats) -> Floats:
    """Of the proposals' densities, each times its number of draws."""
    counts: dict[Mixture, float] = {}
    for proposal, count in proposals:
        counts[proposal] = counts.get(proposal, 0) + count
    return np.log(sum(counts.values())) + blend(counts).ln_density(points)
