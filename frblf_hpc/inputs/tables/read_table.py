"""Reading a table in whichever format its content shows. Libraries load only for their formats."""

import logging
import re
from collections.abc import Iterable, Sequence, Set
from pathlib import Path

from frblf_hpc.errors import InputError, name_some
from frblf_hpc.inputs.tables.formats.delimited import parse_delimited
from frblf_hpc.inputs.tables.formats.json_records import parse_json
from frblf_hpc.inputs.tables.formats.latex import parse_latex
from frblf_hpc.inputs.tables.formats.ruled import parse_ruled
from frblf_hpc.inputs.tables.limit_flags import with_limits_marked
from frblf_hpc.inputs.tables.memory_table import MemoryTable, TableSource
from frblf_hpc.inputs.tables.table import MAX_MEGABYTES, Table, check_row_count, key, known_headings
from frblf_hpc.inputs.tables.text_file import decode, read_bytes, unpacked

_JSON = re.compile(r'\[\s*(\[|\{|\]\s*$)|\{\s*["}]')
_BESIDE_JSON = re.compile(r"^[ \t]*(//|#|```).*", re.M)
_LATEX_ROWS = re.compile(r"(^[^#&\n]*&.*\\\\ *\n[^&]*){2}", re.M)
_LATEX = re.compile(r"^[^%#\n]*\\begin\s*\{\w*(tabular|deluxetable|longtable)", re.M)
_MACHINE_READABLE = re.compile(r"^Byte-by-byte Description", re.M | re.I)
_VIZIER_TABLE = re.compile(r"^#Table[ \t]+(\S*?):?[ \t]*$", re.M)
_DESCRIPTION_CHARACTERS = 200_000
_README_MEGABYTES = 5

log = logging.getLogger(__name__)


def read_table(path: TableSource, expected: Iterable[str], encoding: str | None = None) -> Table:
    """`expected` headings tell the header from a title, and the table from others in its file."""
    expected = list(expected)
    return best_table(read_tables(path, expected, encoding), expected)


def read_tables(
    path: TableSource, expected: Iterable[str], encoding: str | None = None
) -> list[Table]:
    """Every table of a file, such as the sheets of a workbook. There is at least one."""
    if isinstance(path, MemoryTable):
        return [path.table()]
    known = set(map(key, expected))
    content = unpacked(read_bytes(path, MAX_MEGABYTES), path, MAX_MEGABYTES)
    if content.startswith(b"SIMPLE  ="):
        from frblf_hpc.inputs.tables.formats.astropy_formats import parse_fits

        tables = parse_fits(content, path)
    elif content.startswith(b"PK\x03\x04"):
        from frblf_hpc.inputs.tables.formats.workbook import parse_workbook

        tables = parse_workbook(content, path, known)
    else:
        declared = re.match(rb"<\?xml[^>]*encoding=.(ISO-8859-1|windows-125\d)\b", content, re.I)
        text = decode(content, path, declared[1].decode() if declared else encoding)
        tables = _tables_in_text(text, path, known)
    if not tables:
        raise InputError(f"{path}: holds no table")
    return tables


def best_table(tables: Sequence[Table], expected: Iterable[str]) -> Table:
    """The one with the most expected columns. If another is much like it, that is said."""
    known = set(map(key, expected))
    matches = [known_headings(table.headings, known) for table in tables]
    most = max(matches, key=len)
    best = tables[matches.index(most)]
    way = "keep one in the file, or choose with `frblf import --table NAME`"
    equals = [f"'{t.title}'" for t, m in zip(tables, matches, strict=True) if len(m) == len(most)]
    if len(equals) > 1:
        raise InputError(
            f"{best.path}: holds several tables that could be meant ({name_some(equals)}); {way}"
        )
    alike = [
        f"'{table.title}'"
        for table, found in zip(tables, matches, strict=True)
        if table is not best and len(found & most) >= 3
    ]
    if alike:
        log.warning(
            "%s: its table '%s' is read, and not %s; %s",
            *(best.path, best.title, name_some(alike), way),
        )
    return with_limits_marked(best)


def _tables_in_text(text: str, path: Path, known: Set[str]) -> list[Table]:
    start = text[:4096].lstrip()
    if start.startswith("<") and "VOTABLE" in start:
        from frblf_hpc.inputs.tables.formats.astropy_formats import parse_votable

        return parse_votable(text, path)
    if re.match(r"<(!doctype|html|\?xml)", start, re.I):
        raise InputError(f"{path}: is a web page or XML, not a table; download the raw file")
    text = text.rstrip("\n").replace("\N{NO-BREAK SPACE}", " ")
    if _JSON.match(_BESIDE_JSON.sub("", start).lstrip()):
        return parse_json(_BESIDE_JSON.sub("", text), path, known)
    check_row_count(path, text.count("\n"))
    if re.match(r"#\s*%ECSV", start):
        from frblf_hpc.inputs.tables.formats.astropy_formats import parse_ecsv

        return [parse_ecsv(text.split("\n"), path)]
    if "\\begin" in text and _LATEX.search(text):
        return parse_latex(text, path, known)
    if _LATEX_ROWS.search(f"{start}\n"):
        return parse_latex(f"\\begin{{tabular}}{{}}{text}\n\\end{{tabular}}", path, known)
    if (described := _described_table(text, path)) is not None:
        return [described]
    return _text_tables(text, path, known)


def _described_table(text: str, path: Path) -> Table | None:
    """A table that is described byte by byte, at its top or in the CDS ReadMe beside it."""
    if _MACHINE_READABLE.search(text, endpos=_DESCRIPTION_CHARACTERS):
        from frblf_hpc.inputs.tables.formats.machine_readable import parse_machine_readable

        return parse_machine_readable(text.split("\n"), path)
    if readme := readme_of(path):
        from frblf_hpc.inputs.tables.formats.machine_readable import parse_with_readme

        description = decode(read_bytes(readme, _README_MEGABYTES), readme)
        return parse_with_readme(text.split("\n"), description.split("\n"), path)
    return None


def _text_tables(text: str, path: Path, known: Set[str]) -> list[Table]:
    """VizieR exports all of a catalogue's tables in one file, each under a line `#Table name`."""
    marks = list(_VIZIER_TABLE.finditer(text)) if "#RESOURCE=" in text else []
    if len(marks) < 2:
        return [_text_table(text.split("\n"), 0, path, known)]
    tables = []
    for mark, end in zip(marks, [*(mark.start() for mark in marks[1:]), None], strict=True):
        lines = text[mark.start() : end].split("\n")
        if any(line.strip() and not line.startswith("#") for line in lines):
            tables.append(_text_table(lines, text.count("\n", 0, mark.start()), path, known))
            tables[-1].title = mark[1]
    return tables


def _text_table(lines: list[str], lines_above: int, path: Path, known: Set[str]) -> Table:
    lines = [""] * lines_above + lines
    ruled = parse_ruled(lines, path, known)
    return parse_delimited(lines, path, known) if ruled is None else ruled


def readme_of(path: Path) -> Path | None:
    """The CDS ReadMe that may describe this table."""
    readme = path.with_name("ReadMe")
    return readme if ".dat" in path.suffixes and readme.is_file() else None
