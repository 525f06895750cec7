"""The [campaign] table of the job file, which `simulate` reads too."""

from math import prod
from typing import Any

from pydantic import Field, ValidationInfo, field_validator

from frblf_hpc.errors import suggest
from frblf_hpc.inputs.catalogue import BURST_COLUMNS
from frblf_hpc.inputs.jobs.job_paths import with_files_moved
from frblf_hpc.inputs.jobs.sections.prior_settings import is_number
from frblf_hpc.inputs.jobs.settings import JobTable, Settings, resolve_path

MOST_CELLS = 10_000
OBSERVATIONS = ("flux_and_width", "snr_and_width", "snr")
"""What a mock tells of each burst, besides its DM and perhaps its redshift."""
DRAWN_FROM_LISTS = ("photo_z_error", "host_probability", "scattering_limit_ms")
# These shape the campaign as a whole, or have no bearing on a mock.
_NOT_SWEPT = (
    *("campaign.realisations", "campaign.sweep", "campaign.keep_samples", "campaign.keep_mocks"),
    *(
        "campaign.checks",
        "data.bursts",
        "data.galactic_model",
        "data.halo_dm",
        "data.ignore_columns",
        "slurm",
        "variations",
        "tables",
    ),
)


class CampaignSettings(Settings):
    """`truth_model` and `truth_surveys` are the [model] keys and surveys of the mocks alone."""

    realisations: int = Field(100, ge=1, le=100_000_000)
    truth: Any
    truth_model: dict[str, Any] = Field(default_factory=dict)
    truth_surveys: JobTable | None = None
    sweep: dict[str, Any] = Field(default_factory=dict)
    bursts_per_survey: Any = None
    localised_fraction: float = Field(0.0, ge=0, le=1)
    observe: Any = OBSERVATIONS[0]
    photo_z_error: Any = None
    host_probability: Any = None
    scattering_limit_ms: Any = None
    scattering_measured_fraction: float = Field(0.0, ge=0, le=1)
    max_bursts: int = Field(200_000, ge=1)
    keep_samples: int = Field(0, ge=0, le=100_000)
    keep_mocks: bool = False
    checks: bool = False

    def swept_names(self) -> set[str]:
        """Every word of the swept keys, and the keys of the tables among their values."""
        words = {word.strip("'\" ") for key in self.sweep for word in key.split(".")}
        tables = [value for values in self.sweep.values() for value in values]
        return words.union(*(table for table in tables if isinstance(table, dict)))

    @field_validator("observe")
    @classmethod
    def _known_observation(cls, observe: Any) -> Any:
        for kind in observe.values() if isinstance(observe, dict) else [observe]:
            if kind not in OBSERVATIONS:
                raise ValueError(f"{kind!r} is unknown; {suggest(str(kind), OBSERVATIONS)}")
        return observe

    @field_validator(*DRAWN_FROM_LISTS)
    @classmethod
    def _number_or_list(cls, given: Any, info: ValidationInfo) -> list[float]:
        """Within the range of the burst table's column of the same name."""
        spec, values = (
            BURST_COLUMNS[str(info.field_name)],
            given if isinstance(given, list) else [given],
        )
        if not values or not all(map(is_number, values)):
            raise ValueError(f"must be a number, or a list of numbers to draw from, not {given!r}")
        if spec.least is None and min(values) <= 0:
            raise ValueError(f"must be above 0, not {min(values):g}")
        if spec.least is not None and not spec.least <= min(values) <= max(values) <= spec.most:
            raise ValueError(f"must be from {spec.least:g} to {spec.most:g}, not {given!r}")
        return [float(value) for value in values]

    @field_validator("truth")
    @classmethod
    def _values_or_prior(cls, truth: Any) -> Any:
        if truth == "prior":
            return truth
        if not isinstance(truth, dict):
            raise ValueError(f'must be "prior" or a table of parameter values, not {truth!r}')
        for name, value in truth.items():
            if not is_number(value):
                raise ValueError(f"{name} must be a number, not {value!r}")
        return {name: float(value) for name, value in truth.items()}

    @field_validator("bursts_per_survey")
    @classmethod
    def _counts(cls, counts: Any) -> Any:
        for count in counts.values() if isinstance(counts, dict) else [counts]:
            if type(count) is not int or count < 1:
                raise ValueError(
                    f"must be a whole number from 1 up, or a table of them by survey, not {count!r}"
                )
        return counts

    @field_validator("sweep")
    @classmethod
    def _lists_by_key(cls, sweep: dict[str, Any]) -> dict[str, Any]:
        sweep = _flattened(sweep)
        for key, values in sweep.items():
            if any(f"{key}.".startswith(f"{fixed}.") for fixed in _NOT_SWEPT) or key == "campaign":
                raise ValueError(f"{key} cannot be swept")
            if not isinstance(values, list) or not values:
                raise ValueError(f"{key} needs a list of values, not {values!r}")
        if (cells := prod(map(len, sweep.values()))) > MOST_CELLS:
            raise ValueError(f"makes {cells:,} cells; the limit is {MOST_CELLS:,}")
        return sweep

    @field_validator("sweep", "truth_model")
    @classmethod
    def _absolute_paths(cls, table: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        return with_files_moved(table, lambda path: resolve_path(path, info))


def _flattened(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """TOML reads a dotted key without quotes as nested tables."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, dict):
            flat |= _flattened(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat
