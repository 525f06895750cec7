"""How a column of the survey table or the burst table is declared.

A column is a field of `Survey` or of `Catalogue`, made with `column`. Reading and checking it,
storing it, comparing two fits, a job's identity and the choice of method all follow from that.
"""

from dataclasses import MISSING, dataclass, field, fields
from functools import cache
from math import inf
from typing import Any

DM_UNIT = "pc / cm3"


@dataclass(frozen=True)
class ColumnSpec:
    """A column of numbers, unless it `is_text` or its cells name a `table` of that class.

    A number must be above 0, unless `least` gives another lower end. `stem` is the heading without
    its unit, which serves where a file declares the unit itself. `since_format` is the first format
    of results that read the column: to older ones it was a user's own. `needs` names the [model]
    key that switches it on; while that is off, the column is only carried along. A burst with the
    value `no_effect` is fitted as one without it.
    """

    meaning: str
    unit: str = ""
    stem: str | None = None
    least: float | None = None
    most: float = inf
    is_whole: bool = False
    is_text: bool = False
    table: type | None = None
    since_format: int = 1
    needs: str | None = None
    no_effect: float | None = None
    heading: str | None = None

    @property
    def is_number(self) -> bool:
        return not self.is_text and self.table is None


def column(meaning: str, unit: str = "", *, default: Any = MISSING, **details: Any) -> Any:
    """A dataclass field that is also a column. `details` are the other fields of `ColumnSpec`."""
    return field(default=default, metadata={"column": ColumnSpec(meaning, unit, **details)})


def optional(meaning: str, unit: str = "", *, since_format: int = 3, **details: Any) -> Any:
    """A `column` that a table may lack. It is None by default, and new in the latest format."""
    return column(meaning, unit, default=None, since_format=since_format, **details)


@cache
def declared_columns(kind: type) -> dict[str, ColumnSpec]:
    """The columns of a dataclass, in their order, by the heading that they have in a table."""
    specs = {each.name: each.metadata["column"] for each in fields(kind) if each.metadata}
    return {spec.heading or name: spec for name, spec in specs.items()}
