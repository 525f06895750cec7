"""How a telescope's response ε is spread over its field."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from frblf_hpc.arrays import Floats, Numbers


@dataclass(frozen=True)
class Beam:
    """In each row log ε is uniform between its ends. Rows may overlap or leave gaps.

    The methods speak of the depth, −log ε, which is 0 on axis and grows outwards.
    """

    response_min: tuple[float, ...]
    response_max: tuple[float, ...]
    area_deg2: tuple[float, ...]

    @classmethod
    def gaussian(cls, response_min: float) -> "Beam":
        """A Gaussian beam, out to that contour, has the same area in each step of log ε."""
        return cls((response_min,), (1.0,), (1.0,))

    @property
    def total_area_deg2(self) -> float:
        return float(np.sum(self.area_deg2))

    @cached_property
    def steps(self) -> tuple[Floats, Floats]:
        """Rising depths, and the share of the field in each dex between two of them."""
        area = np.array(self.area_deg2)
        near, far = (-np.log10(ends)[area > 0] for ends in (self.response_max, self.response_min))
        heights = area[area > 0] / area.sum() / (far - near)
        depths = np.unique([near, far]) + 0.0
        density = np.zeros(len(depths) - 1)
        # Adding row by row, where a running sum would leave rounding errors in the gaps.
        for first, stop, height in zip(*np.searchsorted(depths, [near, far]), heights, strict=True):
            density[first:stop] += height
        return depths, density

    @property
    def depth_dex(self) -> float:
        return float(self.steps[0][-1])

    def share_above(self, depth: Numbers) -> Floats:
        """The share of the field whose response is above that of `depth`."""
        return np.asarray(np.interp(depth, self.steps[0], self._shares))

    def depth_at(self, share: Numbers) -> Floats:
        """The inverse of `share_above`."""
        return np.asarray(np.interp(share, self._shares, self.steps[0]))

    @cached_property
    def _shares(self) -> Floats:
        depths, density = self.steps
        shares = np.append(0, np.cumsum(density * np.diff(depths)))
        return shares / shares[-1]
