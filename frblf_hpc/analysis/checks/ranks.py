"""Where real bursts rank among simulated ones, and the tests that need no more than that.

If the model is right, a real burst is as likely to take any place in the order as a simulated one.
So the tests know no astronomy, and allow exactly for the simulation's finite size.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, gammaln, kolmogorov, logsumexp

from frblf_hpc.arrays import Floats

# A tail is tried at its 1st, 3rd, 9th... burst from the end, until it holds this share of them.
_DEPTH_RATIO, _DEEPEST_SHARE = 3, 0.25


@dataclass(frozen=True)
class Ranks:
    """The model's share of bursts under each real one is between `least` and `most`.

    They differ by one simulated burst, and by more where a value is rounded or only a limit.
    Each test takes whichever favours the model. `simulated` bursts gave the shares.
    """

    least: Floats
    most: Floats
    simulated: int

    @classmethod
    def among(cls, lowest: Floats, highest: Floats, simulated: Floats) -> "Ranks":
        """Each value is known to lie between these. `simulated` is sorted, and serves them all."""
        under = np.searchsorted(simulated, lowest, "left")
        up_to = np.searchsorted(simulated, highest, "right")
        places = len(simulated) + 1
        return cls(under / places, (up_to + 1) / places, len(simulated))

    @classmethod
    def among_own(cls, lowest: Floats, highest: Floats, matches: Floats, pool: int) -> "Ranks":
        """The same, where each value has its own row of `matches` from a `pool` of so many."""
        under = np.sum(matches < lowest[:, None], axis=1)
        up_to = np.sum(matches <= highest[:, None], axis=1)
        places = matches.shape[1] + 1
        return cls(under / places, (up_to + 1) / places, pool)

    def __len__(self) -> int:
        return len(self.least)

    def reversed(self) -> "Ranks":
        """Those of the negated values, whose high tail is this one's low tail."""
        return Ranks(1 - self.most, 1 - self.least, self.simulated)


class Tail(NamedTuple):
    """How many bursts lie beyond the depth that speaks most against the model."""

    p_value: float
    observed: int
    expected: float


def high_tail(ranks: Ranks, missing: bool) -> Tail:
    """Whether the highest values are too few, or else too many, at any depth.

    The p-value is the least of the depths', times their number.
    """
    count, simulated = len(ranks), ranks.simulated
    shares = ranks.most if missing else ranks.least
    falling, tails, depth = np.sort(shares)[::-1], [], 1
    while depth <= max(_DEEPEST_SHARE * count, min(count, _DEPTH_RATIO)):
        edge = float(falling[depth - 1])
        share_beyond = 1 - edge
        beyond = round(share_beyond * (simulated + 1))
        # Of all the bursts that lie beyond, real and simulated, how many should be real?
        ln_chances = _ln_chances_of_real(beyond + depth - 1, count, simulated)
        extreme = ln_chances[:depth] if missing else ln_chances[depth:]
        observed = np.sum(shares > edge if missing else shares >= edge)
        p_value = float(np.exp(logsumexp(extreme)))
        tails.append(Tail(p_value, int(observed), count * share_beyond))
        depth *= _DEPTH_RATIO
    worst = min(tails, key=lambda tail: tail.p_value)
    return worst._replace(p_value=min(worst.p_value * len(tails), 1.0))


class Bulk(NamedTuple):
    p_value: float
    is_higher: bool


def bulk(ranks: Ranks) -> Bulk:
    """The Kolmogorov-Smirnov test, and to which side of the model the real bursts lie."""
    count = len(ranks)
    steps = np.arange(count + 1) / count
    higher = np.max(np.sort(ranks.least) - steps[:-1])
    lower = np.max(steps[1:] - np.sort(ranks.most))
    effective = count / (1 + count / ranks.simulated)
    return Bulk(kolmogorov_p_value(max(higher, lower, 0), effective), bool(higher > lower))


def kolmogorov_p_value(distance: float, count: float) -> float:
    """With Stephens' correction for a small sample."""
    root = np.sqrt(count)
    return float(kolmogorov((root + 0.12 + 0.11 / root) * distance))


def trend_p_value(ranks: Ranks, against: Floats) -> float:
    """Whether the ranks follow a line or a parabola in the order of `against`.

    It is the chance that they would do so as closely after a shuffle.
    """
    shares = (ranks.least + ranks.most) / 2
    shares = shares - shares.mean()
    ordered = np.sort(against)
    places = np.searchsorted(ordered, against) + np.searchsorted(ordered, against, "right")
    if not shares.any() or np.ptp(places) == 0:
        return 1.0
    fitted = np.polynomial.Polynomial.fit(places, shares, min(2, len(set(places)) - 1))(places)
    return float(chdtrc(2, (len(shares) - 1) * (fitted @ fitted) / (shares @ shares)))


def _ln_chances_of_real(chosen: int, real: int, simulated: int) -> Floats:
    """The hypergeometric law: ln of the chance that 0, 1, 2... of the chosen bursts are real."""

    def ln_ways(total: int, taken: Floats | int) -> Floats:
        return np.asarray(gammaln(total + 1) - gammaln(taken + 1) - gammaln(total - taken + 1))

    counts = np.arange(min(chosen, real) + 1.0)
    ways = ln_ways(real, counts) + ln_ways(simulated, chosen - counts)
    return ways - ln_ways(real + simulated, chosen)
