"""A campaign's ranks, coverage and recovered values, gathered in bounded memory."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from scipy.stats import binom

from frblf_hpc.analysis.weighted import POINTS
from frblf_hpc.arrays import Floats, Ints, Records
from frblf_hpc.storage.campaigns.result import CampaignResult

EXAMPLE_COLUMNS = ("truth", "median", "lower68", "upper68")

_BINS = 100
_EXAMPLES = 2000
_ENOUGH_FOR_FINE_HISTOGRAM = 400


@dataclass
class Recovery:
    """One parameter in one cell. A rank is the posterior probability below the truth.

    `examples` has `EXAMPLE_COLUMNS` of the first realisations, which are as fair a sample as any.
    """

    ranks: Ints = field(default_factory=lambda: np.zeros(_BINS, np.int64))
    examples: Floats = field(default_factory=lambda: np.empty((0, len(EXAMPLE_COLUMNS))))

    @property
    def count(self) -> int:
        return int(self.ranks.sum())

    def add(self, fits: Records) -> None:
        fits = fits[~np.isnan(fits["truth"])]  # The simulating model may lack the parameter.
        self.ranks += np.histogram(fits["rank"], _BINS, range=(0, 1))[0]
        wanted = fits[: _EXAMPLES - len(self.examples)]
        columns = np.column_stack([wanted[column] for column in EXAMPLE_COLUMNS])
        self.examples = np.vstack([self.examples, columns])

    def histogram(self) -> Ints:
        """Counts in equal bins of rank."""
        bins = 20 if self.count >= _ENOUGH_FOR_FINE_HISTOGRAM else 10
        return self.ranks.reshape(bins, -1).sum(axis=1)

    def coverage(self) -> tuple[Floats, Floats]:
        """The probability inside equal-tailed intervals, and the share that held the truth."""
        half = _BINS // 2
        held = np.cumsum(self.ranks[half:] + self.ranks[half - 1 :: -1])
        return np.arange(half + 1) / half, np.append(0, held) / self.count

    def chance_range(self, probability: Floats) -> tuple[Floats, Floats]:
        """The 95% range of the number of realisations with an outcome of this probability."""
        low, high = (
            binom.ppf(POINTS[end], self.count, probability) for end in ("lower95", "upper95")
        )
        return low, high


def gather_recoveries(
    campaign: CampaignResult, numbers: Iterable[int]
) -> dict[int, dict[str, Recovery]]:
    """For each of these cells, the parameters that have both a truth and a finished fit."""
    described = campaign.header.cells
    cells = {n: {name: Recovery() for name in described[n]["parameters"]} for n in numbers}
    for rows in campaign.batches():
        for number, cell in cells.items():
            fits = rows["parameters"][(rows["cell"] == number) & ~rows["failed"]]
            for name, recovery in cell.items():
                recovery.add(fits[name])
    return {
        n: {name: each for name, each in cell.items() if each.count} for n, cell in cells.items()
    }
