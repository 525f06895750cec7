"""The selection of CHIME's two catalogues: their beams, thresholds and exposure."""

import numpy as np

from frblf_hpc.inputs.importers.calibrated.chime_efficiency import DM_RANGE, threshold_table
from frblf_hpc.inputs.importers.source import SurveyValues
from frblf_hpc.physics.telescope.beam import Beam
from frblf_hpc.physics.telescope.survey import SR_PER_DEG2
from frblf_hpc.physics.telescope.threshold_table import ThresholdTable

TELESCOPE = "CHIME"
FREQ_MHZ = 600.0
SNR_MIN = 12.0
SNR_MAX = 40.0
"""Up to here the search's S/N is proportional to the offline one. It levels off near 80."""
SATURATION = (
    f"CHIME's search S/N saturates, so snr_max is {SNR_MAX:g}. Brighter bursts stay in the table, "
    "and a fit leaves them out"
)

_CATALOG_1_DAYS = 205.55
_CATALOG_1_THRESHOLD_JY_MS = 3.5
_CATALOG_1_ERROR_DEX = 0.2
# Catalog 1's exposure in sr days, summed over the sky from the tables of James (2023), for even
# steps in log ε from −3 up to 0.
_CATALOG_1_EXPOSURE = (
    *(0.0183, 0.0262, 0.0380, 0.1288, 0.5815, 1.3812, 2.6508, 4.9031),
    *(7.0713, 7.6314, 6.7265, 5.0435, 4.5679, 3.5865, 1.2539),
)
# The share of it on sight lines of low Galactic DM, judging by Catalog 2's bursts of high DM.
_CLEAR_SHARE = 0.80

# From the fourth-order fit of McGregor et al. (2026, arXiv:2606.26334) to Catalog 2's injections,
# at S/N 12, averaged over their fiducial widths and over scattering under 10 ms at 600 MHz.
_CATALOG_2_THRESHOLD_JY_MS = 0.63
_CATALOG_2_ERROR_DEX = 0.1
_FLUENCE_STEP_DEX = 0.2
# The chance of detection at DM 415, for fluences that rise from the threshold in those steps.
_CATALOG_2_DETECTED = (
    *(0, 0.0003, 0.0027, 0.0153, 0.0530, 0.1262, 0.2287, 0.3379, 0.4301),
    *(0.4997, 0.5576, 0.6175, 0.6874, 0.7657, 0.8422, 0.9047, 0.9469),
)
# The threshold over its lowest, at DMs that are even in the log across DM_RANGE.
_CATALOG_2_DM_FACTORS = (
    *(1.035, 1.020, 1.010, 1.003, 1, 1.003),
    *(1.014, 1.040, 1.085, 1.161, 1.281, 1.470),
)

CATALOG_1_NOTES = (
    f"calibrated: the threshold, {_CATALOG_1_THRESHOLD_JY_MS} Jy ms at S/N {SNR_MIN:g} and the "
    "best DM, is set so that Catalog 1 gives its published 525 bursts a sky a day above 5 Jy ms. "
    "CHIME's rate is therefore no independent measurement. The catalogues' own fluences suggest "
    f"2.3 Jy ms, so energies are uncertain by {_CATALOG_1_ERROR_DEX} dex (threshold_error_dex)",
    "assumed: one beam and one Galactic foreground for the whole sky. The beam, and the "
    "threshold's change with DM, are those of James (2023). The sight lines that are kept hold "
    f"{_CLEAR_SHARE:.2f} of the exposure, so the beam's areas are that share of his",
    "missing: Catalog 1's injections, and with them any selection on width, scattering or spectrum",
)
CATALOG_2_NOTES = (
    "the beam and the threshold are from the fit of McGregor et al. (2026) to Catalog 2's "
    "injections, averaged over width and scattering",
    "missing: the area of sky that the injections cover. The beam's areas therefore have no "
    "scale, and no rate can be had, whatever the exposure: leave time_hr empty",
    "assumed: one Galactic foreground for the whole sky, and a flux scale that is uncertain by "
    f"{_CATALOG_2_ERROR_DEX} dex (threshold_error_dex)",
)

_IN_BOTH: SurveyValues = {
    "snr_min": SNR_MIN,
    "snr_max": SNR_MAX,
    "freq_mhz": FREQ_MHZ,
    "dm_max": DM_RANGE[1],
    "dm_foreground": 0.0,
}


def catalog_1_survey() -> SurveyValues:
    edges = np.logspace(-3, 0, len(_CATALOG_1_EXPOSURE) + 1).tolist()
    areas_deg2 = np.array(_CATALOG_1_EXPOSURE) * _CLEAR_SHARE / _CATALOG_1_DAYS / SR_PER_DEG2
    return _IN_BOTH | {
        "beam": Beam(tuple(edges[:-1]), tuple(edges[1:]), tuple(areas_deg2.tolist())),
        "threshold_table": threshold_table(_CATALOG_1_THRESHOLD_JY_MS),
        "threshold_error_dex": _CATALOG_1_ERROR_DEX,
        "time_hr": round(_CATALOG_1_DAYS * 24, 6),
    }


def catalog_2_survey() -> SurveyValues:
    """A burst at k times the threshold is found wherever the response is over 1/k.

    So the rise in the chance of detection from one fluence to the next is the share of the field
    between two responses.
    """
    edges = (10 ** (-_FLUENCE_STEP_DEX * np.arange(len(_CATALOG_2_DETECTED)))).tolist()
    shares = np.diff(_CATALOG_2_DETECTED).round(4).tolist()
    dms = np.geomspace(*DM_RANGE, len(_CATALOG_2_DM_FACTORS)).round(3).tolist()
    thresholds = [(round(_CATALOG_2_THRESHOLD_JY_MS * f, 6),) for f in _CATALOG_2_DM_FACTORS]
    return _IN_BOTH | {
        "beam": Beam(tuple(edges[1:]), tuple(edges[:-1]), tuple(shares)),
        "threshold_table": ThresholdTable(tuple(dms), (), tuple(thresholds)),
        "threshold_error_dex": _CATALOG_2_ERROR_DEX,
    }
