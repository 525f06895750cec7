"""What the compiled p(DM_E | z) is given."""

from typing import NamedTuple

from frblf_hpc.arrays import Floats, Ints
from frblf_hpc.likelihood.compiled.records import Record

FIRST_LN_LOCAL, LAST_LN_LOCAL = -12.0, 16.0
"""The range of ln DM in the table of DM_host + DM_src."""
POINT_FIELDS = "igm_scatter host_mean host_deviation host_step host_floor "
"""F, and then in ln DM: the mean and deviation of the host's widest log-normal, the step that
resolves the host's density, and the value under which that density is negligible."""


class Convolution(NamedTuple):
    """For the integral that adds DM_IGM to the host's: see `convolution_rules`.

    `scatter` has the constants of p(Δ) at even steps in ln σ.
    """

    rules: Floats
    single_rules: Floats
    origins: Ints
    scatter: Floats
    host_is_lognormal: bool


class DmContext(NamedTuple):
    """All that p(DM_E | z) needs at one point, whose record has the `POINT_FIELDS`."""

    point: Record
    convolution: Convolution
    ln_local: Floats
    ln_local_cdf: Floats
    terms: Floats
