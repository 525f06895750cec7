"""Importing catalogues: from the source files to a folder with a job and its tables."""

import logging
from collections import Counter
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from math import inf, isnan
from pathlib import Path
from typing import Any

import numpy as np

from frblf_hpc.errors import InputError, name_some
from frblf_hpc.inputs.burst_warnings import LISTED_TWICE, width_slip
from frblf_hpc.inputs.importers import galactic_dm, selection, written_files
from frblf_hpc.inputs.importers.merge import listed_twice, merged, settle_repeated_names
from frblf_hpc.inputs.importers.recognise import ReadOptions, SourceFile, read_sources
from frblf_hpc.inputs.importers.selection import kept
from frblf_hpc.inputs.importers.source import Burst, Drop, Source
from frblf_hpc.inputs.table_text import csv_text
from frblf_hpc.inputs.tables.table import FILL_IN
from frblf_hpc.storage.atomic import write_folder

BURSTS_FILE, SURVEYS_FILE, JOB_FILE = "bursts.csv", "surveys.csv", "job.toml"

_USUAL_IGM_SCATTER = 0.32
_LOST_FROM_THE_COUNT = {
    *(Drop.LIMIT, Drop.NO_WIDTH, Drop.NO_DM, Drop.NO_FLUX, Drop.NO_SNR, Drop.DUPLICATE),
}

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Choices:
    """What to do with the rows, once they are read."""

    snr_min: float | None = None
    keep_first_burst: bool = False
    compute_galactic_dm: bool = False
    drop_duplicates: bool = False


def import_catalogues(
    paths: Sequence[Path], folder: Path, reading: ReadOptions, choices: Choices, overwrite: bool
) -> dict[str, Any]:
    """Write the job and its tables, and return an account of what became of each row."""
    if choices.snr_min is not None and not 0 < choices.snr_min < inf:
        raise InputError(f"--snr-min is {choices.snr_min:g}, but must be a number above 0")
    files = read_sources(paths, reading)
    _check_sources_stay(paths, folder)
    source = merged(files)
    model = _select(source, choices)
    settle_repeated_names(files, choices.drop_duplicates)
    bursts = kept(source.bursts)
    if source.bursts and not bursts:
        raise InputError(_why_none_is_left(paths, source.bursts))
    _add_notes(source, choices)
    tables = _tables(source, model, files)
    to_fill = {
        name: m for name, cells in tables.items() if (m := written_files.marked_cells(cells))
    }
    job = written_files.job_text(
        _settings(source, model, tables), _comments(files, source, to_fill)
    )
    texts = {name: csv_text(columns) for name, columns in tables.items()}
    write_folder(folder, texts | {JOB_FILE: job}, overwrite)
    for note in source.notes:
        log.warning("%s", note)
    return {
        "sources": [{"file": str(file.path), "format": file.label} for file in files],
        "rows": len(source.bursts),
        "kept": len(bursts),
        "dropped": _dropped(source.bursts),
        "derived_fluxes": dict(Counter(filter(None, (b.flux_derived_from for b in bursts)))),
        "surveys": tables[SURVEYS_FILE]["name"],
        "to_fill_in": to_fill,
        "notes": source.notes,
        "job": str(folder / JOB_FILE),
    }


def _check_sources_stay(paths: Sequence[Path], folder: Path) -> None:
    for target in (folder / name for name in (BURSTS_FILE, SURVEYS_FILE, JOB_FILE)):
        if any(target.resolve() == path.resolve() for path in paths):
            raise InputError(
                f"{target}: the import would replace its own source; choose another -o"
            )


def _select(source: Source, choices: Choices) -> str:
    """Mark the rows that are left out, and return the Galactic model that the rest have."""
    selection.drop_repeats(source.bursts, choices.keep_first_burst)
    selection.drop_unfit(source.bursts, source.surveys)
    if choices.snr_min is not None:
        selection.cut_on_snr(source.bursts, source.surveys, choices.snr_min)
    bursts = kept(source.bursts)
    if choices.compute_galactic_dm and galactic_dm.is_incomplete(bursts):
        computed = [burst.name for burst in galactic_dm.compute_ne2001(bursts)]
        _note(source, "dm_ne2001 is computed from the position by mwprop for", computed)
    model = galactic_dm.best_covered_model(bursts)
    selection.drop(
        bursts, Drop.GALACTIC, lambda b: isnan(b.dm_e) and b.dm <= galactic_dm.galactic_dm(b, model)
    )
    return model


def _add_notes(source: Source, choices: Choices) -> None:
    bursts = kept(source.bursts)
    limits = [f"{name} of {burst.name}" for burst in bursts for name in burst.limits]
    _note(source, "these are limits in the source, and are left empty:", limits)
    nines = [f"{name} of {burst.name}" for burst in source.bursts for name in burst.placeholders]
    _note(source, "a value such as 9999 is taken to mean unknown:", nines)
    _note(source, LISTED_TWICE, listed_twice(bursts))
    lost = {burst.survey for burst in source.bursts if burst.dropped in _LOST_FROM_THE_COUNT}
    counted = [name for name, values in source.surveys.items() if "time_hr" in values]
    _note(
        source,
        "the rate will come out too low, as bursts were dropped from the exposure of",
        [name for name in counted if name in lost],
    )
    if choices.snr_min is not None:
        _note(
            source,
            f"after the cut, snr_min must be filled in as {choices.snr_min:g} or more for",
            sorted({b.survey for b in bursts if "snr_min" not in source.surveys[b.survey]}),
        )
    if bursts and (question := width_slip(np.array([burst.width_ms for burst in bursts]))):
        source.notes.append(f"{question} --unit width_ms=UNIT converts them")
    if not all(isnan(burst.redshift) for burst in bursts):
        source.settings["model.igm_scatter"] = _USUAL_IGM_SCATTER
        source.notes.append(
            f"the job has igm_scatter = {_USUAL_IGM_SCATTER}: with none, a burst whose DM is "
            "under the mean for its redshift would be impossible"
        )


def _note(source: Source, text: str, names: Sequence[str]) -> None:
    if names:
        source.notes.append(f"{text} {name_some(names)}")


def _tables(
    source: Source, model: str, files: Sequence[SourceFile]
) -> dict[str, written_files.Columns]:
    """A survey that has lost all its bursts stays if it has an exposure, or the user lists it."""
    bursts = kept(source.bursts)
    emptied = {burst.survey for burst in source.bursts} - {burst.survey for burst in bursts}
    has_table = any(file.is_survey_table for file in files)
    surveys = {
        name: values
        for name, values in source.surveys.items()
        if has_table or name not in emptied or "time_hr" in values
    }
    has_catalogue = not all(file.is_survey_table for file in files)
    tables = {BURSTS_FILE: written_files.burst_columns(bursts, model)} if has_catalogue else {}
    return tables | {SURVEYS_FILE: written_files.marked_survey_columns(surveys)}


def _settings(source: Source, model: str, tables: Container[str]) -> dict[str, Any]:
    if BURSTS_FILE not in tables:
        return {"data.surveys": SURVEYS_FILE}
    data = {"data.bursts": BURSTS_FILE, "data.surveys": SURVEYS_FILE, "data.galactic_model": model}
    return data | source.settings


def _comments(
    files: Sequence[SourceFile], source: Source, to_fill: Mapping[str, Mapping[str, list[str]]]
) -> list[str]:
    return [
        *(f"Imported from {file.path.name} ({file.label})." for file in files),
        *(f"Replace each {FILL_IN} in {name}: {', '.join(to_fill[name])}." for name in to_fill),
        *(f"Note: {note}." for note in source.notes),
    ]


def _dropped(bursts: Sequence[Burst]) -> dict[str, list[str]]:
    names = {str(why): [burst.name for burst in bursts if burst.dropped is why] for why in Drop}
    return {why: dropped for why, dropped in names.items() if dropped}


def _why_none_is_left(paths: Sequence[Path], bursts: Sequence[Burst]) -> str:
    dropped = _dropped(bursts)
    reasons = "; ".join(f"{why}: {len(names)}" for why, names in dropped.items())
    message = f"{', '.join(map(str, paths))}: no row can feed a fit ({reasons})"
    if Drop.NO_FLUX in dropped:
        message += ". To derive fluxes from S/N, name a survey table in the same import"
    if Drop.UNKNOWN_SURVEY in dropped:
        message += f". Its surveys are {name_some(dict.fromkeys(burst.survey for burst in bursts))}"
    return message
