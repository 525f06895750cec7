"""Excel workbooks (.xlsx), with each cell as the text that it stands for."""

import io
import re
import zipfile
from collections.abc import Iterator, Set
from datetime import timedelta
from pathlib import Path
from typing import Any

import openpyxl

from frblf_hpc.errors import InputError
from frblf_hpc.inputs.tables.formats.reading import reading
from frblf_hpc.inputs.tables.formats.rows import Row, is_comment, table_in_grid
from frblf_hpc.inputs.tables.table import (
    MAX_MEGABYTES,
    Table,
    check_cell_count,
    check_row_count,
    known_headings,
)

_UNCOMPUTED = "(a formula with no saved value)"
_PADDED = re.compile(r'(?:"([^"]*)")?(0+)(?:\.(0+))?')
_ASKS_TO_COMPUTE = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
# A "Strict Open XML" workbook differs, for a table's purposes, only in these names.
_USUAL_NAMESPACES = {
    b"http://purl.oclc.org/ooxml/spreadsheetml/main": (
        b"http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    ),
    b"http://purl.oclc.org/ooxml/officeDocument/relationships": (
        b"http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    ),
}


def parse_workbook(content: bytes, path: Path, known: Set[str]) -> list[Table]:
    """One table a sheet. Hidden sheets are left out."""
    with reading(path, "Excel"):
        description = _description(content, path)
        if any(strict in description for strict in _USUAL_NAMESPACES):
            content = _with_usual_namespaces(content)
        # A program that cannot compute formulas saves 0 for each, and asks Excel to do it.
        zero_is_uncomputed = bool(_ASKS_TO_COMPUTE.search(description))
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=saved)
            for saved in (True, False)
        )
        sheets = [sheet for sheet in values.worksheets if sheet.sheet_state == "visible"]
        grids = {
            sheet.title: list(_rows(sheet, formulas[sheet.title], path, zero_is_uncomputed))
            for sheet in sheets
        }
    tables = []
    for title, rows in grids.items():
        if (table := table_in_grid(rows, path, known)) is not None:
            table.title, table.place_word = title, f"sheet '{title}', row"
            _refuse_uncomputed(table, known)
            tables.append(table)
    return tables


def _description(content: bytes, path: Path) -> bytes:
    """The XML that describes the whole workbook, once the archive is known to be safe to unpack."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {part.filename: part.file_size for part in archive.infolist()}
    described = [name for name in parts if re.fullmatch(r"xl/workbook\d*\.xml", name)]
    if not described:
        raise InputError(
            f"{path}: is a zip archive, or a document other than .xlsx; unpack it, or save the "
            "sheet as .xlsx or CSV"
        )
    if sum(parts.values()) > MAX_MEGABYTES * 10**6:
        raise InputError(f"{path}: unpacks to more than the limit of {MAX_MEGABYTES} MB")
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return archive.read(described[0])


def _with_usual_namespaces(content: bytes) -> bytes:
    rewritten = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(rewritten, "w") as target:
        for name in source.namelist():
            part = source.read(name)
            for strict, usual in _USUAL_NAMESPACES.items():
                part = part.replace(strict, usual)
            target.writestr(name, part)
    return rewritten.getvalue()


def _rows(values: Any, formulas: Any, path: Path, zero_is_uncomputed: bool) -> Iterator[Row]:
    """The same sheet is read twice, as openpyxl gives either formulas or their saved values."""
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # Some programs state a wrong size, which would cut rows off.
    rows = cells_read = 0
    for number, pair in enumerate(zip(values.rows, formulas.rows, strict=True), 1):
        check_cell_count(path, cells_read := cells_read + len(pair[0]))
        cells = [_text(*both, zero_is_uncomputed) for both in zip(*pair, strict=True)]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not (is_comment(cells[0]) and not any(cells[1:])):
            check_row_count(path, rows := rows + 1)
            yield Row(number, cells)


def _text(cell: Any, formula: Any, zero_is_uncomputed: bool) -> str:
    value = cell.value
    if zero_is_uncomputed and formula.data_type == "f" and value == 0:
        return _UNCOMPUTED
    if value is None:
        # A formula whose saved result is the empty text has the type "str".
        return _UNCOMPUTED if formula.data_type == "f" and cell.data_type == "n" else ""
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, int | float) and not isinstance(value, bool):
        return _number_text(value, cell.number_format)
    return str(value).replace("\u200b", "").replace("\ufeff", "").strip()


def _number_text(value: float, number_format: str) -> str:
    """A name such as 010312 or 180128.0 keeps its zeros in its format. No format rounds a value."""
    if match := _PADDED.fullmatch(number_format):
        prefix, whole, decimals = match.groups("")
        width = len(whole) + len(decimals) + bool(decimals)
        if float(shown := f"{value:0{width}.{len(decimals)}f}") == value:
            return prefix + shown
    # Excel keeps 15 figures; any further ones are the noise of a formula.
    return f"{value:.15g}"


def _refuse_uncomputed(table: Table, known: Set[str]) -> None:
    """In a column that is not read, the mark does no harm."""
    for column in table.columns:
        if _UNCOMPUTED in column.cells and known_headings([column.heading], known):
            place = table.places[column.cells.index(_UNCOMPUTED)]
            raise InputError(
                f"{table.path}, {table.place_word} {place}: {column.heading} is a formula with no "
                "saved value, as it was not computed; open the workbook in a spreadsheet, "
                "recalculate it and save it"
            )
