"""The extragalactic DM of a burst at redshift z: DM_E = Δ·DM_IGM + (DM_host + DM_src)/(1+z).

Where the halo is a parameter, DM_E includes it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from frblf_hpc.arrays import Floats, Numbers
from frblf_hpc.physics.cosmology import Cosmology
from frblf_hpc.physics.dm.host import LocalDm
from frblf_hpc.physics.dm.igm_scatter import InverseScatter, draw_scatter
from frblf_hpc.physics.quadrature import composite_rule

# Pairs at once, which keeps the arrays in the processor's cache.
_CONVOLUTION_BLOCK = 256
# Panels are then 1.6σ long where p(Δ) is nearly normal, which four Gauss nodes follow.
_SCATTER_LANDMARKS = 11
# Each shrinks the error by about local DM/1000, so these reach rounding for any usual host.
_FIXED_POINT_STEPS = 40
# Extra panel edges at small v, where the Δ⁻³ tail spans decades.
_TAIL_FRACTIONS = np.array([1 / 2, 1 / 4, 1 / 16])


class DmParts(NamedTuple):
    """In pc/cm³. `host` and `source` are in the rest frame."""

    extragalactic: Floats
    igm: Floats
    host: Floats
    source: Floats


@dataclass(frozen=True)
class Dispersion:
    """`igm_scatter` is F in σ = F/√z; 0 means that DM_IGM is always its mean."""

    cosmology: Cosmology
    local: LocalDm
    igm_scatter: float = 0.0
    halo_dm: float = 0.0

    def density(self, dm_e: Numbers, z: Numbers, order: int = 4) -> Floats:
        """p(DM_E | z), per pc/cm³. `order` sets the accuracy of the average over Δ."""
        return (1 + z) * self._average_over_scatter(self.local.density, dm_e, z, order)

    def cdf(self, dm_e: Numbers, z: Numbers, order: int = 4) -> Floats:
        """The probability of a DM_E under `dm_e` at z."""
        return self._average_over_scatter(self.local.cdf, dm_e, z, order)

    def draw(self, z: Floats, rng: np.random.Generator) -> DmParts:
        igm = self.cosmology.igm_dm(z)
        if self.igm_scatter > 0:
            igm = igm * draw_scatter(self.igm_scatter / np.sqrt(z), rng)
        host, source = self.local.draw(z, rng)
        return DmParts(self.halo_dm + igm + (host + source) / (1 + z), igm, host, source)

    def highest_redshift(self, dm_e: Floats) -> Floats:
        """The z above which p(DM_E | z) is zero, or with scatter under 1e-14 of its peak."""
        dm_e = dm_e - self.halo_dm
        z = self.cosmology.redshift_of_igm_dm(dm_e)
        if self.igm_scatter > 0:
            grid = np.geomspace(1e-6, self.cosmology.z_max, 400)
            largest_v = self._scatter(grid).landmarks(2)[:, 1]
            z = np.interp(dm_e, self.cosmology.igm_dm(grid) / largest_v, grid)
        return z

    def redshift_of_local_dm(self, dm_e: Floats, local_dm: Numbers) -> Floats:
        """The z at which the mean DM_IGM leaves `local_dm` for the host and the source."""
        z = self.cosmology.redshift_of_igm_dm(dm_e)
        for _ in range(_FIXED_POINT_STEPS):
            z = self.cosmology.redshift_of_igm_dm(dm_e - local_dm / (1 + z))
        return z

    def _scatter(self, z: Floats) -> InverseScatter:
        return InverseScatter.for_sigma(self.igm_scatter / np.sqrt(z))

    def _average_over_scatter(
        self, local: Callable[[Floats, Floats], Floats], dm_e: Numbers, z: Numbers, order: int
    ) -> Floats:
        dm_e, z = np.asarray(dm_e, dtype=float) - self.halo_dm, np.asarray(z, dtype=float)
        if self.igm_scatter == 0:
            return local((dm_e - self.cosmology.igm_dm(z)) * (1 + z), z)
        shape = np.broadcast_shapes(dm_e.shape, z.shape)
        dm_e, z = (np.broadcast_to(array, shape).ravel() for array in (dm_e, z))
        average = np.empty(z.size)
        for start in range(0, z.size, _CONVOLUTION_BLOCK):
            block = slice(start, start + _CONVOLUTION_BLOCK)
            average[block] = self._convolve(local, dm_e[block], z[block], order)
        return average.reshape(shape)

    def _convolve(
        self, local: Callable[[Floats, Floats], Floats], dm_e: Floats, z: Floats, order: int
    ) -> Floats:
        """Either factor can be the narrow one, so the panels follow the features of both."""
        scatter = self._scatter(z)
        local_marks = self.local.landmarks(z)
        dm_e, z = np.maximum(dm_e, 1e-30)[:, None], z[:, None]
        mean_igm = self.cosmology.igm_dm(z)
        scatter_marks = scatter.landmarks(_SCATTER_LANDMARKS)
        lowest = np.maximum(mean_igm / dm_e, scatter_marks[:, :1])
        # Where the mean DM_IGM alone exceeds DM_E, only the far tail of v is left.
        highest = np.maximum(scatter_marks[:, -1:], lowest * 1.1)
        igm_at_marks = np.maximum(dm_e - local_marks / (1 + z), 1e-30)
        tail_marks = scatter_marks[:, 1:2] * _TAIL_FRACTIONS
        marks = [lowest, highest, scatter_marks, tail_marks, mean_igm / igm_at_marks]
        edges = np.sort(np.clip(np.concatenate(marks, axis=1), lowest, highest))
        v, weights = composite_rule(edges, order)
        integrand = scatter.density(v) * local((dm_e - mean_igm / v) * (1 + z), z)
        return np.sum(weights * integrand, axis=1)
