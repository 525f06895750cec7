"""The telescopes on the detection-rate map, and the single dish of any diameter."""

from math import degrees, pi

from scipy.constants import Boltzmann, speed_of_light

from frblf_hpc.physics.population import REFERENCE_FREQ_MHZ
from frblf_hpc.physics.telescope.survey import Survey

_APERTURE_EFFICIENCY = 0.7
_JANSKY_SI = 1e-26

TELESCOPES = (
    Survey("Parkes", 0.556, None, 0.69, 28, 338, 10, 2, REFERENCE_FREQ_MHZ),
    Survey("Arecibo", 0.024, None, 0.7, 30, 322, 10, 2, REFERENCE_FREQ_MHZ),
    Survey("GBT", 0.055, None, 2.0, 25, 200, 10, 2, REFERENCE_FREQ_MHZ),
    Survey("UTMOST", 9, None, 3.0, 400, 16, 10, 1, REFERENCE_FREQ_MHZ),
    Survey("ASKAP", 160, None, 0.05, 100, 336, 10, 2, REFERENCE_FREQ_MHZ),
    Survey("FAST", 0.031, None, 16.46, 20, 400, 10, 2, REFERENCE_FREQ_MHZ),
    Survey("CHIME", 164.15, None, 1.0, 55, 400, 10, 2, REFERENCE_FREQ_MHZ),
)
"""From Table 1 of Luo et al. (2020), with FAST and CHIME from frbpoppy's survey table.

As on the paper's map, each is taken at an S/N of 10 and as if it observed at 1400 MHz.
"""


def single_dish(diameter_m: float) -> Survey:
    """One beam of FWHM 1.22 λ/D, with the paper's receiver: 1400 MHz, 300 MHz wide, 25 K."""
    fwhm_deg = degrees(1.22 * speed_of_light / (REFERENCE_FREQ_MHZ * 1e6) / diameter_m)
    area_m2 = _APERTURE_EFFICIENCY * pi * diameter_m**2 / 4
    gain_k_jy = area_m2 * _JANSKY_SI / (2 * Boltzmann)
    name, fov_deg2 = f"{diameter_m:g} m dish", pi * fwhm_deg**2 / 4
    return Survey(name, fov_deg2, None, gain_k_jy, 25, 300, 10, 2, REFERENCE_FREQ_MHZ)
