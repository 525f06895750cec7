"""Reading a table of bursts that is no known catalogue, and saying how it was understood."""

from collections.abc import Mapping

from frblf_hpc.inputs.importers.columns import NUMBER_FIELDS, bursts_of
from frblf_hpc.inputs.importers.own_tables import localised
from frblf_hpc.inputs.importers.own_tables.localised import LOCALISED
from frblf_hpc.inputs.importers.read_options import ReadOptions
from frblf_hpc.inputs.importers.source import Format, Source
from frblf_hpc.inputs.tables.headings import key, split_heading
from frblf_hpc.inputs.tables.layout import other_columns, warn_of_misspelt
from frblf_hpc.inputs.tables.table import Column, Table

_NO_WIDTHS = (
    "no column of widths was found, so bursts enter by S/N and no flux is used. If there is one, "
    "name it with --column width_ms=HEADING"
)
_OR_LOCALISED = "to fit only the DMs and redshifts of these bursts, import with --localised"


def read_own_bursts(
    table: Table, kind: Format, columns: Mapping[str, Column], options: ReadOptions
) -> Source:
    if kind is LOCALISED:
        unneeded = set(localised.BRIGHTNESS)
    else:
        unneeded = set()
        absent = [quantity for name, quantity in NUMBER_FIELDS.items() if name not in columns]
        warn_of_misspelt(table, other_columns(table, columns.values()), absent)
    source = kind.finish(table, bursts_of(table, columns, table.file_stem, unneeded))
    source.notes += _notes_on_headings(columns, options)
    if kind is LOCALISED:
        source.notes += localised.note_on_brightness(columns)
        return source
    if "width_ms" not in columns:
        source.notes.append(_NO_WIDTHS)
    if "redshift" in columns:
        source.survey_notes.append(_OR_LOCALISED)
    return source


def _notes_on_headings(columns: Mapping[str, Column], options: ReadOptions) -> list[str]:
    guessed = {
        name: column.heading
        for name, column in columns.items()
        if name not in options.headings and not _is_own_heading(column.heading, name)
    }
    pairs = ", ".join(f"{heading} as {name}" for name, heading in guessed.items())
    notes = [f"read {pairs}; --column NAME=HEADING says otherwise"] if guessed else []
    if "dm_e" in guessed:
        notes.append(f"{guessed['dm_e']} is used as given, with nothing more subtracted")
    return notes


def _is_own_heading(heading: str, name: str) -> bool:
    stem = NUMBER_FIELDS[name].stem if name in NUMBER_FIELDS and name != "redshift" else None
    return bool({key(heading), split_heading(heading).label} & {key(name), key(stem or name)})
