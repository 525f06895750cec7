"""ECSV, FITS and VOTable: the formats that declare their units."""

import io
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits, votable
from astropy.table import Table as AstropyTable
from astropy.table.meta import get_header_from_yaml

from frblf_hpc.errors import InputError
from frblf_hpc.inputs.tables.formats.delimited import parse_delimited
from frblf_hpc.inputs.tables.formats.reading import reading
from frblf_hpc.inputs.tables.table import Column, Table, check_row_count, key

_LOST_VALUES = votable.exceptions.W30, votable.exceptions.W46, votable.exceptions.E21


def parse_ecsv(lines: list[str], path: Path) -> Table:
    """The rows are read as any text table's, so that faults have line numbers."""
    preamble = list(takewhile(lambda line: line.startswith("#") or not line.strip(), lines))
    with reading(path, "ECSV"):
        yaml = [line[1:] for line in preamble if line[1:].strip() and line[1] != "#"]
        header = get_header_from_yaml(yaml[1:])
        units = {key(str(entry["name"])): entry.get("unit") for entry in header["datatype"]}
        meta = dict(header.get("meta") or {})
    table = parse_delimited([""] * len(preamble) + lines[len(preamble) :], path, units.keys())
    for position, column in enumerate(table.columns):
        if key(column.heading) not in units:
            raise InputError(f"{path}: its ECSV header does not declare '{column.heading}'")
        table.columns[position] = replace(column, unit=str(units[key(column.heading)] or ""))
    return _with_masks_applied(replace(table, meta=meta))


def _with_masks_applied(table: Table) -> Table:
    """astropy may write which cells of `flux` are masked in a column of its own, `flux.mask`."""
    masks = {column.heading: column.cells for column in table.columns}
    for position, column in enumerate(table.columns):
        if mask := masks.get(f"{column.heading}.mask"):
            pairs = zip(column.cells, mask, strict=True)
            cells = ["" if hide == "True" else cell for cell, hide in pairs]
            table.columns[position] = replace(column, cells=cells)
    return table


def parse_fits(content: bytes, path: Path) -> list[Table]:
    tables = []
    with reading(path, "FITS"), fits.open(io.BytesIO(content)) as parts:
        for number, part in enumerate(parts):
            if isinstance(part, fits.BinTableHDU | fits.TableHDU):
                check_row_count(path, part.header["NAXIS2"])
                declared = [column.unit for column in part.columns]
                title = part.name or str(number)
                tables.append(
                    _with_masks_applied(_as_text(_fits_values(part), declared, path, title))
                )
    return tables


def _fits_values(part: Any) -> AstropyTable:
    if isinstance(part, fits.BinTableHDU):
        # By these comments astropy would join plain columns into objects, such as a SkyCoord.
        part.header.remove("COMMENT", ignore_missing=True, remove_all=True)
        return AstropyTable.read(part)
    # astropy reads an ASCII table's blank or null integer as 0.
    written = np.array(part.data.view(np.ndarray))
    table = AstropyTable(part.data, masked=True)
    for column in part.columns:
        nulls = [b"", str(column.null or "").strip().encode()]
        table[column.name].mask = np.isin(np.char.strip(written[column.name]), nulls)
    return table


def parse_votable(text: str, path: Path) -> list[Table]:
    if re.search(r"<!ENTITY|<[\w:]*STREAM\b[^<>]*\bhref\s*=", text):
        raise InputError(f"{path}: this VOTable refers to data outside it; save it with its rows")
    check_row_count(path, text.count("<TR"))
    # The text is decoded already, so the encoding that it declares no longer holds.
    content = re.sub(r"^\s*<\?xml[^>]*\?>", "", text).encode()
    tables = []
    with reading(path, "VOTable", _LOST_VALUES):
        document = votable.parse(io.BytesIO(b'<?xml version="1.0"?>' + content), verify="warn")
        for number, part in enumerate(document.iter_tables(), 1):
            if part.fields:
                check_row_count(path, len(part.array))
                declared = [field.unit for field in part.fields]
                values = part.to_table(use_names_over_ids=True)
                tables.append(_as_text(values, declared, path, part.name or str(number)))
    return tables


def _as_text(source: AstropyTable, units: Sequence[Any], path: Path, title: str) -> Table:
    columns = [
        Column(column.name.strip(), _cells(column), str(unit or "").strip())
        for column, unit in zip(source.itercols(), units, strict=True)
    ]
    return Table(path, columns, range(1, len(source) + 1), place_word="row", title=title)


def _cells(column: Any) -> list[str]:
    values = np.asarray(column)
    hidden = [mask.all() for mask in np.ma.getmaskarray(column)]
    if values.size == len(values):
        values = values.ravel()
    texts = (v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values)
    return ["" if hide else text.strip() for text, hide in zip(texts, hidden, strict=True)]
