"""What an importer makes of one file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from math import nan
from pathlib import Path
from typing import Any, TypeAlias

from frblf_hpc.errors import name_some
from frblf_hpc.inputs.tables.table import Table
from frblf_hpc.physics.telescope.survey import Survey

SurveyValues: TypeAlias = dict[str, Any]
"""Columns of the survey table. What the source does not know is absent or NaN."""


class Drop(StrEnum):
    """Why a row is left out. A row counts under the first reason that applies."""

    SUB_BURST = "sub-burst"
    REANALYSIS = "another analysis of the same burst"
    OTHER_HOST = "a less likely host of the same burst"
    REPEATER = "burst of a repeater"
    REPEAT = "repeat burst"
    FLAGGED = "flagged by the catalogue"
    UNKNOWN_SURVEY = "survey not in the survey table"
    LIMIT = "only a limit on the flux, width or DM"
    NO_WIDTH = "no width"
    NO_DM = "no DM"
    NO_FLUX = "no flux"
    NO_BRIGHTNESS = "no S/N, and no flux with a width"
    NO_REDSHIFT = "no redshift"
    NO_SNR = "no S/N to cut on"
    LOW_SNR = "S/N under the cut"
    UNSEARCHED_DM = "DM outside the survey's limits"
    NEAR_GALACTIC = "DM under 1.5 times the Galaxy's"
    SCATTERED = "scattering not known to be under 10 ms"
    BEHIND_PLANE = "Galactic DM of 100 or more"
    LOW_EXCESS = "DM less than 80 over NE2001's"
    NO_GALACTIC_DM = "no Galactic DM"
    GALACTIC = "DM not above the Galaxy's"
    DUPLICATE = "name listed earlier"


@dataclass(slots=True)
class Burst:
    """One row of a source, in the package's units. A number that is unknown is NaN."""

    name: str
    survey: str
    flux_jy: float = nan
    width_ms: float = nan
    fluence_jy_ms: float = nan
    snr: float = nan
    dm_e: float = nan
    dm: float = nan
    dm_ymw16: float = nan
    dm_ne2001: float = nan
    redshift: float = nan
    dm_foreground_error: float = nan
    photo_z_error: float = nan
    host_probability: float = nan
    scattering_ms: float = nan
    scattering_limit_ms: float = nan
    times_seen: float = nan
    galactic_dm_error: float = nan
    dm_max: float = nan
    """The highest DM that its telescope searched."""
    gl: float = nan
    gb: float = nan
    mjd: float = nan
    repeater_name: str = ""
    flux_derived_from: str = ""
    flux_is_lower_limit: str = ""
    limits: tuple[str, ...] = ()
    """The quantities that the source gives only as a limit, and that are NaN here."""
    placeholders: tuple[str, ...] = ()
    """Those for which it has a value such as 9999, and that are NaN too."""
    flagged: bool = False
    instrument: Survey | None = None
    """The set-up that found this burst, where the source states it row by row."""
    may_go_by_snr: bool = False
    """Whether its S/N is written as it is, with or without a width, where it has no flux."""
    is_calibrated: bool = False
    dropped: Drop | None = None

    def keep_only_snr(self) -> None:
        """A calibrated survey's bursts enter by S/N, whatever else the source measured."""
        self.flux_jy = self.width_ms = self.fluence_jy_ms = nan
        self.flux_is_lower_limit = ""
        unused = {"flux_jy", "width_ms", "fluence_jy_ms"}
        self.limits = tuple(name for name in self.limits if name not in unused)
        self.placeholders = tuple(name for name in self.placeholders if name not in unused)
        self.may_go_by_snr = self.is_calibrated = True


@dataclass(frozen=True)
class JobKind:
    """The halo, and the dotted keys of the job, that go with a calibrated source."""

    halo_dm: float
    settings: Mapping[str, Any]


@dataclass
class Source:
    """`settings` are dotted keys for the job. `notes` are what the user must know of the file.

    `survey_notes` are about `surveys`, and lapse with them where the user brings a survey table.
    Only a calibrated source has a `job`. `named_files` are the tables that its surveys name.
    `least_excess_dm` is its cut on the DM less the Galaxy's, from which `dm_min` follows.
    `features` are those of --with that it gave, and `missing_for` says what it lacks for others.
    """

    bursts: list[Burst] = field(default_factory=list)
    surveys: dict[str, SurveyValues] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    survey_notes: list[str] = field(default_factory=list)
    job: JobKind | None = None
    named_files: list[Path] = field(default_factory=list)
    least_excess_dm: float | None = None
    features: set[str] = field(default_factory=set)
    missing_for: dict[str, str] = field(default_factory=dict)

    def note_names(self, text: str, named: Sequence[str] | Sequence[Burst]) -> None:
        """Add a note that ends with these names, if there are any."""
        if named:
            names = (item if isinstance(item, str) else item.name for item in named)
            self.notes.append(f"{text} {name_some(names)}")


@dataclass(frozen=True)
class Format:
    """A kind of file, known by the `signature` of its headings.

    `columns` and `units` say where a `Burst`'s fields are, and `finish` does the rest.
    """

    label: str
    signature: tuple[str, ...]
    columns: Mapping[str, str]
    finish: Callable[[Table, list[Burst]], Source]
    units: Mapping[str, str] = field(default_factory=dict)
    survey: str | None = None
    """The name of its one survey, where that is not the file's."""
    may_be_empty: bool = False
    """Whether a file with no rows still describes a survey."""
