"""Reading a table in whichever format its content shows."""

import re
from collections.abc import Iterable
from pathlib import Path

from frblf_hpc.errors import InputError
from frblf_hpc.inputs.tables.delimited import parse_delimited
from frblf_hpc.inputs.tables.table import MAX_MEGABYTES, Table, check_row_count, key
from frblf_hpc.inputs.text_file import decode, read_bytes


def read_table(path: Path, expected: Iterable[str], encoding: str | None = None) -> Table:
    """`expected` headings tell the header from a title. astropy loads only for its formats."""
    known = set(map(key, expected))
    content = read_bytes(path, MAX_MEGABYTES)
    if content.startswith(b"SIMPLE  ="):
        from frblf_hpc.inputs.tables.astropy_formats import parse_fits

        return parse_fits(content, path, known)
    declared = re.match(rb"<\?xml[^>]*encoding=.(ISO-8859-1|windows-125\d)\b", content, re.I)
    text = decode(content, path, declared[1].decode() if declared else encoding)
    start = text[:4096].lstrip()
    if start.startswith("<") and "VOTABLE" in start:
        from frblf_hpc.inputs.tables.astropy_formats import parse_votable

        return parse_votable(text, path, known)
    if re.match(r"<(!doctype|html|\?xml)", start, re.I):
        raise InputError(f"{path}: is a web page or XML, not a table; download the raw file")
    text = text.rstrip("\n").replace("\N{NO-BREAK SPACE}", " ")
    check_row_count(path, text.count("\n"))
    if re.match(r"#\s*%ECSV", start):
        from frblf_hpc.inputs.tables.astropy_formats import parse_ecsv

        return parse_ecsv(text.split("\n"), path)
    return parse_delimited(text.split("\n"), path, known)
