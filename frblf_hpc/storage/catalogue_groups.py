"""The input tables inside an HDF5 result, one dataset a column."""

from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any

import h5py
import numpy as np

from frblf_hpc.inputs.catalogue import BURST_UNITS, Catalogue
from frblf_hpc.inputs.survey_table import survey_from
from frblf_hpc.physics.telescope.beam import Beam
from frblf_hpc.physics.telescope.survey import Survey
from frblf_hpc.physics.telescope.threshold_table import ThresholdTable
from frblf_hpc.storage.hdf5 import read_json, read_texts, write_array, write_json, write_texts

_SURVEY_TEXTS = ("name", "selection")
_SURVEY_TABLES = {"beam": Beam, "threshold_table": ThresholdTable}
_SURVEY_NUMBERS = [
    f.name for f in fields(Survey) if f.name not in (*_SURVEY_TEXTS, *_SURVEY_TABLES)
]
# As JSON, because a user's column name need not be a valid HDF5 name.
_OTHER_COLUMNS = "other_columns"


def write_catalogue(parent: h5py.Group, catalogue: Catalogue) -> None:
    """An empty cell is NaN."""
    group = _write_surveys(parent, catalogue.surveys)
    write_json(group, _OTHER_COLUMNS, dict(catalogue.survey_columns))
    group = parent.create_group("bursts")
    write_texts(group, "name", catalogue.names)
    write_array(group, "survey_index", catalogue.survey_index)
    for column, unit in (BURST_UNITS | {"snr": ""}).items():
        write_array(group, column, getattr(catalogue, column), unit)
    write_json(group, _OTHER_COLUMNS, dict(catalogue.burst_columns))


def read_catalogue(parent: h5py.Group) -> Catalogue:
    """A column that an older format lacks is empty."""
    group = parent["bursts"]
    return Catalogue(
        _read_surveys(parent["surveys"]),
        read_texts(group["name"]),
        group["survey_index"][:],
        **{column: group[column][:] for column in (*BURST_UNITS, "snr") if column in group},
        burst_columns=_other_columns(group),
        survey_columns=_other_columns(parent["surveys"]),
    )


def _write_surveys(parent: h5py.Group, surveys: tuple[Survey, ...]) -> h5py.Group:
    group = parent.create_group("surveys")
    for column in _SURVEY_TEXTS:
        write_texts(group, column, [getattr(survey, column) for survey in surveys])
    for column in _SURVEY_NUMBERS:
        write_array(group, column, np.array([getattr(s, column) for s in surveys], dtype=float))
    for column in _SURVEY_TABLES:
        for row, survey in enumerate(surveys):
            if table := getattr(survey, column):
                stored = group.create_group(f"{column}/{row}")
                for name, values in asdict(table).items():
                    write_array(stored, name, np.array(values, dtype=float))
    return group


def _read_surveys(group: h5py.Group) -> tuple[Survey, ...]:
    columns: dict[str, Any] = {c: read_texts(group[c]) for c in _SURVEY_TEXTS if c in group}
    columns |= {column: group[column][:].tolist() for column in _SURVEY_NUMBERS if column in group}
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    for column, kind in _SURVEY_TABLES.items():
        for row, stored in group.get(column, {}).items():
            rows[int(row)][column] = kind(**{name: _tuples(stored[name][:]) for name in stored})
    return tuple(survey_from(row.pop("name"), row) for row in rows)


def _tuples(values: Any) -> Any:
    return tuple(map(_tuples, values)) if values.ndim > 1 else tuple(values.tolist())


def _other_columns(group: h5py.Group) -> Mapping[str, tuple[str, ...]]:
    return {name: tuple(cells) for name, cells in read_json(group[_OTHER_COLUMNS]).items()}
