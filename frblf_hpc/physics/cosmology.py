"""Distances, volumes and the mean intergalactic DM in a flat ΛCDM universe."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from frblf_hpc.arrays import Floats, Numbers

LIGHT_SPEED_KM_S = 299792.458
LOG_CM_PER_GPC = float(np.log10(3.0856775814913673e27))
HOURS_PER_YEAR = 365.25 * 24
# 3 c H₀ / (8π G m_p) in pc/cm³, for an H₀ of 1 km/s/Mpc and the constants of CODATA 2022. They are
# not taken from astropy, whose import looks up some 15,000 paths on every rank.
_UNIT_DM_SCALE = 336.6646350664436
# Distances are then good to far better than the 1e-7 to which they are tested.
SPLINE_NODES = 1024


@dataclass(frozen=True)
class Cosmology:
    """Flat ΛCDM without radiation, out to `z_max`. H₀ is in km/s/Mpc."""

    hubble_constant: float = 67.8
    omega_m: float = 0.308
    omega_b: float = 0.0484
    f_igm: float = 0.83
    electron_fraction: float = 7 / 8
    z_max: float = 5.0

    @property
    def hubble_distance_gpc(self) -> float:
        return LIGHT_SPEED_KM_S / self.hubble_constant / 1e3

    def expansion_rate(self, z: Numbers) -> Floats:
        """E(z) = H(z)/H₀."""
        return np.sqrt(self.omega_m * (1 + z) * (1 + z) * (1 + z) + 1 - self.omega_m)

    def comoving_distance_gpc(self, z: Numbers) -> Floats:
        return self.hubble_distance_gpc * _integral_of_power(self._expansion, 0)(z)

    def luminosity_distance_gpc(self, z: Numbers) -> Floats:
        return (1 + z) * self.comoving_distance_gpc(z)

    def volume_element(self, z: Numbers) -> Floats:
        """dV/dz dΩ = c r²/H(z), in Gpc³/sr."""
        distance = self.comoving_distance_gpc(z)
        return self.hubble_distance_gpc * distance**2 / self.expansion_rate(z)

    def igm_dm(self, z: Numbers) -> Floats:
        """DM_IGM = 3 c H₀ Ω_b f_IGM χ / (8π G m_p) · ∫(1+z)/E dz, in pc/cm³."""
        return _dm_scale(self) * _integral_of_power(self._expansion, 1)(z)

    def redshift_of_igm_dm(self, dm: Numbers) -> Floats:
        """The z at which DM_IGM is `dm`, held to between 0 and `z_max`."""
        reachable = np.clip(dm, 0, self.igm_dm(self.z_max))
        return _inverse_dm(self._expansion)(reachable / _dm_scale(self))

    @cached_property
    def _expansion(self) -> "Cosmology":
        """With only what shapes E(z), so that every draw of a fit finds the same splines."""
        return Cosmology(omega_m=self.omega_m, z_max=self.z_max)


def _spline_redshifts(cosmology: Cosmology) -> Floats:
    return np.expm1(np.linspace(0, np.log1p(cosmology.z_max), SPLINE_NODES))


@cache
def _integral_of_power(cosmology: Cosmology, power: int) -> CubicSpline:
    """∫(1+z)^power/E dz. Integrating the spline keeps the relative accuracy as z → 0."""
    z = _spline_redshifts(cosmology)
    return CubicSpline(z, (1 + z) ** power / cosmology.expansion_rate(z)).antiderivative()


@cache
def _inverse_dm(cosmology: Cosmology) -> CubicSpline:
    z = _spline_redshifts(cosmology)
    return CubicSpline(_integral_of_power(cosmology, 1)(z), z)


def _dm_scale(cosmology: Cosmology) -> float:
    electrons = cosmology.omega_b * cosmology.f_igm * cosmology.electron_fraction
    return _UNIT_DM_SCALE * cosmology.hubble_constant * electrons
