"""How CHIME's threshold varies with DM, from James's (2023) fit to the injections' efficiency."""

import numpy as np

from frblf_hpc.physics.telescope.threshold_table import ThresholdTable

DM_RANGE = (100.0, 5000.0)

_DMS = 18
_IN_LN_DM = (0.00779309074, -0.209210057, 1.93122752, -7.0581376, 8.93355593)
_PEAK = 1.118694
_EUCLIDEAN_SLOPE = 1.5


def threshold_table(best_jy_ms: float) -> ThresholdTable:
    """A share s of the bursts is found where the threshold is s^(-2/3) times its best."""
    dms = np.geomspace(*DM_RANGE, _DMS).round(3)
    efficiency = np.polyval(_IN_LN_DM, np.log(dms)) / _PEAK
    thresholds = best_jy_ms / efficiency ** (1 / _EUCLIDEAN_SLOPE)
    return ThresholdTable(tuple(dms.tolist()), (), tuple((t,) for t in thresholds.tolist()))
