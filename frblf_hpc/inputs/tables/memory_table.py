"""A table that was given in memory, kept as the text that a file would hold."""

from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

from frblf_hpc.errors import InputError
from frblf_hpc.inputs.in_memory import InMemory
from frblf_hpc.inputs.tables.table import Table


class MemoryTable(InMemory):
    def table(self) -> Table:
        """A copy, for the reader to note its faults in."""
        if self.content is None:
            raise InputError(
                f"{self}: stands for a table that was in memory; give the table to make_job again"
            )
        return replace(self.content, columns=list(self.content.columns), faults=[])

    def named_files(self) -> list[Path]:
        """The beams and threshold tables that it names by their paths."""
        return [each for each in self.table().sources.values() if isinstance(each, Path)]


TableSource: TypeAlias = Path | MemoryTable
