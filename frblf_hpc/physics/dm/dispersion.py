"""The extragalactic DM of a burst at redshift z: DM_E = Δ·DM_IGM + (DM_host + DM_src)/(1+z).

Where the halo is a parameter, DM_E includes it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from frblf_hpc.arrays import Floats, Numbers
from frblf_hpc.physics.cosmology import Cosmology
from frblf_hpc.physics.dm.convolution import ln_convolved
from frblf_hpc.physics.dm.host import LocalDm
from frblf_hpc.physics.dm.igm_scatter import IGM_DISTRIBUTIONS, IgmScatter

# Pairs of a DM and a redshift at once, which keeps the arrays in the processor's cache.
_CONVOLUTION_BLOCK = 1024
# Each shrinks the error by about local DM/1000, so these reach rounding for any usual host.
_FIXED_POINT_STEPS = 40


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
    igm_distribution: str = "macquart"

    def density(self, dm_e: Numbers, z: Numbers, resolution: float = 2.0) -> Floats:
        """p(DM_E | z), per pc/cm³. `resolution` scales the nodes of the average over Δ."""
        if self.igm_scatter == 0:
            return (1 + z) * self.local.density(self._local_dm(dm_e, z), z)
        return np.exp(self.ln_density(dm_e, z, resolution))

    def ln_density(self, dm_e: Numbers, z: Numbers, resolution: float = 2.0) -> Floats:
        """With scatter: ln `density`, which stays finite far into both tails."""
        ln_dm = np.log(np.maximum(np.subtract(dm_e, self.halo_dm), 1e-300))
        return self._ln_convolved(dm_e, z, resolution, cumulative=False) - ln_dm

    def cdf(self, dm_e: Numbers, z: Numbers, resolution: float = 2.0) -> Floats:
        """The probability of a DM_E under `dm_e` at z."""
        if self.igm_scatter == 0:
            return self.local.cdf(self._local_dm(dm_e, z), z)
        return np.exp(self._ln_convolved(dm_e, z, resolution, cumulative=True))

    def draw(self, z: Floats, rng: np.random.Generator) -> DmParts:
        igm = self.cosmology.igm_dm(z)
        if self.igm_scatter > 0:
            igm = igm * self._scatter(z).draw(rng)
        host, source = self.local.draw(z, rng)
        return DmParts(self.halo_dm + igm + (host + source) / (1 + z), igm, host, source)

    def highest_redshift(self, dm_e: Floats) -> Floats:
        """The z above which p(DM_E | z) is zero, or with scatter under 1e-14 of its peak."""
        dm_e = dm_e - self.halo_dm
        z = self.cosmology.redshift_of_igm_dm(dm_e)
        if self.igm_scatter > 0:
            grid = np.geomspace(1e-6, self.cosmology.z_max, 400)
            z = np.interp(dm_e, self.cosmology.igm_dm(grid) / self._scatter(grid).highest_v, grid)
        return z

    def redshift_of_local_dm(self, dm_e: Floats, local_dm: Numbers) -> Floats:
        """The z at which the mean DM_IGM leaves `local_dm` for the host and the source."""
        z = self.cosmology.redshift_of_igm_dm(dm_e)
        for _ in range(_FIXED_POINT_STEPS):
            z = self.cosmology.redshift_of_igm_dm(dm_e - local_dm / (1 + z))
        return z

    def _scatter(self, z: Floats) -> IgmScatter:
        return IGM_DISTRIBUTIONS[self.igm_distribution].for_sigma(self.igm_scatter / np.sqrt(z))

    def _local_dm(self, dm_e: Numbers, z: Numbers) -> Floats:
        """What the mean DM_IGM leaves for the host and the source, in their own frame."""
        return (dm_e - self.halo_dm - self.cosmology.igm_dm(z)) * (1 + z)

    def _ln_convolved(
        self, dm_e: Numbers, z: Numbers, resolution: float, cumulative: bool
    ) -> Floats:
        dms, redshifts = np.broadcast_arrays(np.subtract(dm_e, self.halo_dm), np.asarray(z, float))
        result = np.full(dms.shape, -np.inf)
        possible = np.flatnonzero(dms > 0)
        dms, redshifts = dms.ravel(), redshifts.ravel()
        for start in range(0, len(possible), _CONVOLUTION_BLOCK):
            block = possible[start : start + _CONVOLUTION_BLOCK]
            dm, z = dms[block], redshifts[block]
            scatter, least_sigma = self._scatter(z), self.igm_scatter / np.sqrt(z.max())
            mean_igm_dm = self.cosmology.igm_dm(z)
            result.flat[block] = ln_convolved(
                scatter, least_sigma, self.local, dm, z, mean_igm_dm, resolution, cumulative
            )
        return result
