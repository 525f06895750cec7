"""A whole model of the burst population, short of its parameter values."""

from dataclasses import dataclass

import numpy as np

from frblf_hpc.arrays import Floats, Numbers, Values
from frblf_hpc.physics.cosmology import LOG_CM_PER_GPC, Cosmology
from frblf_hpc.physics.dispersion import Dispersion
from frblf_hpc.physics.evolution import LN_GROWTH
from frblf_hpc.physics.luminosity import ln_beam_average
from frblf_hpc.physics.parameters import PARAMETERS
from frblf_hpc.physics.shape import Shape

REFERENCE_FREQ_MHZ = 1400.0
# 4π Gpc² · 1 GHz · 1 Jy, in erg/s.
_LOG_L_OF_1_JY_AT_1_GPC = float(np.log10(4 * np.pi) + 2 * LOG_CM_PER_GPC + 9 - 23)


def log_l_of_1_jy(
    cosmology: Cosmology, spectral_index: float, z: Numbers, freq_mhz: Numbers
) -> Floats:
    """x − log(S/Jy) = log(4π d_L² Δν) − β log(ν(1+z)/1400 MHz), with Δν = 1 GHz."""
    colour = spectral_index * np.log10(freq_mhz * (1 + z) / REFERENCE_FREQ_MHZ)
    return _LOG_L_OF_1_JY_AT_1_GPC + 2 * np.log10(cosmology.luminosity_distance_gpc(z)) - colour


@dataclass(frozen=True)
class Population:
    """With `published`, burst densities leave out time dilation and L₀ cuts the apparent εL.

    They also leave out the redshifts at which DM_host + DM_src would be under `local_dm_min`,
    without being normalised again. Counts and mocks take no notice of that.
    """

    dispersion: Dispersion
    luminosity: Shape
    width: Shape
    evolution: str = "none"
    spectral_index: float = 0.0
    published: bool = False
    local_dm_min: float = 0.0

    @property
    def cosmology(self) -> Cosmology:
        return self.dispersion.cosmology

    @property
    def evolves(self) -> bool:
        return self.evolution != "none"

    @property
    def user_shapes(self) -> dict[str, Shape]:
        """Those that came from a user's file, by their key in the job."""
        shapes = {"luminosity_function": self.luminosity, "width_distribution": self.width}
        return {key: shape for key, shape in shapes.items() if shape.source}

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """`log_phi_star` first, the other built-in ones in their usual order, then the user's."""
        names = ["log_phi_star", "log_l0", *self.luminosity.parameters, *self.width.parameters]
        if self.evolves:
            names.append("evolution_index")
        built_in = [name for name in PARAMETERS if name in names]
        return tuple(dict.fromkeys(built_in + names))

    def ln_growth(self, z: Numbers) -> Floats:
        """The rate at z is that at z = 0 times exp(evolution_index · ln_growth)."""
        return LN_GROWTH[self.evolution](z)

    def volume_weight(self, z: Numbers, dilated: bool) -> Floats:
        """dV/dz dΩ in Gpc³/sr, over 1+z if `dilated`."""
        volume = self.cosmology.volume_element(z)
        return volume / (1 + z) if dilated else volume

    def log_l_of_1_jy(self, z: Numbers, freq_mhz: Numbers | None = None) -> Floats:
        freq_mhz = REFERENCE_FREQ_MHZ if freq_mhz is None else freq_mhz
        return log_l_of_1_jy(self.cosmology, self.spectral_index, z, freq_mhz)

    def faintest_apparent(self, log_l0: Numbers, beam_dex: Numbers) -> Numbers:
        """The apparent log luminosity below which there are no bursts."""
        return log_l0 if self.published else log_l0 - beam_dex

    def ln_apparent_rate(self, apparent: Numbers, beam_dex: Numbers, values: Values) -> Floats:
        """ln I(x)/φ*: the rate density per dex of the apparent luminosity x = log εL."""
        log_l0 = values["log_l0"]
        ln_rate = ln_beam_average(self.luminosity, apparent, beam_dex, log_l0, values)
        return np.where(apparent >= self.faintest_apparent(log_l0, beam_dex), ln_rate, -np.inf)
