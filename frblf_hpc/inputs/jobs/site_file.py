"""The site file: [slurm] settings for every job on one cluster."""

import os
from pathlib import Path

from frblf_hpc.inputs.jobs.job_file import checked, read_toml
from frblf_hpc.inputs.jobs.sections.slurm_settings import SlurmSettings
from frblf_hpc.inputs.jobs.settings import Settings

SITE_VARIABLE = "FRBLF_SITE_FILE"


class _Site(Settings):
    slurm: SlurmSettings = SlurmSettings()


def find_site_file() -> Path | None:
    """The file that the environment names, which must then exist, or else the user's own."""
    if named := os.environ.get(SITE_VARIABLE):
        return Path(named).expanduser()
    configuration = os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config"
    path = Path(configuration, "frblf_hpc", "site.toml")
    return path if os.path.lexists(path) else None


def with_site_settings(own: SlurmSettings) -> SlurmSettings:
    """A job's keys replace the site's, but its options and set-up lines follow the site's."""
    if (path := find_site_file()) is None:
        return own
    site = checked(_Site, read_toml(path), str(path), path.parent).slurm
    lists = {"options": site.options + own.options, "setup": site.setup + own.setup}
    return site.model_copy(update=own.model_dump(exclude_unset=True) | lists)
