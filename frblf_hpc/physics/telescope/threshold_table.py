"""A measured threshold: the fluence that a search needs, against DM and width."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from frblf_hpc.arrays import Floats, Ints, Numbers

WIDE_SLOPE = 0.5
"""Above the widest width the threshold grows as √w, as a radiometer's does."""


@dataclass(frozen=True)
class ThresholdTable:
    """`threshold_jy_ms[i][j]` is at `dm[i]` and `width_ms[j]`, which both rise.

    It is linear in the logs of all three, and constant beyond the ends but for `WIDE_SLOPE`. With
    no `width_ms`, each row has one value, which holds at every width.
    """

    dm: tuple[float, ...]
    width_ms: tuple[float, ...]
    threshold_jy_ms: tuple[tuple[float, ...], ...]

    @cached_property
    def logs(self) -> tuple[Floats, Floats, Floats]:
        return np.log10(self.dm), np.log10(self.width_ms), np.log10(self.threshold_jy_ms)

    def fluence_jy_ms(self, width_ms: Numbers, dm: Numbers) -> Floats:
        log_dms, log_widths, table = self.logs
        low, high, across = _bracket(log_dms, np.log10(np.maximum(dm, self.dm[0])))
        if not self.width_ms:
            level = (1 - across) * table[low, 0] + across * table[high, 0]
            return 10**level * np.ones_like(width_ms)
        log_width = np.log10(width_ms)
        narrow, wide, along = _bracket(log_widths, log_width)
        at_low, at_high = (
            (1 - along) * table[row, narrow] + along * table[row, wide] for row in (low, high)
        )
        beyond = WIDE_SLOPE * np.maximum(log_width - log_widths[-1], 0)
        return 10 ** ((1 - across) * at_low + across * at_high + beyond)

    @cached_property
    def lowest(self) -> "ThresholdTable":
        """A table that is nowhere above this one, whatever the DM."""
        lowest = tuple(np.min(self.threshold_jy_ms, axis=0).tolist())
        return ThresholdTable(self.dm[:1], self.width_ms, (lowest,))

    @cached_property
    def width_slopes(self) -> Floats:
        """[dm, stretch]: d log threshold / d log w under, between and above the widths."""
        _, log_widths, table = self.logs
        if not self.width_ms:
            return np.zeros_like(table)
        between = np.diff(table) / np.diff(log_widths)
        return np.pad(between, ((0, 0), (1, 1)), constant_values=((0, 0), (0, WIDE_SLOPE)))


def _bracket(nodes: Floats, values: Numbers) -> tuple[Ints, Ints, Floats]:
    """The nodes on either side of each value, and how far it is from the first to the second."""
    position = np.asarray(np.fmax(np.interp(values, nodes, np.arange(len(nodes))), 0))
    low = position.astype(np.intp)
    return low, np.minimum(low + 1, len(nodes) - 1), position - low
