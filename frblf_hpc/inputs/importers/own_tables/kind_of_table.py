"""Whether a table's bursts enter a fit by their brightness or as localised ones, or cannot."""

from collections.abc import Mapping
from dataclasses import replace
from shlex import quote

from frblf_hpc.errors import InputError
from frblf_hpc.inputs.importers.columns import NUMBER_FIELDS, find_columns, known_text
from frblf_hpc.inputs.importers.own_tables.localised import LOCALISED
from frblf_hpc.inputs.importers.own_tables.own_layout import BURSTS
from frblf_hpc.inputs.importers.own_tables.usual_headings import REDSHIFTS, usual_columns
from frblf_hpc.inputs.importers.read_options import ReadOptions
from frblf_hpc.inputs.importers.source import Format
from frblf_hpc.inputs.tables.headings import key, split_heading
from frblf_hpc.inputs.tables.table import Column, Table

TNS_HEADINGS = ("Obj. Type", "Reporting Group/s", "Galactic DM Limit")

_DMS: dict[str, tuple[str, ...]] = {"DMs": ("dm", "dm_e")}
_BRIGHTNESS: dict[str, tuple[str, ...]] = {
    "widths": ("width_ms", "snr"),
    "fluxes, fluences or S/N": ("flux_jy", "fluence_jy_ms", "snr"),
}
_GIVE_THE_GALAXY = {"dm_e", "dm_ne2001", "dm_ymw16", "ra", "gl"}


def kind_and_columns(
    table: Table, options: ReadOptions, has_survey_table: bool
) -> tuple[Format, dict[str, Column]]:
    """The format of a table of bursts that is no known catalogue, and the column of each field."""
    own = find_columns(table, BURSTS, options.headings, options.units)
    # A TNS export has a Redshift, mostly empty, beside its Host Redshift.
    if "redshift" not in options.headings and (of_host := table.find("Host Redshift")):
        own["redshift"] = of_host if _is_filled(of_host) else own.get("redshift", of_host)
    usual = usual_columns(table, own)
    if "redshift" in options.headings:
        usual = {name: column for name, column in usual.items() if name not in REDSHIFTS}
    columns = own | {n: replace(c, unit=options.units.get(n, c.unit)) for n, c in usual.items()}
    if options.localised or _is_localised(table, columns, own, has_survey_table):
        return LOCALISED, columns
    is_bare_z = "redshift" in usual and split_heading(usual["redshift"].heading).name == "z"
    if is_bare_z and "width_ms" in columns:
        # In a survey's catalogue it is often an estimate from the DM, so the user must name it.
        del columns["redshift"]
    return BURSTS, columns


def _is_filled(column: Column) -> bool:
    return any(map(known_text, column.cells))


def _is_localised(
    table: Table, columns: Mapping[str, Column], own: Mapping[str, Column], has_survey_table: bool
) -> bool:
    """`own` are the columns that have the package's names, or that the user named."""
    if not (columns.keys() & {"dm", "dm_e"} and columns.keys() & REDSHIFTS):
        return False
    if "redshift" not in own and not columns.keys() & _GIVE_THE_GALAXY:
        return False  # It more likely has fluxes, under headings that are yet to be named.
    named = columns.keys() | _bare_columns(table, columns).keys()
    if not all(named.intersection(names) for names in _BRIGHTNESS.values()):
        return True
    # No search finds a host for every burst, so this is a list of hosts that also gives the S/N.
    rows = zip(*(columns[name].cells for name in REDSHIFTS if name in columns), strict=True)
    is_list_of_hosts = all(any(map(known_text, cells)) for cells in rows)
    return is_list_of_hosts and "width_ms" not in named and not has_survey_table


def check_can_feed_a_fit(table: Table, kind: Format, columns: Mapping[str, Column]) -> None:
    if kind is LOCALISED:
        bare, needed = {}, _DMS | {"redshifts": ("redshift", *REDSHIFTS)}
    else:
        bare, needed = _bare_columns(table, columns), _BRIGHTNESS | _DMS
    if "width_ms" in bare:
        needed["widths"] = ("width_ms",)  # An S/N needs none, but these would be lost unnoticed.
    lacking = {what: names for what, names in needed.items() if not columns.keys() & names}
    if not lacking:
        return
    if "widths" in lacking and set(map(key, table.headings)) & set(map(key, TNS_HEADINGS)):
        raise InputError(
            f"{table.path}: a TNS search export has no widths, so it can feed a fit only as "
            "localised bursts. Export it with the columns DM, Galactic DM Limit and Host Redshift"
        )
    causes = [_units_wanted(bare)] if bare else []
    if absent := {what: names for what, names in lacking.items() if not bare.keys() & names}:
        options = " ".join(f"--column {names[0]}=HEADING" for names in absent.values())
        if "DMs" in absent:
            options += " (or dm_e=HEADING, for a DM that is already less the Galaxy's)"
        causes.append(
            f"no column was found for {' or for '.join(absent)}. If it has them, name them with "
            f"{options}. Localised bursts need only a DM and --column redshift=HEADING. "
            f"Its columns are {table.list_headings()}"
        )
    raise InputError(f"{table.path}: cannot feed a fit, as {'; and '.join(causes)}")


def _bare_columns(table: Table, columns: Mapping[str, Column]) -> dict[str, str]:
    """The headings, such as `flux`, that would give a field if their unit were known."""
    return {
        name: column.heading
        for name, quantity in NUMBER_FIELDS.items()
        if name not in columns and (column := quantity.column_without_unit(table))
    }


def _units_wanted(bare: Mapping[str, str]) -> str:
    listed = " and ".join(f"'{heading}'" for heading in bare.values())
    options = " ".join(f"--unit {name}={quote(NUMBER_FIELDS[name].unit)}" for name in bare)
    lack = "lack units" if len(bare) > 1 else "lacks a unit"
    return f"{listed} {lack}. Add {options}, or the units that the file has"
