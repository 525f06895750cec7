"""Several source files as one."""

from collections.abc import Sequence
from math import isnan
from pathlib import Path

from frblf_hpc.errors import InputError, name_some
from frblf_hpc.inputs.bursts.duplicates import likely_duplicates, respelt_names
from frblf_hpc.inputs.importers.recognise import SourceFile
from frblf_hpc.inputs.importers.selection import kept
from frblf_hpc.inputs.importers.source import Burst, Drop, Source
from frblf_hpc.inputs.tables.table import name_key
from frblf_hpc.physics.telescope.survey import IGNORED


def merged(files: Sequence[SourceFile]) -> Source:
    """Where survey tables are among the files, they say which surveys there are.

    Only calibrated surveys and those of localised bursts, which are complete, stay beside them.
    """
    whole = Source()
    spellings: dict[str, str] = {}
    origins: dict[str, Path] = {}
    _rename_localised_surveys(files)
    tables = [file for file in files if file.is_survey_table]
    listed = {name_key(name) for file in tables for name in file.source.surveys}
    stating = [f for f in files if f.is_survey_table or f.source.job or f.is_localised]
    for file in stating if tables else files:
        for name, values in file.source.surveys.items():
            if name_key(name) in listed and not file.is_survey_table:
                continue
            spelling = spellings.setdefault(name_key(name), name)
            origin = origins.setdefault(spelling, file.path)
            if whole.surveys.setdefault(spelling, values) != values:
                raise InputError(
                    f"{origin} and {file.path} give the survey '{name}' different values; leave "
                    "one out, or name one survey table in the same import to settle them"
                )
    for file in files:
        for burst in file.source.bursts:
            burst.survey = spellings.get(name_key(burst.survey), burst.survey)
        whole.bursts += file.source.bursts
        whole.settings |= file.source.settings
        are_replaced = bool(tables) and not (
            file.source.job and listed.isdisjoint(map(name_key, file.source.surveys))
        )
        notes = file.source.notes + ([] if are_replaced else file.source.survey_notes)
        whole.notes += [f"{file.path.name}: {note}" for note in notes]
    return whole


def _rename_localised_surveys(files: Sequence[SourceFile]) -> None:
    """A telescope's localised bursts are no part of a survey of that name that has a selection."""
    stated = {
        name_key(name): values.get("selection") != IGNORED
        for file in sorted(files, key=lambda file: file.is_survey_table)
        if not file.is_localised
        for name, values in file.source.surveys.items()
    }
    for source in (file.source for file in files if file.is_localised):
        names = {n: f"{n} localised" if stated.get(name_key(n)) else n for n in source.surveys}
        source.surveys = {names[name]: values for name, values in source.surveys.items()}
        for burst in source.bursts:
            burst.survey = names[burst.survey]


def listed_twice(bursts: Sequence[Burst]) -> list[str]:
    """Pairs of names that may be one burst."""

    def values(field: str) -> list[float]:
        return [getattr(burst, field) for burst in bursts]

    return likely_duplicates(
        [burst.name for burst in bursts],
        [burst.survey for burst in bursts],
        _dms(bursts),
        flux=values("flux_jy"),
        snr=values("snr"),
        width=values("width_ms"),
        redshift=values("redshift"),
        longitude_deg=values("gl"),
        latitude_deg=values("gb"),
        mjd=values("mjd"),
    )


def _dms(bursts: Sequence[Burst]) -> list[float]:
    return [burst.dm_e if isnan(burst.dm) else burst.dm for burst in bursts]


def settle_respelt_names(source: Source, keep_first: bool) -> None:
    """FRB 20180924B in one list is 180924 in another."""
    bursts = kept(source.bursts)
    earlier_rows = respelt_names([burst.name for burst in bursts], _dms(bursts))
    if not earlier_rows:
        return
    pairs = name_some(
        f"{bursts[first].name} = {bursts[r].name}" for r, first in earlier_rows.items()
    )
    if keep_first:
        for row in earlier_rows:
            bursts[row].dropped = Drop.DUPLICATE
        source.notes.append(f"taken for one burst, whose first listing is kept: {pairs}")
    else:
        source.notes.append(f"--drop-duplicates would keep only the first listing of {pairs}")


def settle_repeated_names(files: Sequence[SourceFile], keep_first: bool) -> None:
    """A burst that is kept twice would count twice."""
    first_files: dict[str, SourceFile] = {}
    repeated: dict[str, list[str]] = {}
    for file in files:
        for burst in kept(file.source.bursts):
            if first := first_files.get(name_key(burst.name)):
                burst.dropped = Drop.DUPLICATE
                where = "more than once" if first is file else f"and so does {file.path}"
                repeated.setdefault(f"{first.path} lists these, {where}", []).append(burst.name)
            else:
                first_files[name_key(burst.name)] = file
    if repeated and not keep_first:
        lines = [f"{where}: {name_some(names)}" for where, names in repeated.items()]
        way = (
            "These duplicates would count twice. --drop-duplicates keeps the first listing of "
            "each, in the order of the files; if they are different bursts, rename one"
        )
        raise InputError("\n".join([*lines, way]))
