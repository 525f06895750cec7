"""What the columns of a table must hold, and the checks of a table against that."""

import logging
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from difflib import SequenceMatcher, get_close_matches

import numpy as np

from frblf_hpc.errors import InputError, name_some
from frblf_hpc.inputs.tables.headings import split_heading
from frblf_hpc.inputs.tables.notation import is_spreadsheet_error, without_upper_limit_sign
from frblf_hpc.inputs.tables.numbers import Numbers, read_numbers
from frblf_hpc.inputs.tables.table import FILL_IN, Column, Table, key, name_key

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f]")
_EXCESS_DM = re.compile(r"dm(e|eg|ex|exc|excess|ext|extra|(ex|extra)gal(actic)?)(ne2001|ymw16)?")
_ABOUT_ANOTHER = re.compile(r"^[eElfnruq]_|_(err|error|flag)$")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class NumberColumn:
    """A column of numbers, which are above 0 unless `least` says otherwise.

    `stem` is the name without its unit, which serves where the file declares a unit. If it
    `allows_upper_limits`, a cell such as <0.1 gives 0.1 and is marked in `Numbers.is_upper_limit`.
    Any other limit is refused.
    """

    name: str
    unit: str = ""
    stem: str | None = None
    least: float | None = None
    most: float = math.inf
    allows_upper_limits: bool = False

    def column_of(self, table: Table) -> Column | None:
        column = table.find(self.name, self.stem)
        return None if column and self._lacks_unit(column) else column

    def column_without_unit(self, table: Table) -> Column | None:
        """A column such as `flux`, which would be this one if its unit were known."""
        column = table.find(self.stem) if self.stem else None
        return column if column and self._lacks_unit(column) else None

    def _lacks_unit(self, column: Column) -> bool:
        is_named_in_full = split_heading(column.heading).label == key(self.name)
        is_named_in_full |= key(column.heading) == key(self.name)
        return bool(self.unit) and not is_named_in_full and not column.unit.strip("-")


def headings(quantities: Iterable[NumberColumn]) -> list[str]:
    return [name for quantity in quantities for name in (quantity.name, quantity.stem) if name]


def read_quantities(table: Table, quantities: Sequence[NumberColumn]) -> dict[str, Numbers]:
    """A column that is absent is all empty. A value out of range is a fault, and becomes NaN."""
    found = {q.name: (column, q.unit) for q in quantities if (column := q.column_of(table))}
    upper_limits = {}
    for name in found.keys() & {q.name for q in quantities if q.allows_upper_limits}:
        column, unit = found[name]
        bare = [without_upper_limit_sign(cell) for cell in column.cells]
        upper_limits[name] = np.array([a != b for a, b in zip(bare, column.cells, strict=True)])
        found[name] = replace(column, cells=bare), unit
    numbers = read_numbers(table, found)
    for name, flags in upper_limits.items():
        numbers[name] = replace(numbers[name], is_upper_limit=flags)
    for quantity in quantities:
        if quantity.name in numbers:
            _check_range(table, quantity, numbers[quantity.name])
        else:
            numbers[quantity.name] = Numbers(np.full(len(table), np.nan), np.ones(len(table), bool))
    return numbers


def require_columns(table: Table, missing: Sequence[str], advice: str = "") -> None:
    if not missing:
        return
    lines = [f"{table.path}: has no column {name}{_hint(table, name)}" for name in missing]
    found = table.list_headings()
    raise InputError(
        "\n".join([*lines, f"{table.path}: its columns are {found}. {advice}".strip()])
    )


def _hint(table: Table, name: str) -> str:
    stem = name.partition("_")[0]
    bare = [heading for heading in table.headings if key(heading) == stem != "dm"]
    if bare and stem != name:
        return f" ('{bare[0]}' has no unit: head it {name}, or add its unit in brackets)"
    present = {h.casefold(): h for h in table.headings if _could_be(h, name)}
    near = get_close_matches(name, present, n=1, cutoff=0.7)
    return f" (is it '{present[near[0]]}'?)" if near else ""


def _could_be(heading: str, name: str) -> bool:
    """A hint must not offer an error bar for its value, nor an excess DM for the Galaxy's."""
    if _EXCESS_DM.fullmatch(key(heading)):
        return name == "dm_e"
    return not _ABOUT_ANOTHER.search(heading)


def read_names(table: Table) -> Sequence[str]:
    """The `name` column, in which a name that is empty or used before is a fault."""
    names = table.texts("name")
    first_rows: dict[str, int] = {}
    for row, name in enumerate(names):
        first = first_rows.setdefault(name_key(name), row)
        if not name or name == FILL_IN:
            table.add_fault(row, "has no name")
        elif is_spreadsheet_error(name):
            table.add_fault(row, f"the name is {name}, a spreadsheet's error")
        elif _CONTROL.search(name):
            table.add_fault(row, f"the name {name!r} holds a control character")
        elif first != row:
            place = f"{table.place_word} {table.places[first]}"
            table.add_fault(row, f"the name '{name}' is a duplicate of the one in {place}")
    return names


def other_columns(table: Table, used: Iterable[Column | None]) -> dict[str, tuple[str, ...]]:
    taken = {column.heading for column in used if column}
    return {c.heading: tuple(c.cells) for c in table.columns if c.heading not in taken}


def warn_of_misspelt(table: Table, others: Iterable[str], optional: Iterable[NumberColumn]) -> None:
    """An optional column under a wrong heading would be ignored, and change the result."""
    absent = [quantity for quantity in optional if not quantity.column_of(table)]
    doubts = [
        f"'{heading}' (did you mean {quantity.name}?)"
        for heading in others
        for quantity in absent
        if _could_be(heading, quantity.name) and _resembles(heading, quantity)
    ]
    if doubts:
        log.warning("%s: these columns are not used: %s", table.path, name_some(doubts))


def _resembles(heading: str, quantity: NumberColumn) -> bool:
    name, stem, heading = key(quantity.name), split_heading(heading).stem, key(heading)
    if stem in (name, key(quantity.stem or name)) or _EXCESS_DM.fullmatch(heading):
        return True
    return (
        abs(len(heading) - len(name)) <= 2 and SequenceMatcher(None, heading, name).ratio() >= 0.8
    )


def _check_range(table: Table, quantity: NumberColumn, numbers: Numbers) -> None:
    values = numbers.values
    if quantity.least is None:
        low, rule = values <= 0, "above 0"
    else:
        low, rule = values < quantity.least, f"at least {quantity.least:g}"
    if quantity.most < math.inf:
        rule += f" and at most {quantity.most:g}"
    bad = low | (values > quantity.most) | np.isinf(values)
    for row in np.flatnonzero(bad):
        table.add_fault(int(row), f"{quantity.name} is {values[row]:g}, but must be {rule}")
    values[bad] = np.nan
