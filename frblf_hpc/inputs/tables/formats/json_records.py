"""JSON: a list of records, one record a line, and the layouts of pandas and of TAP services."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence, Set
from pathlib import Path
from typing import Any

from frblf_hpc.errors import InputError
from frblf_hpc.inputs.tables.table import (
    Column,
    Table,
    check_cell_count,
    check_row_count,
    known_headings,
)

_SPACE = re.compile(r"\s*")
_ROW_NUMBER = re.compile(r"0|[1-9]\d{0,4}")
_DEEPEST = 3


def parse_json(text: str, path: Path, known: Set[str]) -> list[Table]:
    documents = _documents(text, path)
    tables = _tables(documents[0], path, known) if len(documents) == 1 else []
    if not tables and all(isinstance(document, dict) for document in documents):
        tables = _tables(documents, path, known)
    if not tables:
        raise InputError(f'{path}: is JSON, but no list of records such as [{{"name": ...}}, ...]')
    return tables


def _documents(text: str, path: Path) -> list[Any]:
    """Numbers stay as they are written, so that a name such as 180128.0 does."""

    def record(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            names = [name for name, _ in pairs]
            twice = next(
                name for name, first in zip(names, [*found, None], strict=False) if name != first
            )
            raise InputError(f"{path}: an object has the key {twice!r} twice")
        return found

    decoder = json.JSONDecoder(
        parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=record, strict=False
    )
    documents, position, text = [], 0, text.rstrip()
    try:
        while position < len(text):
            gap = _SPACE.match(text, position)
            document, position = decoder.raw_decode(text, gap.end() if gap else position)
            documents.append(document)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: is not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{path}: is JSON that nests too deeply to be a table") from None
    return documents


def _tables(data: Any, path: Path, known: Set[str], depth: int = 0) -> list[Table]:
    """An object that is no table itself may hold some, as {"bursts": [...]} does."""
    if isinstance(data, list) and data:
        if _are_all(data, dict):
            return [_from_records(data, path)]
        if _are_all(data, list) and known_headings(map(_text, data[0]), known):
            return [_from_rows(data[0], data[1:], path)]
    if not isinstance(data, dict) or not data:
        return []
    fields = data.get("columns") or data.get("metadata") or data.get("fields")
    if (
        isinstance(fields, list)
        and isinstance(rows := data.get("data"), list)
        and _are_all(rows, list)
    ):
        return [_named_by(_from_rows(fields, rows, path), data.get("index"))]
    if (table := _from_keyed(data, path, known)) is not None:
        return [table]
    tables = []
    for title, value in data.items() if depth < _DEEPEST else ():
        for table in _tables(value, path, known, depth + 1):
            table.title = table.title or _text(title)
            tables.append(table)
    return [table for table in tables if known_headings(table.headings, known)] or tables


def _from_keyed(data: Mapping[str, Any], path: Path, known: Set[str]) -> Table | None:
    """Columns under their headings, as lists or by row label; or records under their names."""
    values = list(data.values())
    are_headings = len(known_headings(data, known)) >= 2
    if are_headings and _are_all(values, list):
        if len({len(column) for column in values}) > 1:
            raise InputError(f"{path}: its columns are lists of different lengths")
        return _from_rows(list(data), list(zip(*values, strict=True)), path)
    if not _are_all(values, dict):
        return None
    if are_headings:
        labels = list(dict.fromkeys(label for column in values for label in column))
        check_cell_count(path, len(labels) * len(values))
        rows = [[column.get(label) for column in values] for label in labels]
        return _named_by(_from_rows(list(data), rows, path), labels)
    if len(known_headings(values[0], known)) >= 2 and not _are_all(values[0].values(), list | dict):
        return _named_by(_from_records(values, path), list(data))
    return None


def _from_records(records: Sequence[Mapping[str, Any]], path: Path) -> Table:
    headings = list(dict.fromkeys(heading for record in records for heading in record))
    check_cell_count(path, len(records) * len(headings))
    return _from_rows(headings, [[r.get(heading) for heading in headings] for r in records], path)


def _from_rows(fields: Sequence[Any], rows: Sequence[Sequence[Any]], path: Path) -> Table:
    """A field is a heading, or an object with its name and unit."""
    check_row_count(path, len(rows))
    whole = {number: row for number, row in enumerate(rows, 1) if len(row) == len(fields)}
    described = [field if isinstance(field, dict) else {"name": field} for field in fields]
    columns = [
        Column(
            _text(field.get("name")),
            [_text(row[i]) for row in whole.values()],
            _text(field.get("unit")),
        )
        for i, field in enumerate(described)
    ]
    faults = [
        (number, f"has {len(row)} values for {len(fields)} columns")
        for number, row in enumerate(rows, 1)
        if number not in whole
    ]
    return Table(path, columns, list(whole), place_word="record", faults=faults)


def _named_by(table: Table, labels: Any) -> Table:
    """Row labels are the names, unless there are names or the labels only count the rows."""
    if isinstance(labels, list) and len(labels) == len(table) and not table.has("name"):
        names = [_text(label) for label in labels]
        if not all(map(_ROW_NUMBER.fullmatch, names)):
            table.columns.insert(0, Column("name", names))
    return table


def _are_all(values: Iterable[Any], kind: Any) -> bool:
    return all(isinstance(value, kind) for value in values)


def _text(value: Any) -> str:
    if value is None:
        return ""
    text = value if isinstance(value, str) else json.dumps(value)
    # An escape can spell half of a character, which could not be written out again.
    return (text if text.isascii() else text.encode(errors="replace").decode()).strip()
