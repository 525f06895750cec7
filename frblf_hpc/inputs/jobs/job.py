"""A job: everything that a fit, a simulation or a campaign is told."""

import os
from collections.abc import Collection, Iterable
from math import prod
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from frblf_hpc.errors import InputError, name_some, suggest
from frblf_hpc.inputs.declared_columns import columns_newer_than, columns_switched_off
from frblf_hpc.inputs.jobs.job_paths import with_files_moved
from frblf_hpc.inputs.jobs.sections.campaign_settings import CampaignSettings
from frblf_hpc.inputs.jobs.sections.cut_settings import SNR_LIMITS, CutSettings
from frblf_hpc.inputs.jobs.sections.model_settings import BARYON_KEYS, ModelSettings
from frblf_hpc.inputs.jobs.sections.prior_settings import PriorField
from frblf_hpc.inputs.jobs.sections.slurm_settings import SlurmSettings
from frblf_hpc.inputs.jobs.sections.variations import checked_variations
from frblf_hpc.inputs.jobs.settings import JobPath, JobTable, Settings, resolve_path
from frblf_hpc.inputs.tables.text_file import check_code_page
from frblf_hpc.physics.parameters import SETTINGS
from frblf_hpc.physics.population import Population
from frblf_hpc.physics.telescope.survey import Survey

STORE_VARIABLE = "FRBLF_TABLE_STORE"


class DataSettings(Settings):
    """`tables_halo_dm` is the halo that the tables' `dm_foreground` and `dm_e` allow for."""

    bursts: JobTable | None = None
    surveys: JobTable
    galactic_model: Literal["ymw16", "ne2001"] = "ymw16"
    halo_dm: float = Field(0.0, ge=0)
    tables_halo_dm: float | None = Field(None, ge=0)
    cuts: CutSettings | None = None
    encoding: Annotated[str, AfterValidator(check_code_page)] | None = None
    ignore_columns: list[str] | None = None

    @field_validator("ignore_columns")
    @classmethod
    def _optional_columns(cls, names: list[str]) -> list[str]:
        choices = sorted(columns_newer_than(1))
        for name in set(names).difference(choices):
            raise ValueError(f"'{name}' is no column that can be ignored; {suggest(name, choices)}")
        return names

    @property
    def added_halo_dm(self) -> float:
        """How much more halo the job takes off than its tables allow for."""
        return 0.0 if self.tables_halo_dm is None else self.halo_dm - self.tables_halo_dm

    def unread_columns(self, switched_on: Collection[str] = ()) -> set[str]:
        """Those of both tables that are only carried along, given the [model] keys that are on."""
        return columns_switched_off(switched_on).union(self.ignore_columns or ())

    def __hash__(self) -> int:
        return hash((self.bursts, self.surveys))


class SamplerSettings(Settings):
    name: Literal["auto", "multinest", "ultranest", "importance"] = "auto"
    live_points: int = Field(1000, ge=64, le=100_000)
    effective_samples: int = Field(1000, ge=100, le=1_000_000)


class NumericsSettings(Settings):
    """`resolution` scales the number of nodes along every axis of the general method."""

    method: Literal["auto", "general"] = "auto"
    resolution: float = Field(1.0, ge=0.5, le=8)


class TableSettings(Settings):
    store: JobPath | None = None

    def folder(self) -> Path:
        """The job's setting, else the environment's, else the user's cache."""
        if self.store is not None:
            return self.store
        if from_environment := os.environ.get(STORE_VARIABLE):
            return Path(from_environment).expanduser().absolute()
        cache = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        return Path(cache, "frblf_hpc", "tables")


class Job(Settings):
    """A checked job file, with every path absolute."""

    seed: int = Field(1, ge=0, lt=2**63)
    data: DataSettings
    model: ModelSettings = ModelSettings()
    priors: dict[str, PriorField] = Field(default_factory=dict)
    sampler: SamplerSettings = SamplerSettings()
    numerics: NumericsSettings = NumericsSettings()
    tables: TableSettings = TableSettings()
    campaign: CampaignSettings | None = None
    variations: dict[str, Any] | None = None
    slurm: SlurmSettings = SlurmSettings()

    @field_validator("variations")
    @classmethod
    def _by_dotted_key(cls, table: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        return {
            name: with_files_moved(changes, lambda path: resolve_path(path, info))
            for name, changes in checked_variations(table).items()
        }

    @model_validator(mode="after")
    def _no_cut_on_repeaters(self) -> Self:
        limits = self.data.cuts.limits if self.data.cuts else {}
        if (keys := [key for key in SNR_LIMITS if key in limits]) and self.repeats:
            raise ValueError(
                f"data.cuts.{keys[0]} cannot go with model.repetition: the burst table does not "
                "say how many of a source's bursts pass a cut on S/N, or which was the first"
            )
        return self

    @property
    def repeats(self) -> bool:
        """Whether the fit or its mocks have repeaters."""
        simulated = self.campaign.truth_model.get("repetition") if self.campaign else None
        return self.model.repetition != "none" or simulated not in (None, "none")

    @model_validator(mode="after")
    def _priors_or_values(self) -> Self:
        # A user's own parameter may have a setting's name, which only running their file shows.
        if not self.model.user_keys() and (clash := self._clash(self.priors)):
            raise ValueError(clash)
        return self

    def population(self, surveys: Iterable[Survey] = ()) -> Population:
        """The job's model. A setting with a prior is a parameter, as is a survey's flux scale."""
        population = self.model.population().observed_by(surveys)
        sampled = [name for name in self.priors if name not in population.parameter_names]
        if clash := self._clash(sampled):
            raise InputError(clash)
        return population.sampling(self.model.can_sample(sampled))

    @property
    def switched_on(self) -> frozenset[str]:
        """The [model] keys that a column may need, and that are on in the fit or in any mock."""
        changed = (
            {*self.campaign.truth_model, *self.campaign.swept_names()} if self.campaign else ()
        )
        return self.model.switched_on.union(changed)

    def as_written(self) -> dict[str, Any]:
        """The job as TOML or JSON would hold it.

        Every default is filled in, but for the settings that a prior or a sweep replaces.
        """
        return self._dumped("json")

    def as_given(self) -> dict[str, Any]:
        """The same, but with the tables and functions in memory, and not only their labels."""
        return self._dumped("python")

    def __repr__(self) -> str:
        data = self.data
        parts = [f"bursts={data.bursts}"] if data.bursts else []
        parts += [f"surveys={data.surveys}", f"sampler={self.sampler.name}"]
        parts += [f"{k}={v}" for k, v in self.model.model_dump(exclude_defaults=True).items()]
        if self.priors:
            parts.append(f"priors on {name_some(self.priors)}")
        if self.campaign:
            cells = prod(map(len, self.campaign.sweep.values()))
            parts.append(f"{cells:,} cell(s) × {self.campaign.realisations:,} realisations")
        return f"<Job: {'; '.join(parts)}>"

    __str__ = __repr__

    def _dumped(self, mode: str) -> dict[str, Any]:
        written = self.model_dump(mode=mode, exclude_none=True)
        replaced = {*self.priors, *(self.campaign.swept_names() if self.campaign else ())}
        if "omega_b_h2" in {*replaced, *written["model"]}:
            replaced.add("omega_b")
        for name in replaced.intersection(SETTINGS) - self._given_values():
            written[_table_of(name)].pop(name, None)
        return written

    def _given_values(self) -> set[str]:
        return self.model.model_fields_set | self.data.model_fields_set

    def _clash(self, priors: Collection[str]) -> str | None:
        given = self._given_values()
        for name in SETTINGS:
            if name in priors and name in given:
                return (
                    f"priors.{name} makes {name} a parameter, so {_table_of(name)}.{name} cannot "
                    "give it a value too; remove one of them"
                )
        keys = [f"priors.{name}" for name in BARYON_KEYS if name in priors]
        keys += [f"model.{name}" for name in BARYON_KEYS if name in given]
        return f"{' and '.join(keys)} both set the baryons' density" if len(keys) > 1 else None


def _table_of(setting: str) -> str:
    return "data" if setting in DataSettings.model_fields else "model"
