"""p(DM_E | z) with scatter in the IGM, for arrays of pairs, where no setting is sampled."""

from functools import lru_cache

import numpy as np

from frblf_hpc.arrays import Floats, Records
from frblf_hpc.likelihood.compiled.compiler import entry_point
from frblf_hpc.likelihood.compiled.lanes import aligned_zeros
from frblf_hpc.likelihood.compiled.records import record_type
from frblf_hpc.likelihood.dm import convolution_rules
from frblf_hpc.likelihood.dm.density import Sightline, ln_dm_density, tail_host_level
from frblf_hpc.likelihood.dm.host_tables import FIXED_NODES, HostTabulator, host_row
from frblf_hpc.likelihood.dm.structures import POINT_FIELDS, Convolution, DmContext
from frblf_hpc.physics.dm.dispersion import Dispersion


def ln_scattered_density(dispersion: Dispersion, dm_e: Floats, z: Floats) -> Floats:
    """ln of `dispersion.density`, some twenty times sooner. The arguments broadcast."""
    columns = (
        dm_e - dispersion.halo_dm,
        z,
        dispersion.cosmology.igm_dm(z),
        host_row(dispersion, z),
    )
    pairs = np.stack(np.broadcast_arrays(*columns), axis=-1)
    ln_densities = np.empty(pairs.shape[:-1])
    _fill(*_tables(dispersion), pairs.reshape(-1, len(columns)), ln_densities.reshape(-1))
    return ln_densities


@lru_cache(maxsize=4)
def _tables(dispersion: Dispersion) -> tuple[Records, Convolution, Floats, Floats]:
    host = HostTabulator(dispersion, FIXED_NODES, needs_cdf=False)
    point = np.zeros(1, record_type(POINT_FIELDS))
    for name, value in host.numbers(dispersion.local).items():
        point[name] = value
    point["igm_scatter"] = dispersion.igm_scatter
    # One host needs only one level of the rules, which takes less time to make than to read.
    level, rules = tail_host_level(point["host_step"].item()), np.zeros(convolution_rules.SHAPE)
    rules[:, level : level + 1] = convolution_rules.rules(slice(None), slice(level, level + 1))
    convolution = convolution_rules.convolution_for(dispersion, rules, for_dm_table=False)
    return point, convolution, host.tabulate(dispersion.local)[0][0], aligned_zeros(rules.shape[3:])


@entry_point
def _fill(
    point: Records,
    convolution: Convolution,
    ln_local: Floats,
    terms: Floats,
    pairs: Floats,
    out: Floats,
) -> None:
    dm = DmContext(point[0], convolution, ln_local, ln_local, terms)
    for n in range(len(pairs)):
        out[n] = ln_dm_density(dm, pairs[n, 0], Sightline(pairs[n, 1], pairs[n, 2], pairs[n, 3]))
