"""Which tables an import reads, of files that hold several."""

from collections.abc import Sequence, Set

from frblf_hpc.errors import InputError, suggest
from frblf_hpc.inputs.importers.own_tables.own_layout import is_survey_table
from frblf_hpc.inputs.tables.limit_flags import with_limits_marked
from frblf_hpc.inputs.tables.memory_table import TableSource
from frblf_hpc.inputs.tables.read_table import best_table, read_tables
from frblf_hpc.inputs.tables.table import Table, key, known_headings, name_key

_HEADINGS_OF_A_CATALOGUE = 3


def chosen_tables(
    paths: Sequence[TableSource],
    expected: Sequence[str],
    titles: Sequence[str],
    encoding: str | None,
) -> list[Table]:
    """Of each file, those with these `titles`, or else its best of bursts and of surveys."""
    files = [read_tables(path, expected, encoding) for path in paths]
    present = [table.title for tables in files for table in tables if table.title]
    for title in titles:
        if name_key(title) not in map(name_key, present):
            hint = suggest(title, present) if present else "each file is a single table"
            raise InputError(f"--table {title}: no file has such a table; {hint}")
    wanted, known = set(map(name_key, titles)), set(map(key, expected))
    chosen = []
    for tables in files:
        surveys = [table for table in tables if is_survey_table(table)]
        others = [table for table in tables if not is_survey_table(table)]
        # Beside a table of surveys, the others may be only notes.
        if surveys and not _has_a_catalogue(others, known):
            others = []
        for group in filter(None, (others, surveys)):
            named = [with_limits_marked(t) for t in group if name_key(t.title) in wanted]
            chosen += named or [best_table(group, expected)]
    return chosen


def _has_a_catalogue(tables: Sequence[Table], known: Set[str]) -> bool:
    return any(len(known_headings(t.headings, known)) >= _HEADINGS_OF_A_CATALOGUE for t in tables)
