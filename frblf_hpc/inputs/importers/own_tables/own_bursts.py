"""Reading a table of bursts that is no known catalogue, and saying how it was understood."""

from collections.abc import Mapping
from dataclasses import replace

from frblf_hpc.inputs.importers.columns import NUMBER_FIELDS, bursts_of, known_text
from frblf_hpc.inputs.importers.own_tables import hosts, localised
from frblf_hpc.inputs.importers.own_tables.localised import LOCALISED
from frblf_hpc.inputs.importers.own_tables.redshifts import set_redshifts
from frblf_hpc.inputs.importers.own_tables.usual_headings import REDSHIFTS
from frblf_hpc.inputs.importers.read_options import REPEATERS, SCATTERING, ReadOptions
from frblf_hpc.inputs.importers.source import Format, Source
from frblf_hpc.inputs.tables.headings import key, split_heading
from frblf_hpc.inputs.tables.layout import other_columns, warn_of_misspelt
from frblf_hpc.inputs.tables.notation import without_upper_limit_sign
from frblf_hpc.inputs.tables.table import Column, Table

_FIELDS_OF = {SCATTERING: {"scattering_ms", "scattering_limit_ms"}, REPEATERS: {"times_seen"}}
_NO_WIDTHS = (
    "no column of widths was found, so bursts enter by S/N and no flux is used. If there is one, "
    "name it with --column width_ms=HEADING"
)
_OR_LOCALISED = "to fit only the DMs and redshifts of these bursts, import with --localised"


def read_own_bursts(
    table: Table, kind: Format, columns: Mapping[str, Column], options: ReadOptions
) -> Source:
    if kind is not LOCALISED:
        absent = [quantity for quantity in NUMBER_FIELDS.values() if quantity.name not in columns]
        warn_of_misspelt(table, other_columns(table, columns.values()), absent)
    unneeded = set(localised.BRIGHTNESS) if kind is LOCALISED else {"dm_max"}
    for feature, fields in _FIELDS_OF.items():
        unneeded |= set() if feature in options.features else fields
    bursts = bursts_of(table, _plain_fields(table, columns, options), table.file_stem, unneeded)
    source = kind.finish(table, bursts)
    source.notes += _notes_on_headings(columns, options)
    set_redshifts(table, columns, source, options.photo_z_error)
    hosts.settle_hosts(table, columns, source)
    if kind is LOCALISED:
        localised.describe_surveys(columns, source, options.by_telescope)
        return source
    source.features = {name for name, fields in _FIELDS_OF.items() if columns.keys() & fields}
    if REPEATERS in source.features and REPEATERS in options.features:
        for burst in bursts:
            burst.repeater_name = ""  # Each row is a source, and none is to be dropped as a repeat.
    if "width_ms" not in columns:
        source.notes.append(_NO_WIDTHS)
    if columns.keys() & REDSHIFTS:
        source.survey_notes.append(_OR_LOCALISED)
    return source


def _plain_fields(
    table: Table, columns: Mapping[str, Column], options: ReadOptions
) -> dict[str, Column]:
    """The columns that are read as any catalogue's. Redshifts come in too many forms for that."""
    fields = {name: column for name, column in columns.items() if name != "redshift"}
    if "host_probability" in fields:
        fields["host_probability"] = hosts.as_plain_probabilities(fields["host_probability"])
    if "scattering_ms" in fields:
        fields |= _with_limits_apart(fields["scattering_ms"], fields.get("scattering_limit_ms"))
    if options.by_telescope and (telescopes := fields.get("telescope")):
        names = [known_text(cell) or table.file_stem for cell in telescopes.cells]
        fields["survey"] = replace(telescopes, cells=names)
    return fields


def _with_limits_apart(times: Column, limits: Column | None) -> dict[str, Column]:
    """A scattering time such as <0.1 moves to the column of limits, unless the table has one."""
    bare = [without_upper_limit_sign(cell) for cell in times.cells]
    moved = ["" if value == cell else value for value, cell in zip(bare, times.cells, strict=True)]
    if limits or not any(moved):
        return {}
    measured = ["" if limit else cell for limit, cell in zip(moved, times.cells, strict=True)]
    return {
        "scattering_ms": replace(times, cells=measured),
        "scattering_limit_ms": replace(times, cells=moved),
    }


def _notes_on_headings(columns: Mapping[str, Column], options: ReadOptions) -> list[str]:
    guessed = {
        name: column.heading
        for name, column in columns.items()
        if name not in options.headings and not _is_own_heading(column.heading, name)
    }
    if not options.by_telescope:
        guessed.pop("telescope", None)
    pairs = ", ".join(f"{heading} as {name}" for name, heading in guessed.items())
    notes = [f"read {pairs}; --column NAME=HEADING says otherwise"] if guessed else []
    if "dm_e" in guessed:
        notes.append(f"{guessed['dm_e']} is used as given, with nothing more subtracted")
    return notes


def _is_own_heading(heading: str, name: str) -> bool:
    stem = NUMBER_FIELDS[name].stem if name in NUMBER_FIELDS and name != "redshift" else None
    return bool({key(heading), split_heading(heading).label} & {key(name), key(stem or name)})
