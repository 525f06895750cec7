"""What the user says about how the source files are to be read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from frblf_hpc.errors import InputError, check_range, suggest
from frblf_hpc.inputs.importers.columns import FIELDS, NUMBER_FIELDS, check_fields
from frblf_hpc.inputs.tables.text_file import check_code_page

ERRORS, SCATTERING, REPEATERS = "errors", "scattering", "repeaters"
FEATURES = (ERRORS, SCATTERING, REPEATERS)
"""What --with can add to calibrated surveys."""


@dataclass(frozen=True)
class ReadOptions:
    """`headings` and `units` are by field, and come before what a format knows.

    `tables` are the titles of those to read, in files that hold several. `photo_z_error` is for
    the photometric redshifts that have none.
    """

    headings: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    tables: Sequence[str] = ()
    calibrated: bool = False
    beam_folder: Path | None = None
    localised: bool = False
    by_telescope: bool = False
    photo_z_error: float | None = None
    features: Sequence[str] = ()

    def __post_init__(self) -> None:
        for feature in self.features:
            if feature not in FEATURES:
                raise InputError(f"--with {feature}: is unknown; {suggest(feature, FEATURES)}")
        if self.photo_z_error is not None:
            check_range("--photo-z-error", self.photo_z_error, (0, 1), "an error in redshift")
        check_fields("--column", self.headings, FIELDS)
        check_fields("--unit", self.units, (*NUMBER_FIELDS, "ra", "dec"))
        if self.encoding is not None:
            try:
                check_code_page(self.encoding)
            except ValueError as error:
                raise InputError(f"--encoding: {error}") from None
        if self.beam_folder is not None and not self.calibrated:
            raise InputError("--beam-folder would have no effect: it needs --calibrated")
