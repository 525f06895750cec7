"""Reading a source's columns into bursts, by a mapping from fields to headings."""

import re
from collections.abc import Iterable, Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import replace
from math import isnan

import numpy as np

from frblf_hpc.arrays import Flags, Floats
from frblf_hpc.errors import InputError, suggest
from frblf_hpc.inputs.bursts import burst_table
from frblf_hpc.inputs.bursts.marks import is_placeholder, repeater_column
from frblf_hpc.inputs.importers.positions import check_galactic_positions, place_bursts
from frblf_hpc.inputs.importers.source import Burst, Format, SurveyValues
from frblf_hpc.inputs.tables.headings import key, split_heading
from frblf_hpc.inputs.tables.layout import NumberColumn
from frblf_hpc.inputs.tables.notation import is_limit
from frblf_hpc.inputs.tables.numbers import is_missing, is_yes, read_numbers
from frblf_hpc.inputs.tables.table import Column, Table, name_key
from frblf_hpc.inputs.tables.units import DM_UNIT, is_unit

UNCERTAINTIES = (
    NumberColumn("dm_foreground_error", DM_UNIT),
    NumberColumn("photo_z_error"),
    NumberColumn("host_probability"),
)
OF_SCATTERING = (NumberColumn("scattering_ms", "ms"), NumberColumn("scattering_limit_ms", "ms"))
TIMES_SEEN = NumberColumn("times_seen")
WRITTEN = (*burst_table.QUANTITIES, *UNCERTAINTIES, *OF_SCATTERING, TIMES_SEEN)
_FOR_THE_IMPORT = (NumberColumn("galactic_dm_error", DM_UNIT), NumberColumn("dm_max", DM_UNIT))
_SIGNED = (NumberColumn("gl", "deg"), NumberColumn("gb", "deg"))
NUMBER_FIELDS = {
    q.name: q for q in (*WRITTEN, *_FOR_THE_IMPORT, NumberColumn("mjd", "d"), *_SIGNED)
}
FIELDS = ("name", "survey", *NUMBER_FIELDS, "ra", "dec", "repeater_name", "telescope")
"""What --column can name."""

_NULL_CODE = re.compile(r"-9999(\.0*)?")
_NULL_NUMBER = re.compile(r"-(1|9{2,}(\.9+)?)")
# Here 0 is a value: no error, or a galaxy that is surely not the host.
_MAY_BE_ZERO = {quantity.name for quantity in UNCERTAINTIES} - {"photo_z_error"}
_IN_VIZIER = {"ra": "RAJ2000", "dec": "DEJ2000", "gl": "GLON", "gb": "GLAT"}
# A table may give these twice, as in degrees and in hours, and either column serves.
_GIVEN_TWICE = {*_IN_VIZIER, "mjd"}


def find_columns(
    table: Table, kind: Format, headings: Mapping[str, str], units: Mapping[str, str]
) -> dict[str, Column]:
    """The column of each field. The user's `headings` and `units` come before the format's."""
    found = {}
    for name in FIELDS:
        if name in headings and (column := named_column(table, headings[name])):
            unit = column.unit
        elif name in kind.columns and (
            column := _usual_column(table, name, kind.columns[name], name in units)
        ):
            unit = column.unit or kind.units.get(name, "")
        else:
            continue
        found[name] = replace(column, unit=units.get(name, unit))
    return found


def named_column(table: Table, heading: str) -> Column | None:
    """The column that the user names, with or without what its heading has in brackets."""
    if (column := table.find(heading)) is None:
        alike = [c for c in table.columns if split_heading(c.heading).stem == key(heading)]
        return with_heading_unit(alike[0]) if len(alike) == 1 else None
    return with_heading_unit(column) if is_unit(split_heading(column.heading).unit) else column


def with_heading_unit(column: Column) -> Column:
    return replace(column, unit=column.unit or split_heading(column.heading).unit)


def bursts_of(
    table: Table, columns: Mapping[str, Column], survey: str, unneeded: Set[str] = frozenset()
) -> list[Burst]:
    """One burst a row. Catalogues write 0, -1 or -9999 for unknown, so those become NaN.

    So does whatever cannot be read in the `unneeded` fields, which elsewhere is a fault.
    """
    wanted = {name: (columns[name], q.unit) for name, q in NUMBER_FIELDS.items() if name in columns}
    unneeded = wanted.keys() & {*unneeded, *(quantity.name for quantity in _SIGNED)}
    values = _measurements(table, {n: pair for n, pair in wanted.items() if n not in unneeded})
    for name in unneeded:
        with suppress(InputError):
            values |= _measurements(replace(table, faults=[]), {name: wanted[name]})
    nines = {q.name: columns[q.name].cells for q in burst_table.QUANTITIES if q.name in columns}
    for name, column in values.items():
        column[_is_unknown(name, column)] = np.nan
    if "host_probability" in values:
        table.add_faults(
            values["host_probability"] > 1,
            f"{columns['host_probability'].heading} is a probability over 1; if it is in per cent, "
            "add --unit host_probability=%",
        )
    texts = {
        name: [known_text(cell) for cell in columns[name].cells] if name in columns else None
        for name in ("name", "survey", "repeater_name")
    }
    names = texts["name"] or [f"{survey}_{row + 1}" for row in range(len(table))]
    bursts = []
    for row, survey_name in enumerate(_one_spelling(texts["survey"] or [survey] * len(table))):
        burst = Burst(names[row], survey_name)
        burst.placeholders = tuple(n for n, cells in nines.items() if is_placeholder(n, cells[row]))
        for name, column in values.items():
            setattr(burst, name, np.nan if name in burst.placeholders else float(column[row]))
        burst.limits = tuple(name for name in wanted if is_limit(columns[name].cells[row]))
        burst.repeater_name = texts["repeater_name"][row] if texts["repeater_name"] else ""
        bursts.append(burst)
    if {"ra", "dec"} <= columns.keys():
        place_bursts(table, bursts, columns["ra"], columns["dec"])
    elif {"gl", "gb"} <= columns.keys():
        check_galactic_positions(table, bursts, columns["gl"], columns["gb"])
    return bursts


def _is_unknown(name: str, values: Floats) -> Flags:
    if name in (quantity.name for quantity in _SIGNED):
        return np.zeros(len(values), dtype=bool)
    if name == burst_table.DM_E.name:
        # A nearby burst's is negative where the Galaxy's DM is overestimated.
        return np.array([value == 0 or is_null_code(value) for value in values], dtype=bool)
    return values < 0 if name in _MAY_BE_ZERO else values <= 0


def is_null_code(value: float) -> bool:
    """Whether a number is one that tables write for unknown, such as -1 or -999."""
    return value < 0 and bool(_NULL_NUMBER.fullmatch(f"{value:.10g}"))


def numbers_of(table: Table, **wanted: tuple[str, str]) -> dict[str, Floats]:
    """Further columns of a format, each by its heading and unit. An absent one is all NaN."""
    found = {
        name: (column, unit)
        for name, (heading, unit) in wanted.items()
        if (column := table.find(heading))
    }
    return {name: np.full(len(table), np.nan) for name in wanted} | _measurements(table, found)


def agreed_values(bursts: Sequence[Burst], values: Mapping[str, Floats]) -> dict[str, SurveyValues]:
    """For each survey, the telescope values on which all the rows that state them agree."""
    stated: dict[str, dict[str, set[float]]] = {}
    for row, burst in enumerate(bursts):
        survey = stated.setdefault(burst.survey, {name: set() for name in values})
        for name, column in values.items():
            if column[row] > 0:
                survey[name].add(float(column[row]))
    return {
        survey: {name: found.pop() for name, found in columns.items() if len(found) == 1}
        for survey, columns in stated.items()
    }


def known_text(cell: str) -> str:
    return "" if is_missing(cell) or _NULL_CODE.fullmatch(cell) else cell


def is_set(flag: str) -> bool:
    return is_yes(known_text(flag))


def stated(values: Iterable[float]) -> list[float]:
    return [float(value) for value in values if not isnan(value)]


def check_fields(option: str, names: Iterable[str], choices: Iterable[str]) -> None:
    choices = list(choices)
    for name in names:
        if name not in choices:
            raise InputError(f"{option} {name}: is no such column; {suggest(name, choices)}")


def _usual_column(table: Table, name: str, heading: str, has_unit: bool) -> Column | None:
    """With a unit from the user, `flux` serves for flux_jy."""
    if heading != name:
        return table.find(heading)
    if name == "repeater_name":
        return repeater_column(table)
    if name in _GIVEN_TWICE:
        return next(iter(table.find_all(name) or table.find_all(_IN_VIZIER.get(name, name))), None)
    if quantity := NUMBER_FIELDS.get(name):
        column = quantity.column_of(table)
        return column or (quantity.column_without_unit(table) if has_unit else None)
    return table.find(name)


def _measurements(table: Table, columns: Mapping[str, tuple[Column, str]]) -> dict[str, Floats]:
    """A limit is not a measurement, and gives NaN."""
    bare = {
        name: (replace(column, cells=[_value_text(cell) for cell in column.cells]), unit)
        for name, (column, unit) in columns.items()
    }
    return {name: numbers.values for name, numbers in read_numbers(table, bare).items()}


def _value_text(cell: str) -> str:
    return "" if is_limit(cell) else known_text(cell)


def _one_spelling(names: Sequence[str]) -> list[str]:
    """`parkes` and `Parkes` are one survey, named as it is first written."""
    spellings: dict[str, str] = {}
    return [spellings.setdefault(name_key(name), name) for name in names]
