"""Each burst's redshift, from all the columns that speak of it, and its error if it has one."""

import re
from collections.abc import Mapping, Sequence
from math import isnan, nan
from statistics import fmean

import numpy as np

from frblf_hpc.errors import InputError
from frblf_hpc.inputs.importers.columns import is_set, known_text, stated
from frblf_hpc.inputs.importers.own_tables.redshift_cells import (
    LIMIT,
    PLACEHOLDER,
    Listed,
    RedshiftKind,
    method_named,
    read_redshift,
)
from frblf_hpc.inputs.importers.own_tables.usual_headings import (
    KIND_OF_REDSHIFT,
    PHOTOMETRIC,
    REDSHIFTS,
    SPECTROSCOPIC,
    method_in_heading,
)
from frblf_hpc.inputs.importers.source import Burst, Source
from frblf_hpc.inputs.tables.headings import key, split_heading
from frblf_hpc.inputs.tables.table import Column, Table
from frblf_hpc.inputs.tables.units import converted

ASSUMED_ERROR = 0.05
"""Times 1 + z, it is the error of a photometric redshift that has none."""
NO_REDSHIFT_READ = "no redshift is read"

# A spectrum gives a redshift to 0.001 or better, and photometry to 0.01 at best.
_LEAST_PHOTOMETRIC_ERROR = 0.005
_ERROR_HEADING = re.compile(
    r"(?:e|err|error|sig|sigma|d|delta|σ|δ)(?P<before>.+)|(?P<after>.+?)"
    r"(?:e|err|error|unc|uncertainty|sig|sigma|std)(?:[lump]|lo|low|lower|hi|high|up|upper|plus|minus)?"
)
_FLAG_WORDS = {"", "yes", "no", "y", "n", "true", "false", "t", "f", "1", "0"}


def set_redshifts(
    table: Table, columns: Mapping[str, Column], source: Source, assumed_error: float | None
) -> None:
    """Set `redshift` and `photo_z_error`. A spectroscopic redshift comes before any other."""
    given = {name: columns[name] for name in REDSHIFTS if name in columns}
    flags = {name: c for name, c in given.items() if name != "redshift" and _holds_flags(c)}
    methods = _stated_methods(len(table), columns.get(KIND_OF_REDSHIFT), flags)
    if kinds := columns.get(KIND_OF_REDSHIFT):
        rows = zip(source.bursts, kinds.cells, methods, strict=True)
        unknown = [
            b for b, cell, method in rows if known_text(cell) and method is RedshiftKind.UNSTATED
        ]
        source.note_names(
            f"{kinds.heading} names no kind that is known, such as phot, for", unknown
        )
    values = [column for name, column in given.items() if name not in flags]
    listed = [_read_column(table, column, source) for column in values]
    refused: dict[str, list[Burst]] = {}
    footnoted, photometric, assumed = [], [], []
    for row, burst in enumerate(source.bursts):
        z = _best([of_column[row] for of_column in listed], methods[row])
        burst.redshift = z.value
        burst.photo_z_error = _photometric_error(z, burst.photo_z_error)
        burst.limits += ("redshift",) if z.objection == LIMIT else ()
        if z.objection == PLACEHOLDER:
            burst.placeholders += ("redshift",)
        elif z.objection:
            refused.setdefault(z.objection, []).append(burst)
        elif z.method is RedshiftKind.PHOTOMETRY and isnan(burst.photo_z_error):
            usual_error = round(ASSUMED_ERROR * (1 + z.value), 4)
            burst.photo_z_error = usual_error if assumed_error is None else assumed_error
            assumed.append(burst)
        elif not isnan(burst.photo_z_error):
            photometric.append(burst)
        elif z.has_footnote and z.method is RedshiftKind.UNSTATED:
            footnoted.append(burst)
    for objection, bursts in refused.items():
        source.note_names(f"{NO_REDSHIFT_READ} where it {objection}:", bursts)
    source.note_names("the table's error on the redshift is photo_z_error for", photometric)
    size = f"{ASSUMED_ERROR} (1 + z)" if assumed_error is None else f"{assumed_error:g}"
    source.note_names(
        f"assumed: a photo_z_error of {size}, which --photo-z-error changes, for the photometric "
        "or approximate redshifts of",
        assumed,
    )
    source.note_names("a redshift is taken as exact, whatever its footnote says, for", footnoted)


def _holds_flags(column: Column) -> bool:
    """Whether a column such as `photo_z` holds yes and no, and not redshifts."""
    cells = {known_text(cell).lower().removesuffix(".0") for cell in column.cells}
    return cells <= _FLAG_WORDS and any(map(is_set, cells))


def _stated_methods(
    rows: int, kinds: Column | None, flags: Mapping[str, Column]
) -> list[RedshiftKind]:
    methods = list(map(method_named, kinds.cells if kinds else [""] * rows))
    for name, column in flags.items():
        for row, cell in enumerate(column.cells):
            if known_text(cell) and methods[row] is RedshiftKind.UNSTATED:
                is_photometric = is_set(cell) == (name == PHOTOMETRIC)
                methods[row] = RedshiftKind.PHOTOMETRY if is_photometric else RedshiftKind.SPECTRUM
    return methods


def _read_column(table: Table, column: Column, source: Source) -> list[Listed]:
    """Its cells, with the method that its heading names and the errors of any column beside it."""
    try:
        converted(np.empty(0), column.unit, "")
    except ValueError as cause:
        raise InputError(f"{table.path}: column '{column.heading}': {cause}") from None
    error_columns = _error_columns(table, column)
    if error_columns:
        headings = " and ".join(each.heading for each in error_columns)
        source.notes.append(f"read {headings} as the error of {column.heading}")
    of_heading = {SPECTROSCOPIC: RedshiftKind.SPECTRUM, PHOTOMETRIC: RedshiftKind.PHOTOMETRY}.get(
        method_in_heading(column.heading), RedshiftKind.UNSTATED
    )
    listed = []
    for row, z in enumerate(map(read_redshift, column.cells)):
        errors = stated(_error_in(each.cells[row]) for each in error_columns)
        error = fmean(errors) if errors and isnan(z.error) else z.error
        method = of_heading if z.method is RedshiftKind.UNSTATED else z.method
        listed.append(z._replace(error=error, method=method))
    return listed


def _error_in(cell: str) -> float:
    """The error below a value may be written with a minus sign. So may unknown, as -1 or -99."""
    size = read_redshift(cell.lstrip("+-−± ")).value
    return size if size < 1 else nan


def _error_columns(table: Table, column: Column) -> list[Column]:
    """Those that name this column, as z_phot_err does, or else just z, as z_err does."""
    subjects = [(other, _subject_of_error(other)) for other in table.columns]
    method = method_in_heading(column.heading)
    own = [
        other
        for other, subject in subjects
        if subject == split_heading(column.heading).name
        or (method and method_in_heading(subject) == method)
    ]
    return own or [other for other, subject in subjects if subject in ("z", "redshift")]


def _subject_of_error(column: Column) -> str:
    if key(column.heading) == key("photo_z_error"):
        return ""  # It is read as a field of its own.
    match = _ERROR_HEADING.fullmatch(split_heading(column.heading).name)
    return (match["before"] or match["after"]) if match else ""


def _best(listed: Sequence[Listed], of_row: RedshiftKind) -> Listed:
    """`listed` has what each column gives, in the order of `REDSHIFTS`."""
    known = [z for z in listed if not isnan(z.value)]
    if not known:
        return next((z for z in listed if z.objection), Listed())
    best = known[0]
    if best.method is RedshiftKind.UNSTATED and of_row is not RedshiftKind.UNSTATED:
        best = best._replace(method=of_row)
    elif best.method is RedshiftKind.UNSTATED:
        # A column of the best redshift repeats the photometric one where there is no other.
        best = next((z for z in known[1:] if z.value == best.value), best)
    if best.method is RedshiftKind.FROM_DM:
        return Listed(objection="was inferred from the DM, and so cannot test it")
    return best


def _photometric_error(z: Listed, of_own_column: float) -> float:
    """NaN for a redshift that is exact, or whose error is not given."""
    if isnan(z.value) or z.method is RedshiftKind.SPECTRUM:
        return nan
    if not isnan(of_own_column):
        return of_own_column
    is_photometric = z.method is RedshiftKind.PHOTOMETRY or z.error >= _LEAST_PHOTOMETRIC_ERROR
    return round(z.error, 6) if is_photometric and z.error > 0 else nan
