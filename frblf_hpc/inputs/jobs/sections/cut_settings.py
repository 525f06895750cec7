"""The [data.cuts] table of the job file."""

from typing import Any

from pydantic import Field, ValidationInfo, field_validator

from frblf_hpc.inputs.jobs.sections.prior_settings import is_number
from frblf_hpc.inputs.jobs.settings import Settings

SNR_LIMITS = ("snr_min", "snr_max")
LIMITS = (*SNR_LIMITS, "dm_min", "dm_max")
"""Each is also the survey table's column that the cut moves."""


class CutSettings(Settings):
    """A limit is one number for every survey, or a table by survey. `surveys` are those kept."""

    snr_min: Any = None
    snr_max: Any = None
    dm_min: Any = None
    dm_max: Any = None
    surveys: list[str] | None = Field(None, min_length=1)

    @property
    def limits(self) -> dict[str, float | dict[str, float]]:
        """Those that are given."""
        return {key: value for key in LIMITS if (value := getattr(self, key)) is not None}

    @field_validator(*LIMITS)
    @classmethod
    def _number_or_table(cls, given: Any, info: ValidationInfo) -> Any:
        may_be_zero = info.field_name == "dm_min"
        for value in given.values() if isinstance(given, dict) else [given]:
            if not is_number(value) or value < 0 or (value == 0 and not may_be_zero):
                least = "0 or more" if may_be_zero else "above 0"
                raise ValueError(
                    f"must be a number that is {least}, or a table of them by survey, not {value!r}"
                )
        if isinstance(given, dict):
            return {name: float(value) for name, value in given.items()}
        return float(given)
