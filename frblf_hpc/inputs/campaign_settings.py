"""The [campaign] table of the job file."""

from pydantic import Field

from frblf_hpc.inputs.settings import Settings


class CampaignSettings(Settings):
    realisations: int = Field(100, ge=1)
