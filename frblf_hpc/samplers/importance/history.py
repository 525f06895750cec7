"""Every point so far, weighted as if drawn from the blend of all the proposals used."""

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.samplers.importance.common import MixtureFitter, WeightedDraws
from frblf_hpc.samplers.importance.evaluator import Evaluator
from frblf_hpc.samplers.importance.mixture import Mixture, blend
from frblf_hpc.samplers.importance.space import draw_inside, ln_prior, to_cube

# A proposal learns no more from further points, and there may be millions.
_MOST_KEPT_A_PROPOSAL = 30_000


class History:
    def __init__(self, evaluator: Evaluator, fitter: MixtureFitter) -> None:
        self._fitter = fitter
        self.dimensions, self._evaluator = evaluator.dimensions, evaluator
        self.points: Floats = np.empty((0, self.dimensions))
        self.ln_likelihood, self._ln_blend, self._ln_chances = np.empty((3, 0))
        self._proposals: list[tuple[Mixture, int]] = []
        self._blended = self._kept_of_last = 0

    def explore(self, proposal: Mixture, calls: int, rng: np.random.Generator) -> None:
        """Evaluate new points from `proposal`, only for later proposals to learn from."""
        self._evaluate(proposal, *draw_inside(proposal, calls, rng), np.zeros(calls))

    def draw(self, proposal: Mixture, calls: int, rng: np.random.Generator) -> WeightedDraws:
        """The same, but the points are also returned with their importance weights."""
        points, count = draw_inside(proposal, calls, rng)
        ln_prior_ratio = ln_prior(points) - proposal.ln_density(points)
        return self.add(proposal, count, points, ln_prior_ratio, np.zeros(calls))

    def add(
        self,
        proposal: Mixture,
        count: int,
        points: Floats,
        ln_prior_ratio: Floats,
        ln_chances: Floats,
    ) -> WeightedDraws:
        """Evaluate `points`, which are those that were kept out of `count` draws from `proposal`.

        `ln_prior_ratio` is ln(prior/proposal) at each, and `ln_chances` is ln of the probability
        that it had of being kept.
        """
        cube, ln_likelihood = self._evaluate(proposal, points, count, ln_chances)
        return WeightedDraws(
            cube, ln_likelihood, ln_likelihood + ln_prior_ratio - ln_chances, count
        )

    def _evaluate(
        self, proposal: Mixture, points: Floats, count: int, ln_chances: Floats
    ) -> tuple[Floats, Floats]:
        """Add the points to the history. Returns them on the unit cube, and their ln 𝓛."""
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
        return cube, ln_likelihood

    def ln_prior_weights(self) -> Floats:
        """ln(prior / blend of proposals) at each point, up to a constant; -inf if impossible."""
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
        return self._fitter.fitted(self.points, ln_weights, freedom, rng)


def _ln_sum(proposals: list[tuple[Mixture, int]], points: Floats) -> Floats:
    """ln of the sum of the proposals' densities, each times its number of draws."""
    counts: dict[Mixture, float] = {}
    for proposal, count in proposals:
        counts[proposal] = counts.get(proposal, 0) + count
    return np.log(sum(counts.values())) + blend(counts).ln_density(points)
