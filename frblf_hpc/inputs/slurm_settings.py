"""The [slurm] table of the job file."""

from pydantic import Field

from frblf_hpc.inputs.settings import Settings


class SlurmSettings(Settings):
    nodes: int | None = Field(None, ge=1)
