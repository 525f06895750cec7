"""Bursts and the surveys that found them, checked and in the product's units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from frblf_hpc.arrays import Flags, Floats, Ints
from frblf_hpc.physics.columns import DM_UNIT, column, declared_columns, optional
from frblf_hpc.physics.telescope.survey import MOST_DM_ERROR, Survey

ALWAYS_LISTED = ("flux_jy", "width_ms", "dm_e", "redshift")
"""These burst columns are written even if they are empty, and the others only if they are not."""

# An error under this share of its value makes no difference, and is taken as none.
_NEGLIGIBLE_ERROR = 1e-8


@dataclass(frozen=True)
class Catalogue:
    """One array element a burst, which is NaN where a value is unknown.

    A burst has a `measured_flux_jy` or an `snr`, never both. A column that is not given is all NaN.
    `dm_e` and `redshift` may be zero or negative where they have an error.
    `burst_columns` and `survey_columns` carry the tables' other columns along, as text.
    """

    surveys: tuple[Survey, ...]
    names: tuple[str, ...]
    survey_index: Ints
    # fmt: off
    measured_flux_jy: Floats = column("the peak flux", "Jy", stem="flux", heading="flux_jy")
    width_ms: Floats = column("the observed width, before broadening", "ms", stem="width")
    dm_e: Floats = column("the extragalactic DM", DM_UNIT)
    redshift: Floats = column("the listed redshift", stem="z")
    snr: Floats = optional("the S/N, where it stands in for a flux", since_format=2)
    dm_foreground_error: Floats = optional(
        "the deviation of dm_e, if it is not the survey's", DM_UNIT,
        least=0, most=MOST_DM_ERROR, no_effect=0)
    photo_z_error: Floats = optional(
        "the deviation of the redshift", least=0, most=5, no_effect=0)
    host_probability: Floats = optional(
        "the chance that the galaxy is the host", least=0, most=1, no_effect=1)
    scattering_ms: Floats = optional(
        "the scattering time at the survey's frequency", "ms", needs="scattering")
    scattering_limit_ms: Floats = optional(
        "an upper limit on that scattering time", "ms", needs="scattering")
    times_seen: Floats = optional(
        "how many usable bursts the source gave",
        least=1, most=1e6, is_whole=True, needs="repetition")
    # fmt: on
    burst_columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    survey_columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in _COLUMN_FIELDS.values():
            if getattr(self, name) is None:
                object.__setattr__(self, name, np.full(len(self.names), np.nan))
        measured = np.where(np.isnan(self.snr), self.measured_flux_jy, np.nan)
        object.__setattr__(self, "measured_flux_jy", measured)

    @classmethod
    def from_columns(
        cls,
        surveys: tuple[Survey, ...],
        names: tuple[str, ...],
        survey_index: Ints,
        columns: Mapping[str, Floats],
        **others: Any,
    ) -> "Catalogue":
        """`columns` go by their headings, and any of them may be left out."""
        given: dict[str, Any] = {name: columns.get(h) for h, name in _COLUMN_FIELDS.items()}
        return cls(surveys, names, survey_index, **given, **others)

    @classmethod
    def without_bursts(cls, surveys: tuple[Survey, ...]) -> "Catalogue":
        return cls.from_columns(surveys, (), np.empty(0, dtype=np.int64), {})

    def __repr__(self) -> str:
        return f"<Catalogue of {len(self):,} burst(s) in {len(self.surveys):,} survey(s)>"

    def __len__(self) -> int:
        return len(self.names)

    def with_columns(self, **columns: Floats) -> "Catalogue":
        """The same bursts with other values in these columns, which go by their headings."""
        changes: dict[str, Any] = {_COLUMN_FIELDS[name]: values for name, values in columns.items()}
        return replace(self, **changes)

    def take(self, rows: Ints) -> "Catalogue":
        """These bursts alone, with all the surveys."""
        chosen = rows.tolist()
        return replace(
            self,
            names=tuple(self.names[row] for row in chosen),
            survey_index=self.survey_index[rows],
            burst_columns={
                k: tuple(c[row] for row in chosen) for k, c in self.burst_columns.items()
            },
            **{name: getattr(self, name)[rows] for name in _COLUMN_FIELDS.values()},
        )

    def of_survey(self, index: int) -> "Catalogue":
        """One survey and its bursts."""
        return self.of_surveys([index])

    def of_surveys(self, indices: Sequence[int]) -> "Catalogue":
        """These surveys and their bursts. `indices` rise."""
        own = self.take(np.flatnonzero(np.isin(self.survey_index, indices)))
        return replace(
            own,
            surveys=tuple(self.surveys[index] for index in indices),
            survey_index=np.searchsorted(indices, own.survey_index),
            survey_columns={
                k: tuple(cells[i] for i in indices) for k, cells in self.survey_columns.items()
            },
        )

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

    @cached_property
    def has_signal(self) -> Flags:
        return ~np.isnan(self.measured_flux_jy) | ~np.isnan(self.snr)

    @cached_property
    def flux_jy(self) -> Floats:
        """As measured, or as an S/N and a width imply at the survey's listed threshold."""
        flux_jy, by_snr = self.measured_flux_jy.copy(), ~np.isnan(self.snr)
        for index in np.unique(self.survey_index[by_snr]):
            own = by_snr & (self.survey_index == index)
            known = self.snr[own], self.width_ms[own], self.dm_e[own]
            flux_jy[own] = self.surveys[index].flux_of_snr_jy(*known)
        return flux_jy

    @cached_property
    def implied_snr(self) -> Floats:
        """As listed, or as a flux implies. It is NaN where the selection is ignored."""
        snr, by_flux = self.snr.copy(), self.is_selected & np.isnan(self.snr)
        for index in np.unique(self.survey_index[by_flux]):
            own = by_flux & (self.survey_index == index)
            known = self.measured_flux_jy[own], self.width_ms[own], self.dm_e[own]
            snr[own] = self.surveys[index].snr_of_flux(*known)
        return snr

    @property
    def is_over_snr_max(self) -> Flags:
        """Whether each burst is too bright for its survey to use."""
        ceilings = np.array([survey.snr_max or np.inf for survey in self.surveys])
        if not np.isfinite(ceilings).any():
            return np.zeros(len(self), bool)
        return np.asarray(self.implied_snr >= ceilings[self.survey_index])

    @cached_property
    def dm_errors(self) -> Floats:
        """The deviation of each DM_E: the burst's own, or else its survey's. 0 if it is exact."""
        usual = np.array([survey.dm_foreground_error for survey in self.surveys])[self.survey_index]
        errors = np.where(np.isnan(self.dm_foreground_error), usual, self.dm_foreground_error)
        return np.where(errors <= _NEGLIGIBLE_ERROR * np.abs(self.dm_e), 0.0, errors)

    @cached_property
    def redshift_errors(self) -> Floats:
        """The deviation of each listed redshift. NaN if it is exact or unknown."""
        has_error = self.photo_z_error > _NEGLIGIBLE_ERROR * np.abs(self.redshift)
        return np.where(has_error, self.photo_z_error, np.nan)

    @cached_property
    def host_chances(self) -> Floats:
        """The chance that each listed redshift is the host's. It is 1 where none is listed."""
        return np.where(np.isnan(self.host_probability + self.redshift), 1.0, self.host_probability)

    @property
    def has_exact_redshift(self) -> Flags:
        """Whether each burst's true redshift is known for certain."""
        return ~np.isnan(self.redshift) & np.isnan(self.redshift_errors) & (self.host_chances == 1)

    @property
    def columns(self) -> dict[str, Floats]:
        """Every declared column by its heading, with the fluxes that an S/N implies."""
        return {heading: getattr(self, heading) for heading in BURST_COLUMNS}

    @property
    def measured(self) -> dict[str, Floats]:
        """The `columns` that are always listed, and the others that have any value."""
        columns = self.columns.items()
        return {k: v for k, v in columns if k in ALWAYS_LISTED or not np.isnan(v).all()}

    @property
    def has_exposure(self) -> bool:
        return any(survey.exposure_sr_yr is not None for survey in self.surveys)


BURST_COLUMNS = declared_columns(Catalogue)
_COLUMN_FIELDS = dict(
    zip(BURST_COLUMNS, (each.name for each in fields(Catalogue) if each.metadata), strict=True)
)
