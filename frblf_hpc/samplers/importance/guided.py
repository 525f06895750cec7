"""Adapting with an emulator of the likelihood, which saves calls where each one is costly.

A "guess" is a draw that only the emulator evaluates, and a "call" one that the likelihood does.
While tempering, each proposal is fitted to many guesses. After that the emulator thins the draws:
it drops, at random, most of those that it expects to weigh little. A draw that is kept with
probability p has its weight divided by p, so a wrong emulator costs time but adds no bias.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.samplers.importance import plain
from frblf_hpc.samplers.importance.common import (
    DEFENSIVE_POWER,
    MOST_STAGES,
    THOROUGH,
    WIDE_FREEDOM,
    WeightedDraws,
    draw_enough,
    first_reliable,
)
from frblf_hpc.samplers.importance.emulator import Emulator
from frblf_hpc.samplers.importance.evaluator import Evaluator
from frblf_hpc.samplers.importance.history import History
from frblf_hpc.samplers.importance.mixture import Mixture, blend, moments, single
from frblf_hpc.samplers.importance.space import draw_inside, ln_prior, prior_proposal, to_cube
from frblf_hpc.samplers.interface import RunOptions, Samples
from frblf_hpc.samplers.weight_checks import effective_size, normalised

# Each of these is multiplied by the number of dimensions. Nodes are the points to which an emulator
# is fitted. With fewer calls or nodes, thin tails go unexplored; more guesses would not help.
_TEMPERING_CALLS, _EXPLORING_CALLS = 14, 36
_TEMPERING_NODES, _NODES = 45, 100
_TEMPERING_GUESSES, _GUESSES = 200, 400

# After so many stages that fail to raise the power, the tempering goes on without the emulator.
_MOST_STALLS = 3
# As shares of the guesses: the effective size that a stage keeps, and the top weights it caps.
_EFFECTIVE_SHARE, _CAPPED_SHARE = 0.06, 0.004
_POWERS = np.append(2 ** -np.arange(0, 10, 0.25), 2.0 ** -np.arange(10, 50))
# The likelihood's power in each stage after the tempering. The low ones find the tails.
_EXPLORING_POWERS = (0.3, 0.4, 0.4, 0.5, 0.6, 0.8)
# The emulator follows ln 𝓛 itself for at least this far down, and its logarithm beyond.
_LEAST_SCALE_NATS = 6.0
# Heavier tails and a larger wide part than in `plain`, since thinning drops the wasted draws.
_CLOSE_FREEDOM, _DEFENSIVE_SHARE = 8.0, 0.25
# A draw's chance of being kept goes as its expected weight to the first of these. It is 1 from the
# second, a quantile of the weights, upwards, and never under the third. That is cautious because
# the emulator's ln 𝓛 can be wrong by 1, and by more where the likelihood falls steeply.
_THINNING_POWER, _ALWAYS_KEPT_QUANTILE, _LEAST_CHANCE = 0.55, 0.6, 0.06
# Under this many effective samples a call, a first proposal misses over 1% of the posterior.
# The last attempt settles for the second, as a nested sampler would cost far more still.
_EFFICIENCIES = (0.3, 0.02)
# Each further attempt first explores at this power, with so many times more calls.
_RETRY_POWER, _MORE_EFFORT = 0.5, 1.3
# An emulator's fit takes 0.3 s and 150 MB at this size, and grows as its cube and its square.
_MOST_NODES = 2400
# Bounds the memory where nearly all draws are thinned out.
_MOST_DRAWS_AT_ONCE = 20_000


def sample(evaluator: Evaluator, options: RunOptions) -> Samples:
    guide = _Guide(History(evaluator, THOROUGH), options)
    guide.temper()
    for power in _EXPLORING_POWERS:
        guide.explore(power)
    return first_reliable(evaluator, options.effective_samples, guide.attempt, _EFFICIENCIES)


@dataclass(frozen=True)
class _Guesses:
    """Draws from a proposal, with ln of the prior over it and the emulator's ln likelihood."""

    points: Floats
    ln_prior_ratio: Floats
    ln_likelihood: Floats
    count: int

    def ln_weights(self, power: float) -> Floats:
        return self.ln_prior_ratio + power * self.ln_likelihood

    def ln_capped_weights(self, power: float) -> Floats:
        """The largest weights are capped, as most of them are where the emulator has no data."""
        ln_weights, rank = self.ln_weights(power), -1 - int(_CAPPED_SHARE * len(self.points))
        return np.minimum(ln_weights, np.partition(ln_weights, rank)[rank])

    def highest_power(self) -> float:
        """The highest power that leaves a large enough effective size, or nearly the best one."""
        sizes = np.array([effective_size(normalised(self.ln_capped_weights(p))) for p in _POWERS])
        wanted = min(_EFFECTIVE_SHARE * len(self.points), 0.7 * sizes.max())
        return float(_POWERS[np.argmax(sizes >= wanted)])


class _Guide:
    def __init__(self, history: History, options: RunOptions) -> None:
        self._history, self._wanted = history, options.effective_samples
        self._rng = np.random.default_rng(options.seed)
        self._size = max(self._history.dimensions, 6)
        self._effort, self._has_tried = np.sqrt(options.exploration), False

    def temper(self) -> None:
        """Raise the likelihood's power, as fast as leaves enough effective guesses to refit."""
        calls, guess_count = self._count(_TEMPERING_CALLS), self._count(_TEMPERING_GUESSES)
        wide, reached, stalls = prior_proposal(self._history.dimensions), 0.0, 0
        for _ in range(MOST_STAGES):
            self._history.explore(wide, calls, self._rng)
            if np.isfinite(self._history.ln_likelihood).sum() < calls / 2:
                continue
            guesses = self._guess(self._emulator(_TEMPERING_NODES, calls), wide, guess_count)
            power = guesses.highest_power()
            weights = normalised(guesses.ln_capped_weights(power))
            wide = single(*moments(guesses.points, weights), WIDE_FREEDOM)
            if power >= DEFENSIVE_POWER:
                self._history.explore(wide, calls, self._rng)
                return
            reached, stalls = max(reached, power), stalls + (power <= reached)
            if stalls == _MOST_STALLS:
                break
        # Thousands of bursts make a ridge that is too thin for the emulator to see from afar.
        wide = plain.temper(self._history, wide, self._count(plain.STAGE_CALLS), self._rng)
        self._history.explore(wide, calls, self._rng)

    def explore(self, power: float) -> None:
        emulator = self._emulator(_NODES)
        thinning = self._thinning(emulator, self._proposal(emulator, power), power)
        self._draw_thinned(thinning, self._count(_EXPLORING_CALLS))

    def attempt(self, lowest_efficiency: float) -> WeightedDraws:
        if self._has_tried:
            self._effort *= _MORE_EFFORT
            self.explore(_RETRY_POWER)
        self._has_tried = True
        emulator = self._emulator(_NODES)
        thinning = self._thinning(emulator, self._proposal(emulator, 1.0), 1.0)
        draw = partial(self._draw_thinned, thinning)
        return draw_enough(draw, int(1.2 * self._wanted), self._wanted, lowest_efficiency)

    def _proposal(self, emulator: Emulator, power: float) -> Mixture:
        """Fitted partly to the calls, which are right, and partly to guesses, which are many."""
        flatter = min(power, DEFENSIVE_POWER)
        wide = self._history.fitted(flatter, WIDE_FREEDOM, self._rng)
        close = self._history.fitted(power, _CLOSE_FREEDOM, self._rng)
        guesses = self._guess(emulator, blend({close: 1, wide: 1}), _GUESSES * self._size)
        guessed = THOROUGH.fitted(
            guesses.points, guesses.ln_capped_weights(power), _CLOSE_FREEDOM, self._rng
        )
        rest = 1 - _DEFENSIVE_SHARE
        return blend({guessed: rest / 2, close: rest / 2, wide: _DEFENSIVE_SHARE})

    def _thinning(self, emulator: Emulator, proposal: Mixture, power: float) -> "_Thinning":
        ln_weights = np.sort(self._guess(emulator, proposal, 1000).ln_capped_weights(power))
        ln_always_kept = ln_weights[
            np.searchsorted(np.cumsum(normalised(ln_weights)), _ALWAYS_KEPT_QUANTILE)
        ]
        kept_share = float(np.exp(_ln_chances(ln_weights - ln_always_kept)).mean())
        return _Thinning(emulator, proposal, power, ln_always_kept, kept_share)

    def _draw_thinned(self, thinning: "_Thinning", calls: int) -> WeightedDraws:
        """Draw so many points that about `calls` of them are kept, and evaluate those."""
        draws = min(int(calls / thinning.kept_share) + 1, _MOST_DRAWS_AT_ONCE)
        guesses = self._guess(thinning.emulator, thinning.proposal, draws)
        ln_chances = _ln_chances(guesses.ln_weights(thinning.power) - thinning.ln_always_kept)
        kept = -self._rng.exponential(size=draws) < ln_chances
        return self._history.add(
            thinning.proposal,
            guesses.count,
            guesses.points[kept],
            guesses.ln_prior_ratio[kept],
            ln_chances[kept],
        )

    def _emulator(self, nodes_a_dimension: int, latest: int = 0) -> Emulator:
        """Fitted to the best points, and to the `latest`, which show where the last one erred."""
        ln_likelihood = self._history.ln_likelihood
        nodes = min(int(nodes_a_dimension * self._size * np.sqrt(self._effort)), _MOST_NODES)
        order = np.argsort(-ln_likelihood)[: np.isfinite(ln_likelihood).sum()]
        drops = ln_likelihood[order[0]] - ln_likelihood[order]
        relevant = max(np.sum(drops <= 6 + self._history.dimensions), nodes)
        # If too many points matter, choose at random, favouring the rarer values of ln 𝓛.
        levels = np.minimum(drops[:relevant], 100).astype(int)
        priorities = self._rng.gumbel(size=len(levels)) - 0.7 * np.log(np.bincount(levels)[levels])
        best = order[np.argsort(-priorities)[:nodes]]
        others = np.setdiff1d(np.arange(len(ln_likelihood) - latest, len(ln_likelihood)), best)
        chosen = np.append(best, others[: len(best)])
        chosen = chosen[np.argsort(-ln_likelihood[chosen])]
        cube = to_cube(self._history.points[chosen])
        return Emulator.fit(cube, ln_likelihood[chosen], _LEAST_SCALE_NATS)

    def _guess(self, emulator: Emulator, proposal: Mixture, count: int) -> _Guesses:
        points, draws = draw_inside(proposal, count, self._rng)
        ln_prior_ratio = ln_prior(points) - proposal.ln_density(points)
        return _Guesses(points, ln_prior_ratio, emulator(to_cube(points)), draws)

    def _count(self, for_one_dimension: int) -> int:
        return int(for_one_dimension * self._size * self._effort)


@dataclass(frozen=True)
class _Thinning:
    """Which draws to evaluate, judged by their expected weight with the likelihood to `power`.

    One whose ln weight reaches `ln_always_kept` is always kept. Of all draws, `kept_share` are.
    """

    emulator: Emulator
    proposal: Mixture
    power: float
    ln_always_kept: float
    kept_share: float


def _ln_chances(ln_relative_weights: Floats) -> Floats:
    return np.clip(_THINNING_POWER * ln_relative_weights, np.log(_LEAST_CHANCE), 0)
