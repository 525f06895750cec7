"""Tables of astropy, pandas, NumPy and plain Python, copied as text so that they read as files."""

import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import Table as AstropyTable
from astropy.units import Quantity, UnitsError

from frblf_hpc.arrays import Floats
from frblf_hpc.errors import InputError
from frblf_hpc.inputs.tables.memory_table import MemoryTable, TableSource
from frblf_hpc.inputs.tables.numbers import is_missing
from frblf_hpc.inputs.tables.table import Column, Table, check_row_count, key
from frblf_hpc.inputs.tables.units import converted
from frblf_hpc.physics.columns import declared_columns
from frblf_hpc.physics.telescope.survey import Survey

# The columns of a survey table whose cells are other tables, or their paths.
_INNER_TABLES = {key(name): name for name, spec in declared_columns(Survey).items() if spec.table}


def memory_table(source: Any, name: str) -> MemoryTable:
    """Later changes to `source` do not reach it. Its rows count from 1, as a file's do."""
    label = f"<{name}>"
    given = _columns_of(source, label)
    lengths = {len(values): heading for heading, values in given}
    if len(lengths) > 1:
        found = ", ".join(f"'{heading}' has {n}" for n, heading in lengths.items())
        raise InputError(f"{label}: its columns differ in length: {found}")
    rows = max(lengths, default=0)
    check_row_count(Path(label), rows)
    columns, sources = [], dict[str, TableSource]()
    for heading, values in given:
        if inner := _INNER_TABLES.get(key(heading)):
            values = [
                _inner_cell(v, f"{inner} of row {n}", sources) for n, v in enumerate(values, 1)
            ]
        columns.append(_column(heading, values, label))
    # zdm describes a survey here.
    meta = source.meta if isinstance(source, AstropyTable) else {}
    kept = {name: deepcopy(meta[name]) for name in meta.keys() & {"survey_data"}}
    table = Table(Path(label), columns, range(1, rows + 1), "row", kept, sources=sources)
    return MemoryTable(label, table)


def is_table(value: Any) -> bool:
    if isinstance(value, np.ndarray) and value.dtype.names:
        return value.ndim == 1
    if isinstance(value, list | tuple):
        return bool(value) and all(isinstance(row, Mapping) for row in value)
    return isinstance(value, AstropyTable | Mapping) or _is_pandas(value, "DataFrame")


def numbers_in(values: Any, unit: str) -> Floats:
    """One number or a column of them. Raises ValueError, with the cause, for anything else."""
    if _is_pandas(values, "Series"):
        values = values.array
    elif not isinstance(values, list | tuple | range) and not getattr(values, "shape", ()):
        values = [values]
    try:
        column = _column("a value", values, "")
        numbers = np.array([float(cell or "nan") for cell in column.cells])
    except (InputError, ValueError):
        raise ValueError(f"must be numbers, all with a unit or none, not {values!r:.60}") from None
    return converted(numbers, column.unit, unit)


def _is_pandas(value: Any, kind: str) -> bool:
    """Whoever has one of its objects has imported pandas."""
    return isinstance(value, getattr(sys.modules.get("pandas"), kind, ()))


def _columns_of(source: Any, label: str) -> list[tuple[str, Any]]:
    columns: Iterable[tuple[Any, Any]]
    if isinstance(source, AstropyTable):
        columns = source.columns.items()
    elif _is_pandas(source, "DataFrame"):
        named = [name for name in source.index.names if name and name not in source.columns]
        columns = [*((n, source.index.get_level_values(n).array) for n in named), *source.items()]
    elif isinstance(source, np.ndarray):
        columns = [(name, source[name]) for name in source.dtype.names or ()]
    elif isinstance(source, Mapping):
        columns = source.items()
    else:
        headings = dict.fromkeys(heading for row in source for heading in row)
        columns = [(heading, [row.get(heading) for row in source]) for heading in headings]
    return [(str(name).strip(), _checked(values, name, label)) for name, values in columns]


def _checked(values: Any, heading: str, label: str) -> Any:
    if _is_pandas(values, "Series"):
        return values.array  # Its cells keep their precision.
    is_list = isinstance(values, Sequence) and not isinstance(values, str | bytes)
    if not is_list and not getattr(values, "shape", ()):
        raise InputError(
            f"{label}: column '{heading}' must be a list with a value for each row, "
            f"not {values!r:.60}"
        )
    return values


def _inner_cell(value: Any, name: str, sources: dict[str, TableSource]) -> Any:
    """A path is fixed now, as the current folder may change."""
    if is_table(value):
        table = memory_table(value, name)
        sources[str(table)] = table
        return table
    text = _text(os.fspath(value) if isinstance(value, os.PathLike) else value)
    if not is_missing(text):
        sources[text] = Path(os.path.expanduser(text.replace("\\", "/"))).absolute()  # noqa: PTH111
    return text


def _column(heading: str, values: Any, label: str) -> Column:
    unit = getattr(values, "unit", None)
    if isinstance(values, Quantity):
        values = values.value
    elif not hasattr(values, "dtype") or values.dtype.kind == "O":
        values = list(values)
        if with_units := [cell for cell in values if isinstance(cell, Quantity)]:
            unit = unit or with_units[0].unit
            where = f"{label}, row {{}}: {{}} is"
            values = [_in_unit(v, unit, where.format(n, heading)) for n, v in enumerate(values, 1)]
    return Column(heading, tuple(map(_text, values)), "" if unit is None else str(unit))


def _in_unit(cell: Any, unit: Any, subject: str) -> Any:
    if not _text(getattr(cell, "value", cell)):
        return None
    try:
        return cell.to_value(unit)
    except (AttributeError, UnitsError):
        raise InputError(f"{subject} {cell}, but others of its column are in {unit}") from None


def _text(cell: Any) -> str:
    """Masked, NaN and None are all an empty cell."""
    if isinstance(cell, np.ndarray):
        if cell.size and np.all(getattr(cell, "mask", False)):
            return ""
        if cell.size == 1:
            cell = np.asarray(cell).ravel()[0]
    if cell is None or cell is getattr(sys.modules.get("pandas"), "NA", None):
        return ""
    if isinstance(cell, float | np.floating):
        # Whatever NumPy's print options are, these are the fewest digits that give it back.
        shortest = cell if isinstance(cell, float) else np.format_float_scientific(cell)
        return "" if np.isnan(cell) else repr(float(shortest))
    return (cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)).strip()
