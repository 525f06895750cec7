"""A whole model of the burst population, short of its parameter values."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from math import nan

import numpy as np

from frblf_hpc.arrays import Floats, Numbers, Values
from frblf_hpc.physics.cosmology import LOG_CM_PER_GPC, Cosmology
from frblf_hpc.physics.delay import ln_delayed_rate
from frblf_hpc.physics.dm.dispersion import Dispersion
from frblf_hpc.physics.dm.host import LocalDm
from frblf_hpc.physics.evolution import LN_GROWTH
from frblf_hpc.physics.luminosity import LN10, ln_beam_average, rate_above
from frblf_hpc.physics.parameters import HOST_SETTINGS, PARAMETERS, SETTINGS, SHIFT_PREFIX
from frblf_hpc.physics.quantity import ENERGY, LUMINOSITY, Quantity
from frblf_hpc.physics.repetition import REPEAT_PARAMETERS
from frblf_hpc.physics.shape import Shape
from frblf_hpc.physics.telescope.survey import Survey
from frblf_hpc.physics.width import SCATTERING_DISTRIBUTIONS

REFERENCE_FREQ_MHZ = 1400.0
DELAYED = "delayed"
# 4π Gpc² · 1 GHz · 1 Jy, in erg/s.
_LOG_L_OF_1_JY_AT_1_GPC = float(np.log10(4 * np.pi) + 2 * LOG_CM_PER_GPC + 9 - 23)
_LOG_SECONDS_IN_1_MS = -3


def log_l_of_1_jy(
    cosmology: Cosmology, spectral_index: float, z: Numbers, freq_ratio: Numbers = 1.0
) -> Floats:
    """x − log(S/Jy) = log(4π d_L² Δν) − β log(`freq_ratio` (1+z)), with Δν = 1 GHz."""
    colour = spectral_index * np.log10(freq_ratio * (1 + z))
    return _LOG_L_OF_1_JY_AT_1_GPC + 2 * np.log10(cosmology.luminosity_distance_gpc(z)) - colour


@dataclass(frozen=True)
class Population:
    """With `published`, burst densities leave out time dilation and L₀ cuts the apparent εL.

    They also leave out the redshifts at which DM_host + DM_src would be under `local_dm_min`,
    without being normalised again. Counts and mocks take no notice of that.

    The settings named in `sampled` are parameters. They are NaN here, so that nothing can use
    them by mistake: `at` gives the population of one point.

    `threshold_errors` pairs each telescope's parameter δ with the deviation of its default prior.
    """

    dispersion: Dispersion
    luminosity: Shape
    width: Shape
    evolution: str = "none"
    spectral_index: float = 0.0
    published: bool = False
    local_dm_min: float = 0.0
    quantity: Quantity = LUMINOSITY
    reference_mhz: float = REFERENCE_FREQ_MHZ
    delay_sigma: float = 0.35
    user_evolution: Shape | None = None
    omega_b_h2: float | None = None
    sampled: tuple[str, ...] = ()
    scattering: Shape | None = None
    repeats: bool = False
    threshold_errors: tuple[tuple[str, float], ...] = ()

    @property
    def cosmology(self) -> Cosmology:
        return self.dispersion.cosmology

    @property
    def lower_cut(self) -> str:
        return self.quantity.lower_cut

    @property
    def user_shapes(self) -> dict[str, Shape]:
        """Those that came from a user's file, by their key in the job."""
        shapes = {
            "luminosity_function": self.luminosity,
            "width_distribution": self.width,
            "evolution": self.user_evolution,
            "scattering": self.scattering,
        }
        return {key: shape for key, shape in shapes.items() if shape and shape.source}

    @property
    def has_evolution_index(self) -> bool:
        """Whether the evolution is a fixed law of z, raised to the power `evolution_index`."""
        return self.evolution != "none" and self.evolution in LN_GROWTH

    @property
    def evolution_parameters(self) -> tuple[str, ...]:
        if self.user_evolution is not None:
            return self.user_evolution.parameters
        if self.evolution == DELAYED:
            return ("log_delay",)
        return ("evolution_index",) if self.has_evolution_index else ()

    @property
    def width_parameters(self) -> tuple[str, ...]:
        """Those of the intrinsic widths and of the scattering."""
        return (*self.width.parameters, *(self.scattering.parameters if self.scattering else ()))

    @property
    def threshold_shifts(self) -> tuple[str, ...]:
        return tuple(name for name, _ in self.threshold_errors)

    @property
    def shadowed_names(self) -> set[str]:
        """A user's parameters that only share a name with a setting, or with another model's."""
        own = {name for shape in self.user_shapes.values() for name in shape.parameters}
        other = LUMINOSITY if self.quantity.is_energy else ENERGY
        names = {*SETTINGS, other.star, other.lower_cut}
        if "log_delay" not in self.evolution_parameters:
            names.add("log_delay")
        if self.scattering is None:
            names.update(SCATTERING_DISTRIBUTIONS["lognormal"].parameters)
        if not self.repeats:
            names.update(REPEAT_PARAMETERS)
        names |= {name for name in own if name.startswith(SHIFT_PREFIX)} - {*self.threshold_shifts}
        return own & names

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """`log_phi_star` first, the other built-in ones in their usual order, then the rest."""
        names = ["log_phi_star", self.lower_cut, *self.luminosity.parameters]
        names += [*self.width_parameters, *self.evolution_parameters, *self.sampled]
        names += [*(REPEAT_PARAMETERS if self.repeats else ()), *self.threshold_shifts]
        shared = set(names) - self.shadowed_names
        built_in = [name for name in PARAMETERS if name in shared]
        return tuple(dict.fromkeys(built_in + names))

    def observed_by(self, surveys: Iterable[Survey]) -> "Population":
        """The same, with a parameter for each of these surveys' flux scales that is uncertain."""
        errors = {s.threshold_shift: s.threshold_error_dex for s in surveys if s.threshold_shift}
        return replace(self, threshold_errors=tuple(errors.items()))

    def sampling(self, names: tuple[str, ...]) -> "Population":
        """The same, with these settings as parameters."""
        if not names:
            return self
        unknown = replace(self, sampled=names).at(dict.fromkeys(names, nan))
        return replace(unknown, sampled=tuple(name for name in SETTINGS if name in names))

    def settings(self, values: Values) -> dict[str, Numbers]:
        """The value of each setting that can be sampled: from `values` where it is."""
        cosmology, dispersion = self.cosmology, self.dispersion
        _, ln_median, ln_sigma = dispersion.local.components[0]
        settings: dict[str, Numbers] = {
            "host_log_median": ln_median / LN10,
            "host_log_sigma": ln_sigma / LN10,
            "igm_scatter": dispersion.igm_scatter,
            "halo_dm": dispersion.halo_dm,
            "f_igm": cosmology.f_igm,
            "omega_b": cosmology.omega_b,
            "hubble_constant": cosmology.hubble_constant,
            "spectral_index": self.spectral_index,
        } | {name: values[name] for name in self.sampled}
        physical = settings.pop("omega_b_h2", self.omega_b_h2)
        if physical is not None and "omega_b" not in self.sampled:
            settings["omega_b"] = physical / (settings["hubble_constant"] / 100) ** 2
        return settings

    def at(self, values: Mapping[str, float]) -> "Population":
        """The population with its sampled settings fixed at one point's values."""
        if not self.sampled:
            return self
        fixed = {name: float(value) for name, value in self.settings(values).items()}
        cosmology = replace(
            self.cosmology,
            hubble_constant=fixed["hubble_constant"],
            omega_b=fixed["omega_b"],
            f_igm=fixed["f_igm"],
        )
        local = self.dispersion.local
        if not set(HOST_SETTINGS).isdisjoint(self.sampled):
            median, sigma = (fixed[name] for name in HOST_SETTINGS)
            local = LocalDm.lognormal(median, sigma, local.source_dm_max)
        shape = self.dispersion.igm_distribution
        dispersion = Dispersion(cosmology, local, fixed["igm_scatter"], fixed["halo_dm"], shape)
        return replace(
            self, dispersion=dispersion, spectral_index=fixed["spectral_index"], sampled=()
        )

    def ln_growth(self, z: Numbers) -> Floats:
        """For an evolution with an index: `ln_evolution` where that index is 1."""
        return LN_GROWTH[self.evolution](z)

    def ln_evolution(self, z: Numbers, values: Values) -> Floats:
        """ln of the rate at z over that at z = 0."""
        if (own := self.user_evolution) is not None:
            return own.ln_density(z, values) - own.ln_density(np.zeros(1), values)
        if self.evolution == DELAYED:
            hubble = self.settings(values)["hubble_constant"]
            return ln_delayed_rate(z, values["log_delay"], self.delay_sigma, hubble, self.cosmology)
        return values.get("evolution_index", 0.0) * self.ln_growth(z)

    def volume_weight(self, z: Numbers, dilated: bool) -> Floats:
        """dV/dz dΩ in Gpc³/sr, over 1+z if `dilated`."""
        volume = self.cosmology.volume_element(z)
        return volume / (1 + z) if dilated else volume

    def apparent_of_unit_signal(self, z: Numbers, freq_mhz: Numbers | None = None) -> Floats:
        """x for a flux of 1 Jy or, for an energy function, a fluence of 1 Jy ms.

        An energy takes its Δν in the rest frame, and a luminosity in the observer's.
        """
        freq_ratio = 1.0 if freq_mhz is None else freq_mhz / self.reference_mhz
        log_l = log_l_of_1_jy(self.cosmology, self.spectral_index, z, freq_ratio)
        if self.quantity.is_energy:
            return log_l + _LOG_SECONDS_IN_1_MS - 2 * np.log10(1 + z)
        return log_l

    def unit_reference_rate(self, values: Values) -> float:
        """For φ* = 1: the rate above the value from which a repeater's own rate counts bursts."""
        reference = self.quantity.rate_thresholds[0]
        return float(self.rate_above(reference, {**values, "log_phi_star": 0.0}))

    def rate_above(self, log_value: Numbers, values: Values) -> Floats:
        """The rate of bursts above a log luminosity or energy at z = 0, in Gpc⁻³ yr⁻¹."""
        return rate_above(self.luminosity, log_value, values[self.lower_cut], values)

    def faintest_apparent(self, lower_cut: Numbers, beam_dex: Numbers) -> Numbers:
        """The x below which there are no bursts."""
        return lower_cut if self.published else lower_cut - beam_dex

    def ln_apparent_rate(self, apparent: Numbers, beam_dex: Numbers, values: Values) -> Floats:
        """ln I(x)/φ*, the rate density per dex of x = log εL, in a Gaussian beam."""
        cut = values[self.lower_cut]
        ln_rate = ln_beam_average(self.luminosity, apparent, beam_dex, cut, values)
        return np.where(apparent >= self.faintest_apparent(cut, beam_dex), ln_rate, -np.inf)
