"""Several source files as one."""

from collections.abc import Sequence

from frblf_hpc.errors import InputError, name_some
from frblf_hpc.inputs.importers.recognise import SourceFile
from frblf_hpc.inputs.importers.selection import kept
from frblf_hpc.inputs.importers.source import Burst, Source
from frblf_hpc.inputs.tables.table import name_key


def merged(files: Sequence[SourceFile]) -> Source:
    """Where survey tables are among the files, they alone say which surveys there are."""
    whole = Source()
    spellings: dict[str, str] = {}
    for file in [file for file in files if file.is_survey_table] or files:
        for name, values in file.source.surveys.items():
            spelling = spellings.setdefault(name_key(name), name)
            if whole.surveys.setdefault(spelling, values) != values:
                raise InputError(
                    f"{file.path}: another file gives the survey '{name}' other values"
                )
    has_table = any(file.is_survey_table for file in files)
    for file in files:
        for burst in file.source.bursts:
            burst.survey = spellings.get(name_key(burst.survey), burst.survey)
        whole.bursts += file.source.bursts
        whole.settings |= file.source.settings
        notes = file.source.notes + ([] if has_table else file.source.survey_notes)
        whole.notes += [f"{file.path.name}: {note}" for note in notes]
    return whole


def twins(bursts: Sequence[Burst]) -> list[str]:
    """Pairs of names that have the same measurements."""
    first: dict[str, Burst] = {}
    pairs = [(first.setdefault(repr((b.dm, b.dm_e, b.width_ms, b.flux_jy)), b), b) for b in bursts]
    return [f"{earlier.name} = {burst.name}" for earlier, burst in pairs if earlier is not burst]


def check_distinct_names(files: Sequence[SourceFile]) -> None:
    """A burst that is kept twice would count twice."""
    seen = set()
    for file in files:
        again = []
        for burst in kept(file.source.bursts):
            if name_key(burst.name) in seen:
                again.append(burst.name)
            seen.add(name_key(burst.name))
        if again:
            raise InputError(f"{file.path}: these names are duplicates: {name_some(again)}")
