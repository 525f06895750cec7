"""The [model] table of the job file, and the population that it describes."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from frblf_hpc.errors import InputError, suggest
from frblf_hpc.inputs.in_memory import is_label
from frblf_hpc.inputs.jobs.settings import Settings, resolve_path
from frblf_hpc.inputs.jobs.user_models import load_shape, moved_reference, split_reference
from frblf_hpc.inputs.own_function import OwnFunction
from frblf_hpc.physics.cosmology import Cosmology
from frblf_hpc.physics.dm.dispersion import Dispersion
from frblf_hpc.physics.dm.host import HOST_FITS, LocalDm
from frblf_hpc.physics.evolution import LN_GROWTH
from frblf_hpc.physics.luminosity import luminosity_functions
from frblf_hpc.physics.parameters import HOST_SETTINGS, PARAMETERS, SETTINGS
from frblf_hpc.physics.population import DELAYED, REFERENCE_FREQ_MHZ, Population
from frblf_hpc.physics.quantity import LUMINOSITY, QUANTITIES
from frblf_hpc.physics.shape import Shape
from frblf_hpc.physics.width import SCATTERING_DISTRIBUTIONS, WIDTH_DISTRIBUTIONS

BUILT_IN_MODELS = {
    "luminosity_function": list(luminosity_functions(LUMINOSITY)),
    "width_distribution": list(WIDTH_DISTRIBUTIONS),
    "evolution": [*LN_GROWTH, DELAYED],
    "scattering": ["none", *SCATTERING_DISTRIBUTIONS],
}
"""The keys that may name a user's function instead."""
BARYON_KEYS = ("omega_b", "omega_b_h2")

_HOSTS = [*HOST_FITS, "lognormal"]
_SMALLEST_SCATTER = 0.01
# Each of these has an effect only where another key has a certain value.
_NEEDS = dict.fromkeys(HOST_SETTINGS, ("host", "lognormal")) | {
    "delay_sigma": ("evolution", DELAYED)
}


def _within_domain(name: str, default: float | None) -> Any:
    lowest, highest = PARAMETERS[name].domain
    return Field(default, ge=lowest, le=highest)


class ModelSettings(Settings):
    likelihood: Literal["poisson", "published"] = "poisson"
    quantity: Literal["luminosity", "energy"] = "luminosity"
    luminosity_function: str = "schechter"
    width_distribution: str = "lognormal"
    scattering: str = "none"
    repetition: Literal["none", "power_law"] = "none"
    evolution: str = "none"
    delay_sigma: float = Field(Population.delay_sigma, ge=0.1, le=1.5)
    spectral_index: float = _within_domain("spectral_index", 0.0)
    reference_mhz: float = Field(REFERENCE_FREQ_MHZ, ge=10, le=100_000)
    host: str = "ALG_YMW16"
    host_log_median: float = _within_domain("host_log_median", 2.16)
    host_log_sigma: float = _within_domain("host_log_sigma", 0.51)
    source_dm_max: float = Field(50.0, ge=0, le=5000)
    local_dm_min: float = Field(0.0, ge=0, le=500)
    igm_scatter: float = Field(0.0, ge=0, le=2)
    igm_distribution: Literal["macquart", "lognormal"] = "macquart"
    hubble_constant: float = _within_domain("hubble_constant", Cosmology.hubble_constant)
    omega_m: float = Field(Cosmology.omega_m, gt=0, le=1)
    omega_b: float = _within_domain("omega_b", Cosmology.omega_b)
    omega_b_h2: float | None = _within_domain("omega_b_h2", None)
    f_igm: float = _within_domain("f_igm", Cosmology.f_igm)
    electron_fraction: float = Field(Cosmology.electron_fraction, ge=0.01, le=1)
    z_max: float = Field(Cosmology.z_max, ge=0.1, le=15)

    @field_validator("host")
    @classmethod
    def _known_host(cls, value: str) -> str:
        if value not in _HOSTS:
            raise ValueError(f"'{value}' is unknown; {suggest(value, _HOSTS)}")
        return value

    @field_validator(*BUILT_IN_MODELS, mode="wrap")
    @classmethod
    def _known_model(cls, given: Any, as_text: Callable[[Any], str], info: ValidationInfo) -> str:
        if is_label(given):
            return given if isinstance(given, OwnFunction) else OwnFunction(given)
        value = as_text(given)
        if split_reference(value):
            return moved_reference(value, lambda file: resolve_path(file, info))
        choices = BUILT_IN_MODELS[str(info.field_name)]
        if value not in choices:
            raise ValueError(
                f"'{value}' is neither built in nor \"file.py:function\"; {suggest(value, choices)}"
            )
        return value

    @field_validator("igm_scatter", "source_dm_max")
    @classmethod
    def _zero_or_resolved(cls, value: float) -> float:
        if 0 < value < _SMALLEST_SCATTER:
            raise ValueError(f"must be 0, for none, or at least {_SMALLEST_SCATTER}")
        return value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.omega_b_h2 is not None and "omega_b" in self.model_fields_set:
            raise ValueError("omega_b and omega_b_h2 both set the baryons' density; give one")
        if self._omega_b() > self.omega_m:
            raise ValueError("omega_b, the baryons' share of omega_m, cannot exceed it")
        for key, (other, value) in _NEEDS.items():
            changed = getattr(self, key) != type(self).model_fields[key].default
            if changed and getattr(self, other) != value:
                raise ValueError(f'{key} would have no effect: it needs {other} = "{value}"')
        if self.local_dm_min and (self.likelihood != "published" or self.igm_scatter):
            raise ValueError(
                "local_dm_min repeats a cut in the program of Luo et al. (2020), so it needs "
                'likelihood = "published" and no igm_scatter'
            )
        if self.scattering != "none" and self.quantity != "energy":
            raise ValueError(
                'scattering needs quantity = "energy", as it keeps a burst\'s fluence and not its '
                "peak flux"
            )
        return self

    @property
    def switched_on(self) -> frozenset[str]:
        """The keys that are on, of those that a column of the tables may need."""
        return frozenset(
            key for key in ("scattering", "repetition") if getattr(self, key) != "none"
        )

    def changed(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """These settings as a table with `changes`, less the keys that those leave no use for."""
        own = self.model_dump(exclude_defaults=True)
        unused = {
            key for key, (other, value) in _NEEDS.items() if changes.get(other, value) != value
        }
        if not changes.keys().isdisjoint(BARYON_KEYS):
            unused.update(BARYON_KEYS)
        if changes.get("likelihood") == "poisson":
            unused.add("local_dm_min")
        return {key: value for key, value in own.items() if key not in unused} | dict(changes)

    def can_sample(self, names: Collection[str]) -> tuple[str, ...]:
        """Those of `names` that are settings with an effect on this model."""
        idle = () if self.host == "lognormal" else HOST_SETTINGS
        return tuple(name for name in SETTINGS if name in names and name not in idle)

    def user_keys(self) -> list[str]:
        """The keys that name a user's model."""
        return [key for key, names in BUILT_IN_MODELS.items() if getattr(self, key) not in names]

    def population(self, stand_ins: Mapping[str, Shape] | None = None) -> Population:
        """With every setting fixed. `stand_ins` spare running users' files, by key."""
        keys = self.model_dump(include=set(Cosmology.__dataclass_fields__))
        cosmology = Cosmology(**keys | {"omega_b": self._omega_b()})
        if self.host == "lognormal":
            local = LocalDm.lognormal(self.host_log_median, self.host_log_sigma, self.source_dm_max)
        else:
            local = LocalDm.from_fit(self.host, self.source_dm_max)
        own = {key: (stand_ins or {}).get(key) or self._load(key) for key in self.user_keys()}
        quantity = QUANTITIES[self.quantity]
        built_in = luminosity_functions(quantity)
        return Population(
            Dispersion(cosmology, local, self.igm_scatter, 0.0, self.igm_distribution),
            own.get("luminosity_function") or built_in[self.luminosity_function],
            own.get("width_distribution") or WIDTH_DISTRIBUTIONS[self.width_distribution],
            str(self.evolution),
            self.spectral_index,
            published=self.likelihood == "published",
            local_dm_min=self.local_dm_min,
            quantity=quantity,
            reference_mhz=self.reference_mhz,
            delay_sigma=self.delay_sigma,
            user_evolution=own.get("evolution"),
            omega_b_h2=self.omega_b_h2,
            scattering=own.get("scattering") or SCATTERING_DISTRIBUTIONS.get(self.scattering),
            repeats=self.repetition != "none",
        )

    def _omega_b(self) -> float:
        if self.omega_b_h2 is None:
            return self.omega_b
        return self.omega_b_h2 / (self.hubble_constant / 100) ** 2

    def _load(self, key: str) -> Shape:
        shape = load_shape(getattr(self, key))
        if shape.ends_at is not None and key != "luminosity_function":
            raise InputError(f"model.{key}: only a luminosity function takes an ends_at")
        if "evolution_index" in shape.parameters and key != "evolution":
            raise InputError(
                f"{getattr(self, key)}: 'evolution_index' belongs to the package and cannot be an "
                "argument"
            )
        return shape
