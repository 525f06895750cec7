"""Importing catalogues: from the source files to a folder with a job and its tables."""

import logging
from collections import Counter
from collections.abc import Container, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from frblf_hpc.errors import InputError, name_some
from frblf_hpc.inputs.importers import written_files
from frblf_hpc.inputs.importers.job_settings import settle_model, usual_halo_dm
from frblf_hpc.inputs.importers.merge import merged, settle_repeated_names, settle_respelt_names
from frblf_hpc.inputs.importers.own_tables.redshifts import NO_REDSHIFT_READ
from frblf_hpc.inputs.importers.read_options import ERRORS, ReadOptions
from frblf_hpc.inputs.importers.recognise import SourceFile, read_sources
from frblf_hpc.inputs.importers.selection import kept
from frblf_hpc.inputs.importers.source import Burst, Drop, Source
from frblf_hpc.inputs.survey_text import survey_files
from frblf_hpc.inputs.tables.memory_table import TableSource
from frblf_hpc.inputs.tables.table import FILL_IN
from frblf_hpc.inputs.tables.table_text import csv_text
from frblf_hpc.storage.atomic import write_folder
from frblf_hpc.workflows.importing.features import add_feature_settings, check_features
from frblf_hpc.workflows.importing.foreground_errors import set_survey_errors
from frblf_hpc.workflows.importing.selection import Choices as Choices
from frblf_hpc.workflows.importing.selection import add_notes, select, set_foregrounds

BURSTS_FILE, SURVEYS_FILE, JOB_FILE = "bursts.csv", "surveys.csv", "job.toml"

_POINTER = (
    "--calibrated would fit these bursts by S/N through the survey's own beam and threshold, "
    "as a result for publication needs"
)

log = logging.getLogger(__name__)


def import_catalogues(
    paths: Sequence[TableSource],
    folder: Path,
    reading: ReadOptions,
    choices: Choices,
    overwrite: bool,
) -> dict[str, Any]:
    """Write the job and its tables, and return an account of what became of each row."""
    files = read_sources(paths, reading)
    source, parts = merged(files), [file.source for file in files]
    if reading.calibrated:
        _check_calibration(files, source)
    check_features(files, source, reading, choices.snr_min)
    halo_dm = choices.halo_dm
    if halo_dm is None:
        halo_dm = usual_halo_dm(parts, source, reading.calibrated)
    model = select(files, source, choices, halo_dm, ERRORS in reading.features)
    settle_repeated_names(files, choices.drop_duplicates)
    settle_respelt_names(source, choices.drop_duplicates)
    bursts = kept(source.bursts)
    if source.bursts and not bursts:
        raise InputError(_why_none_is_left(paths, source))
    if halo_dm or reading.calibrated:
        set_foregrounds(files, source, model, halo_dm)
    set_survey_errors(source)
    add_notes(files, source, choices, halo_dm)
    settle_model(parts, source, reading.calibrated)
    add_feature_settings(source, reading)
    tables = _tables(source, model, files)
    to_fill = {
        name: m for name, cells in tables.items() if (m := written_files.marked_cells(cells))
    }
    job = written_files.job_text(
        _settings(source, model, halo_dm, tables), _comments(files, source, to_fill)
    )
    texts = {BURSTS_FILE: csv_text(tables[BURSTS_FILE])} if BURSTS_FILE in tables else {}
    texts |= survey_files(tables[SURVEYS_FILE], SURVEYS_FILE) | {JOB_FILE: job}
    _check_sources_stay([*paths, *(p for part in parts for p in part.named_files)], folder, texts)
    write_folder(folder, texts, overwrite)
    if not reading.calibrated and any(file.can_be_calibrated for file in files):
        source.notes.append(_POINTER)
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


def _check_calibration(files: Sequence[SourceFile], source: Source) -> None:
    """A user's own survey table is their calibration."""
    has_table = any(file.is_survey_table and file.is_own_layout for file in files)
    others = [f for f in files if not (f.can_be_calibrated or f.is_localised)]
    if has_table or not others:
        return
    names = name_some(f"{file.path.name} ({file.label})" for file in others)
    if len(others) == len(files):
        raise InputError(
            f"--calibrated knows CHIME's catalogues and zdm's survey files, and not {names}. "
            "Import without it, or name a survey table with your own beams and thresholds too"
        )
    source.notes.append(f"not calibrated, and read as without the flag: {names}")


def _check_sources_stay(paths: Sequence[TableSource], folder: Path, written: Iterable[str]) -> None:
    for target in (folder / name for name in written):
        if any(target.resolve() == path.resolve() for path in paths if isinstance(path, Path)):
            raise InputError(
                f"{target}: the import would replace its own source; choose another -o"
            )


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
    needs_frequency = "priors.spectral_index" in source.settings
    columns = written_files.marked_survey_columns(surveys, bursts, needs_frequency)
    return tables | {SURVEYS_FILE: columns}


def _settings(source: Source, model: str, halo_dm: float, tables: Container[str]) -> dict[str, Any]:
    if BURSTS_FILE not in tables:
        return {"data.surveys": SURVEYS_FILE} | source.settings
    data = {"data.bursts": BURSTS_FILE, "data.surveys": SURVEYS_FILE, "data.galactic_model": model}
    return data | ({"data.halo_dm": halo_dm} if halo_dm else {}) | source.settings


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


def _why_none_is_left(paths: Sequence[TableSource], source: Source) -> str:
    bursts = source.bursts
    dropped = _dropped(bursts)
    reasons = "; ".join(f"{why}: {len(names)}" for why, names in dropped.items())
    message = f"{', '.join(map(str, paths))}: no row can feed a fit ({reasons})"
    if Drop.NO_REDSHIFT in dropped:
        message += "".join(f". {note}" for note in source.notes if NO_REDSHIFT_READ in note)
    if Drop.REPEATER in dropped:
        message += ". --keep-first-burst keeps the earliest burst of each repeater"
    if Drop.NO_FLUX in dropped:
        message += ". To derive fluxes from S/N, name a survey table in the same import"
    if any(burst.dropped is Drop.NO_WIDTH and burst.snr > 0 for burst in bursts):
        message += ". With --calibrated, an S/N needs no width"
    if Drop.NO_GALACTIC_DM in dropped:
        message += ". --compute-galactic-dm gives the Galaxy's DM from a position"
    if Drop.UNKNOWN_SURVEY in dropped:
        message += f". Its surveys are {name_some(dict.fromkeys(burst.survey for burst in bursts))}"
    return message
