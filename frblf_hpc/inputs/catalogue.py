"""Bursts and the surveys that found them, checked and in the product's units."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from frblf_hpc.arrays import Flags, Floats, Ints
from frblf_hpc.physics.telescope.survey import Survey

BURST_UNITS = {"flux_jy": "Jy", "width_ms": "ms", "dm_e": "pc cm^-3", "redshift": ""}


@dataclass(frozen=True)
class Catalogue:
    """One array element a burst, which is NaN where a value is unknown.

    `snr` is known only where it stands in for a measured flux. With a width, `flux_jy` then holds
    the flux that follows from it.

    `burst_columns` and `survey_columns` carry the tables' other columns along, as text.
    """

    surveys: tuple[Survey, ...]
    names: tuple[str, ...]
    survey_index: Ints
    flux_jy: Floats
    width_ms: Floats
    dm_e: Floats
    redshift: Floats
    burst_columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    survey_columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    snr: Floats = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        if not len(self.snr):
            object.__setattr__(self, "snr", np.full(len(self.names), np.nan))

    @classmethod
    def without_bursts(cls, surveys: tuple[Survey, ...]) -> "Catalogue":
        empty = np.empty(0)
        return cls(surveys, (), np.empty(0, dtype=np.int64), empty, empty, empty, empty)

    def __repr__(self) -> str:
        return f"<Catalogue of {len(self):,} burst(s) in {len(self.surveys):,} survey(s)>"

    def __len__(self) -> int:
        return len(self.names)

    @property
    def counts(self) -> Ints:
        """The number of bursts in each survey."""
        return np.bincount(self.survey_index, minlength=len(self.surveys))

    @property
    def counted(self) -> Ints:
        """The number of bursts that each survey found in its exposure."""
        stated = [survey.counted_bursts for survey in self.surveys]
        return np.where([count is None for count in stated], self.counts, [c or 0 for c in stated])

    @property
    def is_selected(self) -> Flags:
        """Whether each burst is from a survey whose selection is modelled."""
        return np.array([not survey.is_ignored for survey in self.surveys])[self.survey_index]

    @property
    def measured(self) -> dict[str, Floats]:
        """The bursts' numbers by column, with `snr` only if some burst is known by it."""
        columns = {name: getattr(self, name) for name in BURST_UNITS}
        return columns if np.isnan(self.snr).all() else columns | {"snr": self.snr}

    @property
    def has_exposure(self) -> bool:
        return any(survey.exposure_sr_yr is not None for survey in self.surveys)
