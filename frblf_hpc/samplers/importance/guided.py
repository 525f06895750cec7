"""Adapting with an emulator of the likelihood, which saves calls where each one is costly.

The tempering refits its proposal to many draws that only the emulator has seen. After that, the
emulator thins out the draws that it expects to weigh little. Those that are kept weigh more for
it, by exactly the chance that they had, so a wrong emulator costs efficiency but adds no bias.
"""

from dataclasses import dataclass

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.samplers.importance import plain
from frblf_hpc.samplers.importance.common import (
    DEFENSIVE_POWER,
    MOST_STAGES,
    WIDE_FREEDOM,
    Attempt,
    Evaluator,
    calls_still_needed,
    first_reliable,
    fitted_mixture,
    ln_prior,
    prior_proposal,
    to_cube,
)
from frblf_hpc.samplers.importance.emulator import Emulator
from frblf_hpc.samplers.importance.history import History
from frblf_hpc.samplers.importance.mixture import Mixture, moments, single
from frblf_hpc.samplers.interface import RunOptions, Samples
from frblf_hpc.samplers.weight_checks import effective_size, normalised

# Each of these is for one dimension.
_TEMPERING_CALLS, _EXPLORING_CALLS = 14, 36
_TEMPERING_NODES, _NODES = 45, 70
_TEMPERING_GUESSES, _GUESSES = 200, 400

_MOST_STALLS = 3
_EFFECTIVE_SHARE, _DOUBTED_SHARE = 0.06, 0.004
_POWERS = np.append(2 ** -np.arange(0, 10, 0.25), 2.0 ** -np.arange(10, 50))
# The likelihood's power in each stage after the tempering. The flat ones find the tails.
_EXPLORING_POWERS = (0.4, 0.5, 0.8, 1.0)
_LEAST_SCALE_NATS = 6.0
# Wider than a plain proposal could afford to be, as what it wastes is thinned out.
_CLOSE_FREEDOM, _DEFENSIVE_SHARE = 8.0, 0.25
# A draw is kept with its expected weight to this power, for certain from this quantile of the
# weights up, and never with less than this chance. The emulator is a nat out, and more at cliffs.
_THINNING_POWER, _SURE_QUANTILE, _LEAST_CHANCE = 0.55, 0.6, 0.06
_LOWEST_EFFICIENCY = 0.14
_MOST_DRAWS_AT_ONCE = 20_000


def sample(evaluator: Evaluator, options: RunOptions) -> Samples:
    guide = _Guide(History(evaluator), options)
    guide.temper()
    for power in _EXPLORING_POWERS:
        guide.explore(power)
    return first_reliable(evaluator, options.effective_samples, guide.attempt)


@dataclass(frozen=True)
class _Guesses:
    """Draws from a proposal, with ln of the prior over it and the emulator's ln likelihood."""

    points: Floats
    ln_base: Floats
    ln_likelihood: Floats

    def ln_weights(self, power: float) -> Floats:
        return self.ln_base + power * self.ln_likelihood

    def ln_trusted_weights(self, power: float) -> Floats:
        """The largest are cut down, as they are mostly where the emulator has nothing to go on."""
        ln_weights, rank = self.ln_weights(power), -1 - int(_DOUBTED_SHARE * len(self.points))
        return np.minimum(ln_weights, np.partition(ln_weights, rank)[rank])

    def highest_power(self) -> float:
        """At which enough of them count, or else nearly as many as at any power."""
        sizes = np.array([effective_size(normalised(self.ln_trusted_weights(p))) for p in _POWERS])
        wanted = min(_EFFECTIVE_SHARE * len(self.points), 0.7 * sizes.max())
        return float(_POWERS[np.argmax(sizes >= wanted)])


class _Guide:
    def __init__(self, history: History, options: RunOptions) -> None:
        self._history, self._calls, self._wanted = history, history.calls, options.effective_samples
        self._rng = np.random.default_rng(options.seed)
        self._size = max(self._calls.dimensions, 6)
        self._care = np.sqrt(options.exploration)

    def temper(self) -> None:
        """Raise the likelihood's power, as fast as leaves enough effective guesses to refit."""
        calls, guesses = self._count(_TEMPERING_CALLS), self._count(_TEMPERING_GUESSES)
        wide, reached, stalls = prior_proposal(self._calls.dimensions), 0.0, 0
        for _ in range(MOST_STAGES):
            self._history.draw(wide, calls, self._rng)
            if np.isfinite(self._calls.ln_likelihood).sum() < calls / 2:
                continue
            seen = self._guess(self._emulator(_TEMPERING_NODES, calls), wide, guesses)
            power = seen.highest_power()
            weights = normalised(seen.ln_trusted_weights(power))
            wide = single(*moments(seen.points, weights), WIDE_FREEDOM)
            if power >= DEFENSIVE_POWER:
                self._history.draw(wide, calls, self._rng)
                return
            reached, stalls = max(reached, power), stalls + (power <= reached)
            if stalls == _MOST_STALLS:
                break
        # Thousands of bursts make a ridge that is too thin for the emulator to see from afar.
        wide = plain.temper(self._history, wide, self._count(plain.STAGE_CALLS), self._rng)
        self._history.draw(wide, calls, self._rng)

    def explore(self, power: float) -> None:
        emulator = self._emulator(_NODES)
        thinning = self._thinning(emulator, self._proposal(emulator, power), power)
        self._draw_thinned(thinning, self._count(_EXPLORING_CALLS))

    def attempt(self) -> Attempt:
        emulator = self._emulator(_NODES)
        thinning = self._thinning(emulator, self._proposal(emulator, 1.0), 1.0)
        ln_weights, draws, calls = np.empty(0), 0, int(1.2 * self._wanted)
        while calls:
            more = self._draw_thinned(thinning, calls)
            ln_weights, draws = np.append(ln_weights, more.ln_weights), draws + more.draws
            calls = calls_still_needed(ln_weights, self._wanted, _LOWEST_EFFICIENCY)
        return Attempt(ln_weights, draws)

    def _proposal(self, emulator: Emulator, power: float) -> Mixture:
        """The calls know where the emulator is wrong, and its guesses are many more than they."""
        flatter = min(power, DEFENSIVE_POWER)
        wide = self._history.fitted(flatter, WIDE_FREEDOM, self._rng)
        close = self._history.fitted(power, _CLOSE_FREEDOM, self._rng)
        seen = self._guess(emulator, close.joined(wide, 0.5), _GUESSES * self._size)
        guessed = fitted_mixture(
            seen.points, seen.ln_trusted_weights(power), _CLOSE_FREEDOM, self._rng
        )
        return guessed.joined(close, 0.5).joined(wide, _DEFENSIVE_SHARE)

    def _thinning(self, emulator: Emulator, proposal: Mixture, power: float) -> "_Thinning":
        ln_weights = np.sort(self._guess(emulator, proposal, 1000).ln_trusted_weights(power))
        ln_sure = ln_weights[np.searchsorted(np.cumsum(normalised(ln_weights)), _SURE_QUANTILE)]
        kept_share = float(np.exp(_ln_chances(ln_weights - ln_sure)).mean())
        return _Thinning(emulator, proposal, power, ln_sure, kept_share)

    def _draw_thinned(self, thinning: "_Thinning", calls: int) -> Attempt:
        """About so many calls."""
        draws = min(int(calls / thinning.kept_share) + 1, _MOST_DRAWS_AT_ONCE)
        seen = self._guess(thinning.emulator, thinning.proposal, draws)
        ln_chances = _ln_chances(seen.ln_weights(thinning.power) - thinning.ln_sure)
        kept = -self._rng.exponential(size=draws) < ln_chances
        points, ln_chances = seen.points[kept], ln_chances[kept]
        ln_likelihood = self._history.add(thinning.proposal, draws, points, ln_chances)
        return Attempt(ln_likelihood + seen.ln_base[kept] - ln_chances, draws)

    def _emulator(self, nodes_a_dimension: int, latest: int = 0) -> Emulator:
        """On the best points, and on some of the `latest`, which show where the last was wrong."""
        ln_likelihood = self._calls.ln_likelihood
        nodes = int(nodes_a_dimension * self._size * np.sqrt(self._care))
        order = np.argsort(-ln_likelihood)[: np.isfinite(ln_likelihood).sum()]
        drops = ln_likelihood[order[0]] - ln_likelihood[order]
        relevant = max(np.sum(drops <= 6 + self._calls.dimensions), nodes)
        # Of too many that matter, those are kept that spread evenly through their values.
        levels = np.minimum(drops[:relevant], 100).astype(int)
        luck = self._rng.gumbel(size=len(levels)) - 0.7 * np.log(np.bincount(levels)[levels])
        best = order[np.argsort(-luck)[:nodes]]
        others = np.setdiff1d(np.arange(len(ln_likelihood) - latest, len(ln_likelihood)), best)
        chosen = np.append(best, others[: len(best)])
        chosen = chosen[np.argsort(-ln_likelihood[chosen])]
        cube = to_cube(self._calls.points[chosen])
        return Emulator.fit(cube, ln_likelihood[chosen], _LEAST_SCALE_NATS)

    def _guess(self, emulator: Emulator, proposal: Mixture, count: int) -> _Guesses:
        points = proposal.draw(count, self._rng)
        ln_base = ln_prior(points) - proposal.ln_density(points)
        return _Guesses(points, ln_base, emulator(to_cube(points)))

    def _count(self, for_one_dimension: int) -> int:
        return int(for_one_dimension * self._size * self._care)


@dataclass(frozen=True)
class _Thinning:
    """A draw whose expected ln weight, with the likelihood to `power`, is `ln_sure` is kept."""

    emulator: Emulator
    proposal: Mixture
    power: float
    ln_sure: float
    kept_share: float


def _ln_chances(ln_weights_over_sure: Floats) -> Floats:
    return np.clip(_THINNING_POWER * ln_weights_over_sure, np.log(_LEAST_CHANCE), 0)
