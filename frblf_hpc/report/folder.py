"""A report's files."""

import logging
from pathlib import Path

from frblf_hpc.errors import name_some
from frblf_hpc.inputs.tables.table_text import csv_text
from frblf_hpc.report.document import Report
from frblf_hpc.report.page import page_html
from frblf_hpc.storage.atomic import write_folder

_log = logging.getLogger(__name__)
_PAGE = "index.html"


def write_report(report: Report, folder: Path, overwrite: bool) -> Path:
    """Return the path of the page. No file that the report does not write is touched."""
    files: dict[str, str | bytes] = {}
    for section in report.sections:
        for picture in section.pictures:
            for suffix, content in picture.files.items():
                files[f"figures/{picture.name}.{suffix}"] = content
        for table in section.tables:
            files[f"tables/{table.name}.csv"] = csv_text(table.columns)
            if table.latex:
                files[f"tables/{table.name}.tex"] = table.latex
    # A file's name may hold bytes that are not text.
    files[_PAGE] = page_html(report).encode(errors="replace")
    write_folder(folder, files, overwrite)
    present = [
        f"{part}/{path.name}" for part in ("figures", "tables") for path in folder.glob(f"{part}/*")
    ]
    if others := sorted(set(present) - files.keys()):
        _log.warning(
            "%s also holds files that are not of this report: %s", folder, name_some(others)
        )
    return folder / _PAGE
