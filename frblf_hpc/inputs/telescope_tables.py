"""The tables that a survey may name: its beam, its threshold and its curves."""

from collections.abc import Callable
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.errors import InputError, name_some
from frblf_hpc.inputs.declared_columns import number_columns
from frblf_hpc.inputs.tables import layout
from frblf_hpc.inputs.tables.layout import NumberColumn
from frblf_hpc.inputs.tables.memory_table import TableSource
from frblf_hpc.inputs.tables.read_table import read_table
from frblf_hpc.inputs.tables.table import Table, raise_faults
from frblf_hpc.inputs.tables.units import DM_UNIT
from frblf_hpc.physics.columns import declared_columns
from frblf_hpc.physics.telescope.beam import Beam
from frblf_hpc.physics.telescope.curves import Curve
from frblf_hpc.physics.telescope.survey import FULL_SKY_DEG2
from frblf_hpc.physics.telescope.threshold_table import ThresholdTable

LOWEST_RESPONSE = 1e-12
MOST_ROWS = 20_000

_BEAM = (
    NumberColumn("response_min", least=LOWEST_RESPONSE, most=1),
    NumberColumn("response_max", least=LOWEST_RESPONSE, most=1),
    NumberColumn("area_deg2", "deg2", "area", least=0),
)
_DM = NumberColumn("dm", DM_UNIT)
_WIDTH = NumberColumn("width_ms", "ms", "width")
_THRESHOLD = NumberColumn("threshold_jy_ms", "Jy ms", "threshold")


def read_beam(path: TableSource, encoding: str | None) -> Beam:
    table = read_table(path, layout.headings(_BEAM), encoding)
    low, high, area = _filled_columns(table, _BEAM)
    for row in map(int, np.flatnonzero(low >= high)):
        cause = "the ends are swapped" if low[row] > high[row] else "a row needs a range"
        table.add_fault(
            row, f"response_min {low[row]:g} is not under response_max {high[row]:g}: {cause}"
        )
    raise_faults(table)
    if not 0 < area.sum() <= FULL_SKY_DEG2:
        raise InputError(
            f"{path}: its areas add up to {area.sum():g} deg2, but the field must be above 0 and "
            f"at most the whole sky, {FULL_SKY_DEG2:,}"
        )
    return Beam(*(tuple(column.tolist()) for column in (low, high, area)))


def read_threshold_table(path: TableSource, encoding: str | None) -> ThresholdTable:
    table = read_table(path, layout.headings((_DM, _WIDTH, _THRESHOLD)), encoding)
    has_widths = _WIDTH.column_of(table) is not None
    quantities = (_DM, _THRESHOLD, _WIDTH) if has_widths else (_DM, _THRESHOLD)
    dm, threshold, *width = _filled_columns(table, quantities)
    raise_faults(table)
    others = layout.other_columns(table, [quantity.column_of(table) for quantity in quantities])
    layout.warn_of_misspelt(table, others, [_WIDTH])
    dms, dm_index = np.unique(dm, return_inverse=True)
    widths, width_index = np.unique(width or np.ones_like(dm), return_inverse=True)
    if len(dms) * len(widths) > 2 * MOST_ROWS:
        raise InputError(
            f"{path}: is no grid, as its {len(table):,} rows have {len(dms):,} values of dm and "
            f"{len(widths):,} of width_ms; every pair of them needs a row"
        )
    rows = np.full((len(dms), len(widths)), -1)
    for row, cell in enumerate(zip(dm_index.tolist(), width_index.ravel().tolist(), strict=True)):
        if rows[cell] < 0:
            rows[cell] = row
            continue
        at = f" and width_ms {widths[cell[1]]:g}" if has_widths else ""
        hint = "" if has_widths else "; widths go in a column width_ms"
        first = f"{table.place_word} {table.places[rows[cell]]}"
        table.add_fault(row, f"dm {dm[row]:g}{at} has a threshold already, in {first}{hint}")
    for at_dm in rows[(rows < 0).any(axis=1)]:
        row, lacking = int(at_dm[at_dm >= 0].min()), (f"{w:g}" for w in widths[at_dm < 0])
        table.add_fault(
            row, f"the grid has a hole: dm {dm[row]:g} has no row for width_ms {name_some(lacking)}"
        )
    raise_faults(table)
    return ThresholdTable(
        tuple(dms.tolist()),
        tuple(widths.tolist()) if has_widths else (),
        tuple(map(tuple, threshold[rows].tolist())),
    )


def read_curve(kind: type, path: TableSource, encoding: str | None) -> Curve:
    """Its rows may come in any order."""
    quantities = tuple(number_columns(declared_columns(kind)).values())
    table = read_table(path, layout.headings(quantities), encoding)
    arguments, values = _filled_columns(table, quantities)
    order = np.argsort(arguments, kind="stable")
    for row in order[1:][np.diff(arguments[order]) == 0].tolist():
        table.add_fault(row, f"{quantities[0].name} {arguments[row]:g} has a row already")
    raise_faults(table)
    return kind(*(tuple(column[order].tolist()) for column in (arguments, values)))


def reader_of(kind: type) -> Callable[[TableSource, str | None], Any]:
    if issubclass(kind, Curve):
        return partial(read_curve, kind)
    return read_beam if kind is Beam else read_threshold_table


def table_columns(table: Beam | ThresholdTable | Curve) -> dict[str, list[float]]:
    """The columns that read back as this table."""
    if not isinstance(table, ThresholdTable):
        return {name: list(values) for name, values in table_fields(table).items()}
    columns = {_DM.name: np.repeat(table.dm, len(table.threshold_jy_ms[0])).tolist()}
    if table.width_ms:
        columns[_WIDTH.name] = list(table.width_ms * len(table.dm))
    return columns | {_THRESHOLD.name: np.ravel(table.threshold_jy_ms).tolist()}


def table_fields(table: Beam | ThresholdTable | Curve) -> dict[str, Any]:
    """What `asdict` gives, without its slow copy of every number."""
    return {field.name: getattr(table, field.name) for field in fields(table)}


def _filled_columns(table: Table, quantities: tuple[NumberColumn, ...]) -> list[Floats]:
    layout.require_columns(table, [q.name for q in quantities if not q.column_of(table)])
    if not table.faults and not 0 < len(table) <= MOST_ROWS:
        raise InputError(f"{table.path}: has {len(table):,} rows, but needs 1 to {MOST_ROWS:,}")
    numbers = layout.read_quantities(table, quantities)
    for quantity in quantities:
        table.add_faults(numbers[quantity.name].empty, f"{quantity.name} has no value")
    return [numbers[quantity.name].values for quantity in quantities]
