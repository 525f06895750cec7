"""Jobs: from a file, from Python's own objects, or from public catalogues."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from frblf_hpc.api.arguments import (
    PathLike,
    TableLike,
    as_flag,
    as_number,
    as_path,
    as_table,
    as_texts,
    is_path,
    wrong,
)
from frblf_hpc.api.calls import public
from frblf_hpc.api.settings import Converter
from frblf_hpc.errors import InputError
from frblf_hpc.inputs.jobs import job_file
from frblf_hpc.inputs.jobs.job import Job
from frblf_hpc.inputs.tables.units import DM_UNIT
from frblf_hpc.progress import silenced
from frblf_hpc.workflows.setup import read_tables


@public
def load_job(path: PathLike, overrides: Iterable[str] | Mapping[str, Any] = ()) -> Job:
    """Read and check a job file.

    `overrides` is a mapping from dotted keys to values, or "dotted.key=value" strings.
    """
    if isinstance(path, Mapping):
        raise wrong("path", "a job file", path, "make_job takes settings")
    if isinstance(overrides, Mapping):
        return job_file.load_job(as_path(path, "path"), Converter().convert(overrides))
    is_several = isinstance(overrides, Iterable) and not isinstance(overrides, str)
    texts = as_texts(list(overrides) if is_several else overrides, "overrides")
    return job_file.load_job(as_path(path, "path"), texts)


@public
def make_job(
    settings: Mapping[str, Any], bursts: TableLike | None = None, surveys: TableLike | None = None
) -> Job:
    """A job from `settings` that are nested as in a job file, and tables or their paths.

    Tables in memory are copied, and all are checked at once. A model may be a function. Paths are
    relative to the current folder.
    """
    if not isinstance(settings, Mapping):
        advice = "load_job reads a job file" if is_path(settings) else "for the defaults, pass {}"
        raise wrong("settings", "a mapping like a job file", settings, advice)
    converter = Converter()
    given = converter.convert(settings)
    dotted = [(key, given.pop(key)) for key in list(given) if "." in key]
    document = job_file.with_changes(given, dotted)
    data = document.setdefault("data", {})
    if not isinstance(data, dict):
        raise wrong("data", "a mapping", data)
    for name, table in (("bursts", bursts), ("surveys", surveys)):
        if table is not None and data.get(name) is not None:
            raise InputError(f"{name} and the setting data.{name} are both given; remove one")
        if table is not None:
            data[name] = converter.convert(table, f"data.{name}")
    if "surveys" not in data:
        raise InputError("a job needs a survey table: pass surveys, or set data.surveys")
    job = job_file.checked(Job, document, "settings", Path.cwd())
    with silenced():  # The run gives them, and stores them.
        read_tables(job, needs_bursts=job.data.bursts is not None)
        job.population()
    return job


@public
def import_catalogue(
    files: TableLike | Sequence[TableLike],
    output: PathLike,
    *,
    calibrated: bool = False,
    with_: str | Sequence[str] = (),
    beam_folder: PathLike | None = None,
    localised: bool = False,
    by_telescope: bool = False,
    photo_z_error: float | None = None,
    galactic_dm_error: float | None = None,
    halo_dm_error: float | None = None,
    galactic_model: str | None = None,
    halo_dm: float | None = None,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    tables: str | Sequence[str] = (),
    snr_min: float | None = None,
    keep_first_burst: bool = False,
    drop_duplicates: bool = False,
    compute_galactic_dm: bool = False,
    encoding: str | None = None,
    overwrite: bool = False,
) -> dict[str, Any]:
    """`frblf import`, for one catalogue or a list of them, which may be tables in memory.

    `with_` is `--with`, as one name or several. It returns what `--json` prints, in which "job" is
    the path for `load_job`.
    """
    from frblf_hpc.inputs.importers.read_options import ReadOptions
    from frblf_hpc.workflows.importing.catalogues import Choices, import_catalogues

    if not isinstance(encoding, str | None):
        raise wrong("encoding", "the name of a code page", encoding)
    reading = ReadOptions(
        _by_column(columns, "columns"),
        _by_column(units, "units"),
        encoding,
        as_texts(tables, "tables"),
        as_flag(calibrated, "calibrated"),
        None if beam_folder is None else as_path(beam_folder, "beam_folder"),
        as_flag(localised, "localised"),
        as_flag(by_telescope, "by_telescope"),
        _number_or_none(photo_z_error, "photo_z_error"),
        as_texts(with_, "with_"),
    )
    choices = Choices(
        _number_or_none(snr_min, "snr_min"),
        as_flag(keep_first_burst, "keep_first_burst"),
        as_flag(compute_galactic_dm, "compute_galactic_dm"),
        as_flag(drop_duplicates, "drop_duplicates"),
        _number_or_none(halo_dm, "halo_dm", DM_UNIT),
        galactic_model,
        _number_or_none(galactic_dm_error, "galactic_dm_error"),
        _number_or_none(halo_dm_error, "halo_dm_error", DM_UNIT),
    )
    sources = [as_table(each, "files", f"table {n}") for n, each in enumerate(_listed(files), 1)]
    folder = as_path(output, "output")
    return import_catalogues(sources, folder, reading, choices, as_flag(overwrite, "overwrite"))


def _number_or_none(value: Any, name: str, unit: str = "") -> float | None:
    return None if value is None else as_number(value, name, unit)


def _listed(files: Any) -> list[Any]:
    """A list of mappings is one table's rows, unless their values are columns."""
    if not isinstance(files, list | tuple | Iterator):
        return [files]
    if not (items := list(files)):
        raise InputError("files: names no catalogue")
    are_rows = all(isinstance(item, Mapping) for item in items)
    return [items] if are_rows and any(map(np.isscalar, items[0].values())) else items


def _by_column(given: Any, name: str) -> dict[str, str]:
    if not isinstance(given, Mapping | None):
        raise wrong(name, "a mapping from names such as flux_jy", given)
    return {str(column): str(text) for column, text in (given or {}).items()}
