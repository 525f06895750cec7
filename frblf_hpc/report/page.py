"""The report as one HTML page, which holds its own figures and loads nothing."""

import base64
import json
import re
from functools import partial
from itertools import islice, repeat
from math import floor, isnan, log10
from pathlib import Path
from typing import Any

import jinja2

from frblf_hpc.inputs.jobs.job_paths import with_files_moved, without_folders
from frblf_hpc.report.document import Report, ReportTable
from frblf_hpc.version import __version__

_PIXELS_OF_A_PNG_PIXEL = 0.6
_OF_THE_MACHINE = ("tables", "slurm")
_START_OF_A_PATH = r"""(?<![^\s'"(])"""


def page_html(report: Report) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("frblf_hpc", "report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"base64": _base64, "width": _width, "view": _view}
    environment.filters["private"] = partial(_without_paths, _folders_of(report.job))
    shared = {key: table for key, table in report.job.items() if key not in _OF_THE_MACHINE}
    job = json.dumps(without_folders(shared), indent=2, ensure_ascii=False)
    return environment.get_template("page.html").render(report=report, job=job, version=__version__)


def _folders_of(job: dict[str, Any]) -> list[str]:
    """Those of its files, the deepest first."""
    folders: set[str] = set()

    def note(path: Path) -> Path:
        folders.update(f"{folder}/" for folder in path.parents if folder.name)
        return path

    with_files_moved(job, note)
    return sorted(folders, key=len, reverse=True)


def _without_paths(folders: list[str], text: str) -> str:
    """A page is passed on, so it gives only a file's name. Only known folders may hold a space."""
    for folder in folders:
        text = re.sub(_START_OF_A_PATH + re.escape(folder), "/", text)
    return re.sub(_START_OF_A_PATH + r"/(?:[^\s/]+/)*(?=\S)", "", text)


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _width(png: bytes) -> int:
    """From the PNG's header, so that text is the same size in every figure."""
    return round(int.from_bytes(png[16:20]) * _PIXELS_OF_A_PNG_PIXEL)


def _view(table: ReportTable) -> dict[str, Any]:
    headings = list(table.columns if table.shown is None else table.shown)
    rows = islice(
        zip(*(table.columns[heading] for heading in headings), strict=True), table.most_rows
    )
    total = len(next(iter(table.columns.values())))
    cells = [
        [(_text(value, decimals), isinstance(value, str)) for value in row]
        for row, decimals in zip(rows, table.decimals or repeat(None), strict=False)
    ]
    return {"headings": headings, "rows": cells, "total": total}


def _text(value: Any, decimals: int | None) -> str:
    """Three significant digits, but two decimals of a number such as a log luminosity."""
    if value is None or (isinstance(value, float) and isnan(value)):
        return ""
    if not isinstance(value, float):
        return f"{value:,}" if isinstance(value, int) else str(value)
    if decimals is not None:
        return f"{value:,.{decimals}f}"
    if not 1e-3 <= abs(value) < 1e6:
        return f"{value:.3g}"
    return f"{value:,.{0 if abs(value) >= 100 else max(2, 2 - floor(log10(abs(value))))}f}"
