"""Telling which kind of file a table is, and reading it as that."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from shlex import quote

from frblf_hpc.errors import InputError, suggest
from frblf_hpc.inputs import survey_table
from frblf_hpc.inputs.importers import own_layout
from frblf_hpc.inputs.importers.calibrated import chime, zdm
from frblf_hpc.inputs.importers.catalogues import localised, luo2020
from frblf_hpc.inputs.importers.catalogues.chime import CHIME
from frblf_hpc.inputs.importers.catalogues.frbcat import FRBCAT
from frblf_hpc.inputs.importers.catalogues.zdm import ZDM
from frblf_hpc.inputs.importers.choose_tables import chosen_tables
from frblf_hpc.inputs.importers.columns import (
    FIELDS,
    NUMBER_FIELDS,
    bursts_of,
    check_fields,
    find_columns,
)
from frblf_hpc.inputs.importers.source import Burst, Format, Source
from frblf_hpc.inputs.tables.layout import headings, other_columns, warn_of_misspelt
from frblf_hpc.inputs.tables.memory_table import TableSource
from frblf_hpc.inputs.tables.table import SUMMARY_ROWS, Column, Table, key, raise_faults
from frblf_hpc.inputs.tables.text_file import check_code_page

_KNOWN_FORMATS = (CHIME, FRBCAT, ZDM, luo2020.CATALOGUE, luo2020.SURVEYS, luo2020.MOCK)
_CALIBRATIONS = {CHIME.label: chime.calibrate, ZDM.label: zdm.calibrate}
_TNS_HEADINGS = ("Obj. Type", "Reporting Group/s", "Galactic DM Limit")
_NO_WIDTHS = (
    "no column of widths was found, so bursts enter by S/N and no flux is used. If there is one, "
    "name it with --column width_ms=HEADING"
)
_OR_IGNORED = ". To fit only DMs and redshifts, name a survey table whose selection is ignored"
_DMS = {"DMs": ("dm", "dm_e")}
_BRIGHTNESS = {
    "widths": ("width_ms", "snr"),
    "fluxes, fluences or S/N": ("flux_jy", "fluence_jy_ms", "snr"),
}


@dataclass(frozen=True)
class ReadOptions:
    """`headings` and `units` are by field, and come before what a format knows.

    `tables` are the titles of those to read, in files that hold several.
    """

    headings: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    tables: Sequence[str] = ()
    calibrated: bool = False
    beam_folder: Path | None = None


@dataclass(frozen=True)
class SourceFile:
    path: Path
    label: str
    source: Source
    is_survey_table: bool

    @property
    def can_be_calibrated(self) -> bool:
        return self.label in _CALIBRATIONS

    @property
    def is_localised(self) -> bool:
        return self.label == localised.LABEL

    @property
    def is_own_layout(self) -> bool:
        return self.label in (own_layout.BURSTS.label, own_layout.SURVEYS.label)


def read_sources(paths: Sequence[TableSource], options: ReadOptions) -> list[SourceFile]:
    check_fields("--column", options.headings, FIELDS)
    check_fields("--unit", options.units, (*NUMBER_FIELDS, "ra", "dec"))
    if options.encoding is not None:
        try:
            check_code_page(options.encoding)
        except ValueError as error:
            raise InputError(f"--encoding: {error}") from None
    if options.beam_folder is not None and not options.calibrated:
        raise InputError("--beam-folder would have no effect: it needs --calibrated")
    expected = [
        *(name for kind in _KNOWN_FORMATS for name in (*kind.signature, *kind.columns.values())),
        *(*FIELDS, *headings([*NUMBER_FIELDS.values(), *survey_table.QUANTITIES])),
        *(*_TNS_HEADINGS, *options.headings.values(), *survey_table.TABLE_READERS, "selection"),
        *(heading for usual in localised.USUAL_HEADINGS.values() for heading in usual),
    ]
    tables = chosen_tables(paths, expected, options.tables, options.encoding)
    kinds = [_format_of(table, options) for table in tables]
    found = [
        find_columns(table, kind, options.headings, options.units) if kind.columns else {}
        for table, kind in zip(tables, kinds, strict=True)
    ]
    _check_options_apply(options, tables, found)
    files = [_read(*parts, options) for parts in zip(tables, kinds, found, strict=True)]
    raise_faults(*tables)
    return files


def _format_of(table: Table, options: ReadOptions) -> Format:
    if known := next((kind for kind in _KNOWN_FORMATS if table.has(*kind.signature)), None):
        return known
    if "survey_data" in table.meta and table.has("TNS", "DM", "SNR"):
        return ZDM
    if own_layout.is_survey_table(table):
        return own_layout.SURVEYS
    found = find_columns(table, own_layout.BURSTS, options.headings, options.units)
    named = found.keys() | _bare_columns(table, found).keys()
    if all(named.intersection(names) for names in _BRIGHTNESS.values()) or _is_from_tns(table):
        return own_layout.BURSTS
    return localised.as_localised(table, options.headings, options.units) or own_layout.BURSTS


def _read(
    table: Table, kind: Format, columns: Mapping[str, Column], options: ReadOptions
) -> SourceFile:
    if kind.columns and kind.label != localised.LABEL:
        _check_can_feed_a_fit(table, columns)
    if not (len(table) or kind.may_be_empty):
        raise_faults(table)
        raise InputError(f"{table.path}: has no rows")
    if kind is own_layout.BURSTS:
        absent = [quantity for name, quantity in NUMBER_FIELDS.items() if name not in columns]
        warn_of_misspelt(table, other_columns(table, columns.values()), absent)
    bursts = bursts_of(table, columns, kind.survey or table.file_stem) if kind.columns else []
    source = _finish(table, kind, bursts, options)
    if kind is own_layout.BURSTS and "width_ms" not in columns:
        source.notes.append(_NO_WIDTHS + (_OR_IGNORED if "redshift" in columns else ""))
    if "width_ms" not in columns or (options.calibrated and kind is own_layout.BURSTS):
        for burst in bursts:
            burst.may_go_by_snr = True
    for row, burst in enumerate(bursts):
        if not (burst.name and burst.survey):
            table.add_fault(row, "names no survey" if burst.name else "has no name")
        elif key(burst.name) in SUMMARY_ROWS:
            table.add_fault(row, f"'{burst.name}' sums the table up, and is no burst; delete it")
    return SourceFile(table.path, kind.label, source, is_survey_table=not kind.columns)


def _finish(table: Table, kind: Format, bursts: list[Burst], options: ReadOptions) -> Source:
    if kind is own_layout.SURVEYS:
        return own_layout.survey_source(table, options.encoding)
    if not (options.calibrated and kind.label in _CALIBRATIONS):
        return kind.finish(table, bursts)
    source = _CALIBRATIONS[kind.label](table, bursts, options.beam_folder)
    for burst in bursts:
        burst.keep_only_snr()
    return source


def _check_options_apply(
    options: ReadOptions, tables: Sequence[Table], found: Sequence[Mapping[str, Column]]
) -> None:
    """An option that matches nothing would leave the values as they are, unnoticed."""
    files = ", ".join(str(table.path) for table in tables)
    for name, heading in options.headings.items():
        if not any(table.has(heading) for table, c in zip(tables, found, strict=True) if c):
            present = [column.heading for table in tables for column in table.columns]
            raise InputError(
                f"--column {name}={heading}: no such column of bursts in {files}; "
                + suggest(heading, present)
            )
    for name in options.units:
        if not any(name in columns for columns in found):
            raise InputError(f"--unit {name}: no column of {files} is read as {name}; add --column")


def _is_from_tns(table: Table) -> bool:
    return bool(set(map(key, table.headings)) & set(map(key, _TNS_HEADINGS)))


def _bare_columns(table: Table, columns: Mapping[str, Column]) -> dict[str, str]:
    """The headings, such as `flux`, that would give a field if their unit were known."""
    return {
        name: column.heading
        for name, quantity in NUMBER_FIELDS.items()
        if name not in columns and (column := quantity.column_without_unit(table))
    }


def _check_can_feed_a_fit(table: Table, columns: Mapping[str, Column]) -> None:
    bare = _bare_columns(table, columns)
    needed = _BRIGHTNESS | _DMS
    if "width_ms" in bare:
        needed["widths"] = ("width_ms",)  # An S/N needs none, but these would be lost unnoticed.
    lacking = {what: names for what, names in needed.items() if not columns.keys() & names}
    if not lacking:
        return
    if "widths" in lacking and _is_from_tns(table):
        raise InputError(
            f"{table.path}: a TNS search export has no widths, so it cannot feed a fit"
        )
    causes = [_units_wanted(bare)] if bare else []
    if absent := {what: names for what, names in lacking.items() if not bare.keys() & names}:
        options = " ".join(f"--column {names[0]}=HEADING" for names in absent.values())
        causes.append(
            f"no column was found for {' or for '.join(absent)}. If it has them, name them with "
            f"{options}. Localised bursts need only a DM and --column redshift=HEADING. "
            f"Its columns are {table.list_headings()}"
        )
    raise InputError(f"{table.path}: cannot feed a fit, as {'; and '.join(causes)}")


def _units_wanted(bare: Mapping[str, str]) -> str:
    listed = " and ".join(f"'{heading}'" for heading in bare.values())
    options = " ".join(f"--unit {name}={quote(NUMBER_FIELDS[name].unit)}" for name in bare)
    lack = "lack units" if len(bare) > 1 else "lacks a unit"
    return f"{listed} {lack}. Add {options}, or the units that the file has"
