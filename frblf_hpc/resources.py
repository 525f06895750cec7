"""Where the example jobs and the Slurm templates are, in a wheel or in a checkout."""

from pathlib import Path
from typing import Literal


def bundled_folder(name: Literal["jobs", "slurm"]) -> Path:
    package = Path(__file__).resolve().parent
    in_wheel = package / "bundled" / name
    return in_wheel if in_wheel.is_dir() else package.parent / name
