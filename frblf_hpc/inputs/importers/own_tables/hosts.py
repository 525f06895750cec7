"""How sure each burst's host is, and which of several candidates is kept."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from math import isnan

from frblf_hpc.inputs.bursts.duplicates import plain_name
from frblf_hpc.inputs.importers.columns import is_set, known_text
from frblf_hpc.inputs.importers.own_tables.usual_headings import first_column
from frblf_hpc.inputs.importers.source import Burst, Drop, Source
from frblf_hpc.inputs.tables.notation import is_limit
from frblf_hpc.inputs.tables.table import Column, Table

_BEFORE_THE_NUMBER = re.compile(r"^[^\d.,]*(?=[\d.,])")
_SAME_DM = 0.01
_SECURE_HOST = ("secure host", "host secure", "is secure", "secure")


def as_plain_probabilities(column: Column) -> Column:
    """>0.99 counts as 0.99, and cells such as 98% give the column that unit."""
    cells = [_BEFORE_THE_NUMBER.sub("", cell) if is_limit(cell) else cell for cell in column.cells]
    numbers = [cell for cell in cells if any(map(str.isdigit, cell))]
    if numbers and all(cell.endswith("%") for cell in numbers):
        return Column(column.heading, [cell.rstrip("% ") for cell in cells], "%")
    return replace(column, cells=cells)


def settle_hosts(table: Table, columns: Mapping[str, Column], source: Source) -> None:
    if "host_probability" not in columns:
        if secure := first_column(table.columns, _SECURE_HOST):
            marked = zip(source.bursts, secure.cells, strict=True)
            doubted = [burst for burst, cell in marked if known_text(cell) and not is_set(cell)]
            source.note_names(
                f"{secure.heading} gives no probability, so the hosts that it doubts count as "
                "certain until you give them a host_probability:",
                doubted,
            )
        return
    _keep_likeliest(source)
    with_hosts = [b for b in source.bursts if b.dropped is None and not isnan(b.redshift)]
    certain = [burst for burst in with_hosts if isnan(burst.host_probability)]
    source.note_names("assumed: a host with no probability is certain, as for", certain)


def _keep_likeliest(source: Source) -> None:
    """Rows of one name and DM that differ in redshift are one burst's candidate hosts."""
    of_name: defaultdict[str, list[Burst]] = defaultdict(list)
    for burst in source.bursts:
        of_name[plain_name(burst.name)].append(burst)
    chosen = []
    for rows in of_name.values():
        are_rated = len(rows) > 1 and not any(isnan(row.host_probability) for row in rows)
        if not are_rated or len({row.redshift for row in rows}) == 1:
            continue
        best = max(rows, key=lambda row: row.host_probability)
        if any(abs(row.dm - best.dm) > _SAME_DM * best.dm for row in rows):
            continue
        chosen.append(best)
        for row in rows:
            if row is not best:
                row.dropped = Drop.OTHER_HOST
                _take_missing_dms(best, row)
    source.note_names(
        "the likeliest of several hosts is kept, with its own probability, for", chosen
    )


def _take_missing_dms(burst: Burst, other: Burst) -> None:
    """A table may give a burst's own values only in its first row."""
    for name in ("dm", "dm_e", "dm_ne2001", "dm_ymw16"):
        if isnan(getattr(burst, name)):
            setattr(burst, name, getattr(other, name))
