"""A job: everything that a fit, a simulation or a campaign is told."""

import os
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from frblf_hpc.inputs.campaign_settings import CampaignSettings
from frblf_hpc.inputs.model_settings import ModelSettings
from frblf_hpc.inputs.prior_settings import PriorField
from frblf_hpc.inputs.settings import JobPath, Settings
from frblf_hpc.inputs.slurm_settings import SlurmSettings
from frblf_hpc.inputs.text_file import check_code_page

STORE_VARIABLE = "FRBLF_TABLE_STORE"


class DataSettings(Settings):
    bursts: JobPath | None = None
    surveys: JobPath
    galactic_model: Literal["ymw16", "ne2001"] = "ymw16"
    halo_dm: float = Field(0.0, ge=0)
    encoding: Annotated[str, AfterValidator(check_code_page)] | None = None


class SamplerSettings(Settings):
    name: Literal["auto", "multinest", "ultranest", "importance"] = "auto"
    live_points: int = Field(1000, ge=64, le=100_000)
    effective_samples: int = Field(1000, ge=100, le=1_000_000)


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
    tables: TableSettings = TableSettings()
    campaign: CampaignSettings | None = None
    slurm: SlurmSettings = SlurmSettings()

    def as_written(self) -> dict[str, Any]:
        """The job as TOML or JSON would hold it, with every default filled in."""
        return self.model_dump(mode="json", exclude_none=True)
