"""The report as one HTML page, which holds its own figures and loads nothing."""

import base64
import json
from itertools import islice, repeat
from math import floor, isnan, log10
from typing import Any

import jinja2

from frblf_hpc.report.document import Report, ReportTable
from frblf_hpc.version import __version__

_PIXELS_OF_A_PNG_PIXEL = 0.6


def page_html(report: Report) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("frblf_hpc", "report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"base64": _base64, "width": _width, "view": _view}
    job = json.dumps(report.job, indent=2, ensure_ascii=False)
    return environment.get_template("page.html").render(report=report, job=job, version=__version__)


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
