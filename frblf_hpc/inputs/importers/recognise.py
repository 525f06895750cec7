"""Telling which kind of file a table is, and reading it as that."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from frblf_hpc.errors import InputError, suggest
from frblf_hpc.inputs import survey_table
from frblf_hpc.inputs.importers.calibrated import chime, zdm
from frblf_hpc.inputs.importers.catalogues import luo2020
from frblf_hpc.inputs.importers.catalogues.chime import CHIME
from frblf_hpc.inputs.importers.catalogues.frbcat import FRBCAT
from frblf_hpc.inputs.importers.catalogues.zdm import ZDM
from frblf_hpc.inputs.importers.choose_tables import chosen_tables
from frblf_hpc.inputs.importers.columns import (
    FIELDS,
    NUMBER_FIELDS,
    bursts_of,
    find_columns,
    named_column,
)
from frblf_hpc.inputs.importers.own_tables import own_layout
from frblf_hpc.inputs.importers.own_tables.kind_of_table import (
    TNS_HEADINGS,
    check_can_feed_a_fit,
    kind_and_columns,
)
from frblf_hpc.inputs.importers.own_tables.localised import LOCALISED
from frblf_hpc.inputs.importers.own_tables.own_bursts import read_own_bursts
from frblf_hpc.inputs.importers.own_tables.usual_headings import ALL_USUAL_HEADINGS
from frblf_hpc.inputs.importers.read_options import ReadOptions
from frblf_hpc.inputs.importers.source import Format, Source
from frblf_hpc.inputs.tables.layout import headings
from frblf_hpc.inputs.tables.memory_table import TableSource
from frblf_hpc.inputs.tables.notation import is_spreadsheet_error
from frblf_hpc.inputs.tables.table import SUMMARY_ROWS, Column, Table, key, raise_faults

_KNOWN_FORMATS = (CHIME, FRBCAT, ZDM, luo2020.CATALOGUE, luo2020.SURVEYS, luo2020.MOCK)
_CALIBRATIONS = {CHIME.label: chime.calibrate, ZDM.label: zdm.calibrate}


@dataclass(frozen=True)
class SourceFile:
    path: Path
    label: str
    source: Source
    is_survey_table: bool
    can_be_calibrated: bool

    @property
    def is_localised(self) -> bool:
        return self.label == LOCALISED.label

    @property
    def is_own_layout(self) -> bool:
        return self.label in (own_layout.BURSTS.label, own_layout.SURVEYS.label)


def read_sources(paths: Sequence[TableSource], options: ReadOptions) -> list[SourceFile]:
    expected = [
        *(name for kind in _KNOWN_FORMATS for name in (*kind.signature, *kind.columns.values())),
        *(*FIELDS, *headings([*NUMBER_FIELDS.values(), *survey_table.QUANTITIES])),
        *(*TNS_HEADINGS, *options.headings.values(), *survey_table.TABLE_READERS, "selection"),
        *ALL_USUAL_HEADINGS,
    ]
    tables = chosen_tables(paths, expected, options.tables, options.encoding)
    known = [_known_format(table, options) for table in tables]
    has_survey_table = any(kind and not kind.columns for kind in known)
    kinds, found = [], []
    for table, kind in zip(tables, known, strict=True):
        if kind is None:
            kind, columns = kind_and_columns(table, options, has_survey_table)
        else:
            columns = find_columns(table, kind, options.headings, options.units)
        kinds.append(kind)
        found.append(columns if kind.columns else {})
    _check_options_apply(options, tables, kinds, found)
    files = [_read(*parts, options) for parts in zip(tables, kinds, found, strict=True)]
    raise_faults(*tables)
    return files


def _known_format(table: Table, options: ReadOptions) -> Format | None:
    """None for a table of bursts that is no known catalogue."""
    if known := next((kind for kind in _KNOWN_FORMATS if table.has(*kind.signature)), None):
        return known
    if "survey_data" in table.meta and table.has("TNS", "DM", "SNR"):
        return ZDM
    dms = [options.headings[name] for name in options.headings.keys() & {"dm", "dm_e"}]
    is_of_surveys = own_layout.is_survey_table(table) and not any(map(table.has, dms))
    return own_layout.SURVEYS if is_of_surveys else None


def _read(
    table: Table, kind: Format, columns: Mapping[str, Column], options: ReadOptions
) -> SourceFile:
    if kind.columns:
        check_can_feed_a_fit(table, kind, columns)
    if not (len(table) or kind.may_be_empty):
        raise_faults(table)
        raise InputError(f"{table.path}: has no rows")
    source = _source(table, kind, columns, options)
    if "width_ms" not in columns or (options.calibrated and kind is own_layout.BURSTS):
        for burst in source.bursts:
            burst.may_go_by_snr = True
    can_be_calibrated = kind is ZDM or (kind is CHIME and not chime.lacking_for_cuts(table))
    return SourceFile(table.path, kind.label, source, not kind.columns, can_be_calibrated)


def _source(
    table: Table, kind: Format, columns: Mapping[str, Column], options: ReadOptions
) -> Source:
    if kind is own_layout.SURVEYS:
        return own_layout.survey_source(table, options.encoding)
    if kind in (own_layout.BURSTS, LOCALISED):
        source = read_own_bursts(table, kind, columns, options)
        bursts = source.bursts
    else:
        bursts = bursts_of(table, columns, kind.survey or table.file_stem) if kind.columns else []
        if options.calibrated and kind.label in _CALIBRATIONS:
            source = _CALIBRATIONS[kind.label](table, list(bursts), options)
        else:
            source = kind.finish(table, list(bursts))
    for row, burst in enumerate(bursts):
        if not (burst.name and burst.survey):
            table.add_fault(row, "names no survey" if burst.name else "has no name")
        elif is_spreadsheet_error(burst.name):
            table.add_fault(row, f"the name is {burst.name}, a spreadsheet's error")
        elif key(burst.name) in SUMMARY_ROWS:
            table.add_fault(row, f"'{burst.name}' sums the table up, and is no burst; delete it")
    return source


def _check_options_apply(
    options: ReadOptions,
    tables: Sequence[Table],
    kinds: Sequence[Format],
    found: Sequence[Mapping[str, Column]],
) -> None:
    """An option that matches nothing would leave the values as they are, unnoticed."""
    files = ", ".join(str(table.path) for table in tables)
    of_bursts = [table for table, kind in zip(tables, kinds, strict=True) if kind.columns]
    for name, heading in options.headings.items():
        if not any(named_column(table, heading) for table in of_bursts):
            present = [column.heading for table in tables for column in table.columns]
            raise InputError(
                f"--column {name}={heading}: no such column of bursts in {files}; "
                + suggest(heading, present)
            )
    for name in options.units:
        if not any(name in columns for columns in found):
            raise InputError(f"--unit {name}: no column of {files} is read as {name}; add --column")
    if options.by_telescope and not any(c.keys() & {"telescope", "survey"} for c in found):
        raise InputError(
            f"--by-telescope: no column of {files} names a telescope; "
            "add --column telescope=HEADING"
        )
    if options.localised and LOCALISED not in kinds:
        raise InputError(f"--localised is for a list of hosts, and not for {files}")
