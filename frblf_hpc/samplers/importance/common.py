"""What the two ways of adapting share: the mixtures, the last draws and their checks."""

from collections.abc import Callable
from math import ceil
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from frblf_hpc.arrays import Floats
from frblf_hpc.samplers.importance.evaluator import Evaluator
from frblf_hpc.samplers.importance.mixture import Mixture, fit_mixture
from frblf_hpc.samplers.importance.space import Unreliable
from frblf_hpc.samplers.interface import Samples
from frblf_hpc.samplers.weight_checks import PARETO_LIMIT, effective_size, normalised, pareto_shape

NAME = "importance"
# Tempering samples the likelihood to a power that rises in stages. A usual fit takes under ten.
MOST_STAGES = 60
WIDE_FREEDOM, DEFENSIVE_POWER = 4.0, 0.4
"""The wide proposals that look for tails are Student-t laws with so many degrees of freedom. They
are fitted to a flattened posterior, with the likelihood raised to this power."""
# After so many, the fit has cost about as many calls as a small run of a nested sampler.
_MOST_ATTEMPTS = 8
# A mixture is fitted to at most so many points, each with at least this share of the top weight.
_USEFUL_WEIGHT, _MOST_FITTED_POINTS = 1e-4, 30_000
# This bounds the memory that a draw needs besides its result.
_MOST_CALLS_A_DRAW = 32_768
# So many calls are enough to show that a proposal is poor, however many samples are wanted.
_MOST_FIRST_CALLS = 10_000
# Weights whose Pareto shape is between this and `PARETO_LIMIT` are usable, but hint at a region
# that the proposal misses. So the first few attempts do not accept them.
_COMFORTABLE_SHAPE, _STRICT_ATTEMPTS = 0.5, 3


class WeightedDraws(NamedTuple):
    """Evaluated points of one proposal. `drawn` also counts the draws that were thrown away."""

    cube: Floats
    ln_likelihood: Floats
    ln_weights: Floats
    drawn: int

    @property
    def log_evidence(self) -> float:
        return float(logsumexp(self.ln_weights) - np.log(self.drawn))


def draw_enough(
    draw: Callable[[int], WeightedDraws],
    calls: int,
    wanted: int,
    lowest_efficiency: float,
    earlier: WeightedDraws | None = None,
) -> WeightedDraws:
    """Make `calls` calls, and then more until there are `wanted` effective samples.

    It stops early if the effective samples a call are under `lowest_efficiency`.
    """
    parts, calls = [earlier] if earlier else [], min(calls, _MOST_FIRST_CALLS)
    while calls:
        pieces = ceil(calls / _MOST_CALLS_A_DRAW)
        parts += [draw(ceil(calls / pieces)) for _ in range(pieces)]
        ln_weights = np.concatenate([part.ln_weights for part in parts])
        if ln_weights.max() == -np.inf:
            raise Unreliable("importance sampling drew no possible point")
        size = effective_size(normalised(ln_weights))
        efficiency = size / len(ln_weights)
        is_over = size >= wanted or efficiency < lowest_efficiency
        calls = 0 if is_over else int((1.03 * wanted - size) / efficiency) + 32
    cubes, ln_likelihoods, _, counts = zip(*parts, strict=True)
    return WeightedDraws(
        np.concatenate(cubes), np.concatenate(ln_likelihoods), ln_weights, sum(counts)
    )


def first_reliable(
    evaluator: Evaluator,
    wanted: int,
    attempt: Callable[[float], WeightedDraws],
    efficiencies: tuple[float, float],
) -> Samples:
    """The first attempt with `wanted` effective samples whose weights have no heavy tail.

    `attempt` is given the efficiency under which it should give up and adapt again, in effective
    samples a call. That goes from the first of `efficiencies` to the second.
    """
    for number, efficiency in enumerate(np.geomspace(*efficiencies, _MOST_ATTEMPTS)):
        draws = attempt(efficiency)
        weights = normalised(draws.ln_weights)
        size, shape = effective_size(weights), pareto_shape(weights)
        limit = _COMFORTABLE_SHAPE if number < _STRICT_ATTEMPTS else PARETO_LIMIT
        if size >= wanted and shape <= limit:
            return Samples(
                NAME,
                draws.cube,
                weights,
                draws.ln_likelihood,
                log_evidence=draws.log_evidence,
                log_evidence_error=float(np.sqrt(max(1 / size - 1 / draws.drawn, 0))),
                likelihood_calls=evaluator.calls,
                diagnostics={"pareto_k": shape},
            )
        del draws, weights  # There may be millions.
    raise Unreliable(
        f"importance sampling ended with {size:.0f} effective samples and a Pareto k of "
        f"{shape:.2f} after {evaluator.calls:,} calls"
    )


class MixtureFitter(NamedTuple):
    """How hard to fit a mixture. Each component needs `points_a_dimension` effective points."""

    steps: int
    most_components: int
    points_a_dimension: int

    def fitted(
        self, points: Floats, ln_weights: Floats, freedom: float, rng: np.random.Generator
    ) -> Mixture:
        """A mixture with as many components as the effective number of points allows."""
        weights = normalised(ln_weights)
        (useful,) = np.nonzero(weights > _USEFUL_WEIGHT * weights.max())
        if len(useful) <= self.most_components:
            raise Unreliable("importance sampling found all the weight on a few points")
        useful = useful[:: len(useful) // _MOST_FITTED_POINTS + 1]
        # Cutting the largest weights down keeps a lucky point from taking a component for itself.
        points, weights = points[useful], np.minimum(weights[useful], 1 / np.sqrt(len(useful)))
        weights /= weights.sum()
        affordable = effective_size(weights) / (self.points_a_dimension * (points.shape[1] + 1))
        components = int(np.clip(affordable, 1, self.most_components))
        return fit_mixture(points, weights, components, freedom, self.steps, rng)


QUICK = MixtureFitter(steps=6, most_components=10, points_a_dimension=8)
"""For cheap likelihoods, where a better mixture would cost more than the calls that it saves."""
THOROUGH = MixtureFitter(steps=15, most_components=20, points_a_dimension=3)
"""It follows thin, curved ridges better, which saves a fifth of the calls in 12 dimensions."""
