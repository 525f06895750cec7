"""Bursts and the surveys that found them, checked and in the product's units."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from frblf_hpc.arrays import Floats, Ints
from frblf_hpc.physics.telescope import Survey


@dataclass(frozen=True)
class Catalogue:
    """One array element a burst. `redshift` is NaN where it is unknown.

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

    @classmethod
    def without_bursts(cls, surveys: tuple[Survey, ...]) -> "Catalogue":
        empty = np.empty(0)
        return cls(surveys, (), np.empty(0, dtype=np.int64), empty, empty, empty, empty)

    def __len__(self) -> int:
        return len(self.names)

    @property
    def counts(self) -> Ints:
        """The number of bursts in each survey."""
        return np.bincount(self.survey_index, minlength=len(self.surveys))

    @property
    def has_exposure(self) -> bool:
        return any(survey.exposure_sr_yr is not None for survey in self.surveys)
