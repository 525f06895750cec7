"""How a burst's apparent luminosity and its redshift follow from each other."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from frblf_hpc.arrays import Flags, Floats, Ints
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.likelihood.dm.fixed_density import ln_scattered_density
from frblf_hpc.physics.cosmology import Cosmology
from frblf_hpc.physics.population import REFERENCE_FREQ_MHZ, Population, log_l_of_1_jy

# A straight line between such steps gives z to 1e-8.
_TABLE_STEP_DEX = 5e-4
_TABLE_LOWEST_Z = 1e-7


@dataclass(frozen=True)
class _RedshiftTable:
    """ln z and its slope at even steps in u, the log luminosity of 1 Jy at 1400 MHz."""

    first_u: float
    ln_z: Floats
    slope: Floats

    def at(self, u: Floats) -> tuple[Floats, Floats]:
        """z and dz/du. Under the table the Euclidean slope carries on."""
        position = (u - self.first_u) / _TABLE_STEP_DEX
        index = np.clip(position, 0, len(self.ln_z) - 2).astype(np.intp)
        fraction = position - index
        z = np.exp(self.ln_z[index] + fraction * (self.ln_z[index + 1] - self.ln_z[index]))
        change = np.maximum(fraction, 0) * (self.slope[index + 1] - self.slope[index])
        return z, z * (self.slope[index] + change)


@cache
def _redshift_table(cosmology: Cosmology, spectral_index: float) -> _RedshiftTable:
    ln_z = np.linspace(np.log(_TABLE_LOWEST_Z), np.log(1.05 * cosmology.z_max), 2000)
    known = log_l_of_1_jy(cosmology, spectral_index, np.exp(ln_z))
    spline, u = CubicSpline(known, ln_z), np.arange(known[0], known[-1], _TABLE_STEP_DEX)
    return _RedshiftTable(u[0], spline(u), spline(u, 1))


class BurstGeometry:
    """`bursts` arguments are indices into the catalogue, and broadcast with the others."""

    def __init__(self, population: Population, catalogue: Catalogue) -> None:
        self.population = population
        self.dm_e = catalogue.dm_e
        self.known_redshift = catalogue.redshift
        self.is_localised = ~np.isnan(catalogue.redshift)
        self.log_width = np.log10(catalogue.width_ms)
        surveys, index = catalogue.surveys, catalogue.survey_index
        self.beam_dex = np.array([survey.beam_dex for survey in surveys])[index]
        freq_mhz = np.array([survey.freq_mhz or REFERENCE_FREQ_MHZ for survey in surveys])[index]
        spectral_shift = population.spectral_index * np.log10(freq_mhz / REFERENCE_FREQ_MHZ)
        self._log_flux = np.log10(catalogue.flux_jy) - spectral_shift
        self._table = _redshift_table(population.cosmology, population.spectral_index)

    def apparent(self, bursts: Ints, z: Floats) -> Floats:
        return self._log_flux[bursts] + self.population.apparent_of_unit_signal(z)

    def redshift(self, bursts: Ints, apparent: Floats) -> tuple[Floats, Floats]:
        """z and dz/dx."""
        return self._table.at(apparent - self._log_flux[bursts])

    def density(self, bursts: Ints, z: Floats) -> Floats:
        """The part of the integrand over z that no sampled parameter changes."""
        dispersion = self.population.dispersion
        if dispersion.igm_scatter:
            return np.exp(self.ln_scattered_density(bursts, z))
        return self._volume(z) * dispersion.density(self.dm_e[bursts], z)

    def ln_scattered_density(self, bursts: Ints, z: Floats) -> Floats:
        """ln `density`, with scatter in the IGM."""
        ln_dm_density = ln_scattered_density(self.population.dispersion, self.dm_e[bursts], z)
        return np.log(self._volume(z)) + ln_dm_density

    def _volume(self, z: Floats) -> Floats:
        return self.population.volume_weight(z, not self.population.published)

    @cached_property
    def highest_redshift(self) -> Floats:
        return np.where(self.is_localised, self.known_redshift, self._highest_possible)

    @cached_property
    def is_cut_away(self) -> Flags:
        """Whether `local_dm_min` leaves a burst no redshift at all, or not its known one."""
        if not self.population.local_dm_min:
            return np.zeros(len(self.dm_e), bool)
        too_low = self.dm_e <= self.population.local_dm_min
        return too_low | (self.known_redshift > self._highest_possible)

    @cached_property
    def _highest_possible(self) -> Floats:
        dispersion, least = self.population.dispersion, self.population.local_dm_min
        if least:
            return np.maximum(dispersion.redshift_of_local_dm(self.dm_e, least), 1e-30)
        return dispersion.highest_redshift(self.dm_e)

    @cached_property
    def brightest(self) -> Floats:
        """The highest x that each burst can have."""
        return self.apparent(np.arange(len(self.dm_e)), self.highest_redshift)

    @cached_property
    def ln_localised_density(self) -> Floats:
        """ln `density` at each known redshift; NaN for the other bursts."""
        known, ln_density = np.flatnonzero(self.is_localised), np.full(len(self.dm_e), np.nan)
        if known.size:
            with np.errstate(divide="ignore"):
                ln_density[known] = np.log(self.density(known, self.known_redshift[known]))
        return ln_density

    @cached_property
    def landmarks(self) -> Floats:
        """[burst, mark]: x values up to `brightest`, between which `density` is smooth."""
        dispersion, cosmology = self.population.dispersion, self.population.cosmology
        bursts, dm_e = np.arange(len(self.dm_e)), self.dm_e[:, None]
        z = cosmology.redshift_of_igm_dm(dm_e)
        local = dispersion.local.landmarks(z[:, 0])
        for _ in range(2):
            z = cosmology.redshift_of_igm_dm(dm_e - local / (1 + z))
        apparent = self.apparent(bursts[:, None], np.maximum(z, 1e-30))
        return np.minimum(apparent, self.brightest[bursts, None])
