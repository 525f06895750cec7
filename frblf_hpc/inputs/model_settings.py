"""The [model] table of the job file, and the population that it describes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from frblf_hpc.errors import InputError, suggest
from frblf_hpc.inputs.settings import Settings, resolve_path
from frblf_hpc.inputs.user_models import load_shape, moved_reference, split_reference
from frblf_hpc.physics.cosmology import Cosmology
from frblf_hpc.physics.dispersion import Dispersion
from frblf_hpc.physics.evolution import LN_GROWTH
from frblf_hpc.physics.host import HOST_FITS, LocalDm
from frblf_hpc.physics.luminosity import LUMINOSITY_FUNCTIONS
from frblf_hpc.physics.population import Population
from frblf_hpc.physics.shape import Shape
from frblf_hpc.physics.width import WIDTH_DISTRIBUTIONS

BUILT_IN_SHAPES = {
    "luminosity_function": LUMINOSITY_FUNCTIONS,
    "width_distribution": WIDTH_DISTRIBUTIONS,
}
_CHOICES = {"host": [*HOST_FITS, "lognormal"], "evolution": list(LN_GROWTH)}
_SMALLEST_SCATTER = 0.01


class ModelSettings(Settings):
    likelihood: Literal["poisson", "published"] = "poisson"
    luminosity_function: str = "schechter"
    width_distribution: str = "lognormal"
    evolution: str = "none"
    # Above 2, a fixed flux would no longer mean a luminosity that grows steadily with z.
    spectral_index: float = Field(0.0, ge=-10, le=2)
    host: str = "ALG_YMW16"
    host_log_median: float = Field(2.16, ge=0, le=4)
    host_log_sigma: float = Field(0.51, ge=0.05, le=1.5)
    source_dm_max: float = Field(50.0, ge=0, le=5000)
    local_dm_min: float = Field(0.0, ge=0, le=500)
    igm_scatter: float = Field(0.0, ge=0, le=2)
    hubble_constant: float = Field(Cosmology.hubble_constant, ge=20, le=200)
    omega_m: float = Field(Cosmology.omega_m, gt=0, le=1)
    omega_b: float = Field(Cosmology.omega_b, ge=0.001, le=1)
    f_igm: float = Field(Cosmology.f_igm, ge=0.01, le=1)
    electron_fraction: float = Field(Cosmology.electron_fraction, ge=0.01, le=1)
    z_max: float = Field(Cosmology.z_max, ge=0.1, le=15)

    @field_validator("host", "evolution")
    @classmethod
    def _known_choice(cls, value: str, info: ValidationInfo) -> str:
        choices = _CHOICES[str(info.field_name)]
        if value not in choices:
            raise ValueError(f"'{value}' is unknown; {suggest(value, choices)}")
        return value

    @field_validator(*BUILT_IN_SHAPES)
    @classmethod
    def _known_shape(cls, value: str, info: ValidationInfo) -> str:
        if split_reference(value):
            return moved_reference(value, lambda file: resolve_path(file, info))
        choices = BUILT_IN_SHAPES[str(info.field_name)]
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
        if self.omega_b > self.omega_m:
            raise ValueError("omega_b, the baryons' share of omega_m, cannot exceed it")
        for key in ("host_log_median", "host_log_sigma"):
            changed = getattr(self, key) != type(self).model_fields[key].default
            if changed and self.host != "lognormal":
                raise ValueError(f'{key} would have no effect: it needs host = "lognormal"')
        if self.local_dm_min and (self.likelihood != "published" or self.igm_scatter):
            raise ValueError(
                "local_dm_min repeats a cut in the program of Luo et al. (2020), so it needs "
                'likelihood = "published" and no igm_scatter'
            )
        return self

    def user_files(self) -> dict[str, Path]:
        """The Python file behind each key that names a user's model."""
        references = {key: split_reference(getattr(self, key)) for key in BUILT_IN_SHAPES}
        return {key: reference[0] for key, reference in references.items() if reference}

    def population(self, stand_ins: Mapping[str, Shape] | None = None) -> Population:
        """`stand_ins` take the place of users' models, by key, so that their files aren't run."""
        cosmology = Cosmology(**self.model_dump(include=set(Cosmology.__dataclass_fields__)))
        if self.host == "lognormal":
            local = LocalDm.lognormal(self.host_log_median, self.host_log_sigma, self.source_dm_max)
        else:
            local = LocalDm.from_fit(self.host, self.source_dm_max)
        luminosity, width = ((stand_ins or {}).get(k) or self._shape(k) for k in BUILT_IN_SHAPES)
        if width.ends_at is not None:
            raise InputError("model.width_distribution: a width distribution takes no ends_at")
        return Population(
            Dispersion(cosmology, local, self.igm_scatter),
            luminosity,
            width,
            self.evolution,
            self.spectral_index,
            published=self.likelihood == "published",
            local_dm_min=self.local_dm_min,
        )

    def _shape(self, key: str) -> Shape:
        name = getattr(self, key)
        reference = split_reference(name)
        return load_shape(*reference) if reference else BUILT_IN_SHAPES[key][name]
