"""DM_host + DM_src as the compiled sums take it: a few numbers, and tables where need be."""

from functools import lru_cache
from math import ceil

import numpy as np

from frblf_hpc.arrays import Floats, Numbers
from frblf_hpc.likelihood.dm.convolution_rules import HOST_STEPS, STEP_IN_SIGMAS, TAIL_SIGMAS
from frblf_hpc.likelihood.dm.structures import FIRST_LN_LOCAL, LAST_LN_LOCAL
from frblf_hpc.physics.dm.dispersion import Dispersion
from frblf_hpc.physics.dm.host import LocalDm

# Between rows of a host that grows with star formation, a straight line is good to 3e-4.
_LN_GROWTH_STEP = 0.02
# The edge that the source makes is resolved for all hosts but the 7% under this.
_EDGE_SIGMAS = 1.5
FIXED_NODES, SAMPLED_NODES = 4096, 1200
"""Nodes in ln DM. A sampled host needs a table for every point, so it gets fewer. They still follow
a host that is 0.1 dex wide to 1e-3."""


def host_row(dispersion: Dispersion, z: Floats) -> Floats:
    """Where each redshift lies among the rows of `tabulate`."""
    ln_growth = np.log(dispersion.local.growth(z))
    return (ln_growth - _ln_growths(dispersion)[0]) / _LN_GROWTH_STEP


@lru_cache(maxsize=16)
def _ln_growths(dispersion: Dispersion) -> Floats:
    z = np.linspace(0, dispersion.cosmology.z_max, 400)
    ln_growth = np.log(dispersion.local.growth(z))
    return ln_growth.min() + _LN_GROWTH_STEP * np.arange(
        ceil(np.ptp(ln_growth) / _LN_GROWTH_STEP) + 1
    )


class HostTabulator:
    """A `local` is the dispersion's, or one whose mean and deviation are columns of points."""

    def __init__(self, dispersion: Dispersion, nodes: int, needs_cdf: bool) -> None:
        self._growths = np.exp(_ln_growths(dispersion))[:, None]
        self._ln_dm = np.linspace(FIRST_LN_LOCAL, LAST_LN_LOCAL, nodes)
        self._needs_cdf = needs_cdf

    def numbers(self, local: LocalDm) -> dict[str, Numbers]:
        """The host's fields of a point."""
        growth, step, floor = self._growths[0, 0], HOST_STEPS[0], np.inf
        for _, mean, deviation in local.components:
            # Added to the source's largest DM, a host makes an edge that is narrower in the log,
            # and narrowest where the host is small.
            small_host = growth * np.exp(mean - _EDGE_SIGMAS * deviation)
            host_share = small_host / (small_host + local.source_dm_max)
            step = np.minimum(step, STEP_IN_SIGMAS * deviation * host_share)
            floor = np.minimum(floor, mean + np.log(growth) - TAIL_SIGMAS * deviation)
        _, mean, deviation = max(local.components, key=lambda component: np.max(component[2]))
        return {
            "host_mean": mean,
            "host_deviation": deviation,
            "host_step": step,
            "host_floor": floor,
        }

    def tabulate(self, local: LocalDm) -> tuple[Floats, Floats]:
        """[point, row, ln DM]: ln of the density per ln DM, and of its CDF."""
        unused = np.empty((1, 0, 0))
        if local.is_plain_lognormal and not self._needs_cdf:
            return unused, unused
        ln_density = local.ln_density_per_ln_dm(self._ln_dm, self._growths)
        ln_density = ln_density.reshape(-1, len(self._growths), len(self._ln_dm))
        ln_cdf = (
            without_look_up_bias(self._ln_cdf(ln_density))
            if self._needs_cdf
            else ln_density[:, :0].copy()
        )
        return without_look_up_bias(ln_density), ln_cdf

    def _ln_cdf(self, ln_density: Floats) -> Floats:
        """ln of the CDF, taking ln density as straight inside each step and below the first."""
        ln_density, step = without_look_up_bias(ln_density), self._ln_dm[1] - self._ln_dm[0]
        change = np.maximum(np.abs(np.diff(ln_density)), 1e-12)
        ln_masses = np.maximum(ln_density[..., 1:], ln_density[..., :-1])
        ln_masses += np.log(step * -np.expm1(-change) / change)
        ln_under = ln_density[..., :1] + np.log(step / change[..., :1])
        return np.logaddexp.accumulate(np.concatenate([ln_under, ln_masses], axis=-1), axis=-1)


def without_look_up_bias(ln_values: Floats) -> Floats:
    """Subtract the mean error that linear interpolation along the last axis will later add."""
    result = ln_values.copy()
    result[..., 1:-1] -= np.clip(np.diff(ln_values, n=2) / 12, -0.05, 0.05)
    return result
