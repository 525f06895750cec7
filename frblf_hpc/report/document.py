"""What a report is made of, whatever it is about."""

import io
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

from matplotlib.figure import Figure

from frblf_hpc.report.style import journal_style

Columns: TypeAlias = Mapping[str, Any]
"""A sequence or an array under each heading."""


@dataclass(frozen=True)
class Picture:
    """`name` is that of its files. It never comes from a user's text."""

    name: str
    figure: Figure
    caption: str

    @cached_property
    def files(self) -> dict[str, bytes]:
        """By format. With no date in them, the files of the same result come out the same."""
        png, pdf = io.BytesIO(), io.BytesIO()
        with journal_style():
            self.figure.savefig(png, format="png")
            # The layout is settled. With "none" in place of None, the PDF would be drawn twice.
            self.figure.set_layout_engine(None)
            self.figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
        return {"png": png.getvalue(), "pdf": pdf.getvalue()}

    def __getstate__(self) -> dict[str, Any]:
        """One that goes to another process is drawn first, and takes only its files along."""
        return {"name": self.name, "caption": self.caption, "files": self.files}


@dataclass(frozen=True)
class ReportTable:
    """`shown` are the columns on the page: all by default, and none for the points of a curve.

    `decimals` has an entry for each row, where three significant digits would not do on the page.
    The page shows the first `most_rows`.
    """

    name: str
    caption: str
    columns: Columns
    shown: tuple[str, ...] | None = None
    latex: str | None = None
    decimals: tuple[int | None, ...] = ()
    most_rows: int = 100


@dataclass(frozen=True)
class Section:
    """`notes` say what is missing or amiss, and why."""

    title: str
    pictures: list[Picture] = field(default_factory=list)
    tables: list[ReportTable] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Report:
    title: str
    facts: dict[str, str]
    sections: list[Section]
    job: dict[str, Any]


def columns_of(rows: list[dict[str, Any]], headings: tuple[str, ...] = ()) -> Columns:
    """`headings` are there even if no row is. A cell that a row lacks is empty."""
    keys = dict.fromkeys([*headings, *(key for row in rows for key in row)])
    return {key: [row.get(key) for row in rows] for key in keys}


def prefixed(prefix: str, columns: Columns) -> dict[str, Any]:
    return {f"{prefix}_{key}": values for key, values in columns.items()}
