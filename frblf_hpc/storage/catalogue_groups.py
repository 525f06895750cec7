"""The input tables inside an HDF5 result, one dataset a column."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import h5py
import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.inputs.catalogue import BURST_COLUMNS, Catalogue
from frblf_hpc.inputs.declared_columns import SURVEY_COLUMNS
from frblf_hpc.inputs.survey_table import survey_from
from frblf_hpc.physics.columns import DM_UNIT, ColumnSpec
from frblf_hpc.physics.telescope.survey import Survey
from frblf_hpc.storage.hdf5 import read_json, read_texts, write_array, write_json, write_texts

_SURVEY_TEXTS = [name for name, spec in SURVEY_COLUMNS.items() if spec.is_text]
_SURVEY_TABLES = {name: spec.table for name, spec in SURVEY_COLUMNS.items() if spec.table}
_SURVEY_NUMBERS = [name for name, spec in SURVEY_COLUMNS.items() if spec.is_number]
# Results have always spelt this unit so.
_STORED_UNITS = {DM_UNIT: "pc cm^-3"}
# As JSON, because a user's column name need not be a valid HDF5 name.
_OTHER_COLUMNS = "other_columns"


def write_catalogue(parent: h5py.Group, catalogue: Catalogue) -> None:
    """An empty cell is NaN."""
    group = _write_surveys(parent, catalogue.surveys)
    write_json(group, _OTHER_COLUMNS, dict(catalogue.survey_columns))
    group = parent.create_group("bursts")
    write_texts(group, "name", catalogue.names)
    write_array(group, "survey_index", catalogue.survey_index)
    for column, values in catalogue.columns.items():
        _write_numbers(group, column, values, BURST_COLUMNS[column])
    write_json(group, _OTHER_COLUMNS, dict(catalogue.burst_columns))


def read_catalogue(parent: h5py.Group) -> Catalogue:
    """A column that an older format lacks is empty."""
    group = parent["bursts"]
    return Catalogue.from_columns(
        _read_surveys(parent["surveys"]),
        read_texts(group["name"]),
        group["survey_index"][:],
        {column: group[column][:] for column in BURST_COLUMNS if column in group},
        burst_columns=_other_columns(group),
        survey_columns=_other_columns(parent["surveys"]),
    )


def _write_surveys(parent: h5py.Group, surveys: tuple[Survey, ...]) -> h5py.Group:
    group = parent.create_group("surveys")
    for column in _SURVEY_TEXTS:
        write_texts(group, column, [getattr(survey, column) for survey in surveys])
    for column in _SURVEY_NUMBERS:
        values = np.array([getattr(survey, column) for survey in surveys], dtype=float)
        _write_numbers(group, column, values, SURVEY_COLUMNS[column])
    for column in _SURVEY_TABLES:
        for row, survey in enumerate(surveys):
            if table := getattr(survey, column):
                stored = group.create_group(f"{column}/{row}")
                for name, values in asdict(table).items():
                    write_array(stored, name, np.array(values, dtype=float))
    return group


def _write_numbers(group: h5py.Group, column: str, values: Floats, spec: ColumnSpec) -> None:
    write_array(group, column, values, _STORED_UNITS.get(spec.unit, spec.unit))
    group[column].attrs["description"] = spec.meaning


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
