"""All that the simulator knows of a burst, as one record."""

import numpy as np

from frblf_hpc.arrays import Records
from frblf_hpc.physics.population import Population

DM_COLUMNS = ("dm_e", "true_dm_igm", "true_dm_host", "true_dm_source")
"""In the order of `DmParts`."""

_ALWAYS_TRUE = (
    *("arrival_hr", "true_redshift", "true_log_l", "true_width_ms", "true_beam_response"),
    *DM_COLUMNS[1:],
)
_LISTED = ("flux_jy", "width_ms", "dm_e", "times_seen")
BURST_DTYPE = np.dtype(
    [(name, float) for name in (*_LISTED, *_ALWAYS_TRUE, "true_scattering_ms", "true_repeat_rate")]
)


def blank_bursts(count: int) -> Records:
    return np.full(count, np.nan, BURST_DTYPE)


def true_columns(population: Population) -> dict[str, str]:
    """The names of a mock's `true_values`, each with the simulator's own column.

    The scattering time is the one that the survey sees, and a source's rate is in bursts a day.
    """
    names = [*_ALWAYS_TRUE, *["true_scattering_ms"] * bool(population.scattering)]
    names += ["true_repeat_rate"] * population.repeats
    own_name = {"true_log_l": f"true_log_{population.quantity.symbol.lower()}"}
    return {own_name.get(column, column): column for column in names}
