"""ECSV, FITS and VOTable: the formats that declare their units."""

import io
import re
import warnings
from collections.abc import Iterator, Sequence, Set
from contextlib import contextmanager
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits, votable
from astropy.table import Table as AstropyTable
from astropy.table.meta import get_header_from_yaml

from frblf_hpc.errors import InputError
from frblf_hpc.inputs.tables.delimited import parse_delimited
from frblf_hpc.inputs.tables.table import Column, Table, check_row_count, key


def parse_ecsv(lines: list[str], path: Path) -> Table:
    """The rows are read as any text table's, so that faults have line numbers."""
    preamble = list(takewhile(lambda line: line.startswith("#") or not line.strip(), lines))
    with _reading(path, "ECSV"):
        yaml = [line[1:] for line in preamble if line[1:].strip() and line[1] != "#"]
        header = get_header_from_yaml(yaml[1:])
        units = {key(str(entry["name"])): entry.get("unit") for entry in header["datatype"]}
        meta = dict(header.get("meta") or {})
    table = parse_delimited([""] * len(preamble) + lines[len(preamble) :], path, units.keys())
    for position, column in enumerate(table.columns):
        if key(column.heading) not in units:
            raise InputError(f"{path}: its ECSV header does not declare '{column.heading}'")
        mask = table.texts(f"{column.heading}.mask")
        cells = ["" if hide == "True" else c for c, hide in zip(column.cells, mask, strict=True)]
        unit = str(units[key(column.heading)] or "")
        table.columns[position] = Column(column.heading, cells, unit)
    return replace(table, meta=meta)


def parse_fits(content: bytes, path: Path, known: Set[str]) -> Table:
    with _reading(path, "FITS"), fits.open(io.BytesIO(content)) as units:
        tables = [unit for unit in units if isinstance(unit, fits.BinTableHDU | fits.TableHDU)]
        chosen = tables[_best([unit.columns.names for unit in tables], path, known)]
        check_row_count(path, chosen.header["NAXIS2"])
        declared = [column.unit for column in chosen.columns]
        return _as_text(AstropyTable.read(chosen), declared, path)


def parse_votable(text: str, path: Path, known: Set[str]) -> Table:
    if re.search(r"<!ENTITY|<[\w:]*STREAM\b[^<>]*\bhref\s*=", text):
        raise InputError(f"{path}: this VOTable refers to data outside it; save it with its rows")
    check_row_count(path, text.count("<TR"))
    # The text is decoded already, so the encoding that it declares no longer holds.
    content = re.sub(r"^\s*<\?xml[^>]*\?>", "", text).encode()
    with _reading(path, "VOTable"):
        document = votable.parse(io.BytesIO(b'<?xml version="1.0"?>' + content), verify="warn")
        tables = list(document.iter_tables())
        names = [[field.name for field in table.fields] for table in tables]
        chosen = tables[_best(names, path, known)]
        check_row_count(path, len(chosen.array))
        declared = [field.unit for field in chosen.fields]
        return _as_text(chosen.to_table(use_names_over_ids=True), declared, path)


@contextmanager
def _reading(path: Path, kind: str) -> Iterator[None]:
    """astropy raises errors of many types on a damaged file, and only warns of lost values."""
    losses = votable.exceptions.W30, votable.exceptions.W46, votable.exceptions.E21
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.filterwarnings("error", message=".*truncated")
        for category in losses:
            warnings.simplefilter("error", category)
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            cause = error.__cause__ or error
            raise InputError(f"{path}: is not a valid {kind} table: {cause}") from None


def _best(headings: Sequence[Sequence[str]], path: Path, known: Set[str]) -> int:
    """Which of a file's tables is meant: the one with the most expected columns."""
    scores = [len(known & set(map(key, names))) for names in headings]
    if not scores:
        raise InputError(f"{path}: holds no table")
    if scores.count(max(scores)) > 1:
        raise InputError(f"{path}: holds several tables that could be meant; keep one in the file")
    return scores.index(max(scores))


def _as_text(source: AstropyTable, units: Sequence[Any], path: Path) -> Table:
    columns = [
        Column(column.name.strip(), _cells(column), str(unit or "").strip())
        for column, unit in zip(source.itercols(), units, strict=True)
    ]
    return Table(path, columns, range(1, len(source) + 1), place_word="row")


def _cells(column: Any) -> list[str]:
    values = np.asarray(column)
    hidden = [mask.all() for mask in np.ma.getmaskarray(column)]
    if values.size == len(values):
        values = values.ravel()
    texts = (v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values)
    return ["" if hide else text.strip() for text, hide in zip(texts, hidden, strict=True)]
