"""The input tables inside an HDF5 result, one dataset a column."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import h5py
import numpy as np

from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.physics.telescope import Survey
from frblf_hpc.storage.hdf5 import read_json, read_texts, write_array, write_json, write_texts

BURST_UNITS = {"flux_jy": "Jy", "width_ms": "ms", "dm_e": "pc cm^-3", "redshift": ""}
_SURVEY_NUMBERS = [field.name for field in fields(Survey) if field.name != "name"]
# As JSON, because a user's column name need not be a valid HDF5 name.
_OTHER_COLUMNS = "other_columns"


def write_surveys(parent: h5py.Group, surveys: tuple[Survey, ...]) -> h5py.Group:
    """An empty cell is NaN."""
    group = parent.create_group("surveys")
    write_texts(group, "name", [survey.name for survey in surveys])
    for column in _SURVEY_NUMBERS:
        write_array(group, column, np.array([getattr(s, column) for s in surveys], dtype=float))
    return group


def read_surveys(parent: h5py.Group) -> tuple[Survey, ...]:
    group = parent["surveys"]
    columns: dict[str, Any] = {
        column: [None if np.isnan(cell) else cell for cell in group[column][:].tolist()]
        for column in _SURVEY_NUMBERS
    }
    columns |= {"name": read_texts(group["name"]), "npol": [int(n) for n in columns["npol"]]}
    rows = zip(*columns.values(), strict=True)
    return tuple(Survey(**dict(zip(columns, row, strict=True))) for row in rows)


def write_catalogue(parent: h5py.Group, catalogue: Catalogue) -> None:
    write_json(
        write_surveys(parent, catalogue.surveys), _OTHER_COLUMNS, dict(catalogue.survey_columns)
    )
    group = parent.create_group("bursts")
    write_texts(group, "name", catalogue.names)
    write_array(group, "survey_index", catalogue.survey_index)
    for column, unit in BURST_UNITS.items():
        write_array(group, column, getattr(catalogue, column), unit)
    write_json(group, _OTHER_COLUMNS, dict(catalogue.burst_columns))


def read_catalogue(parent: h5py.Group) -> Catalogue:
    group = parent["bursts"]
    return Catalogue(
        read_surveys(parent),
        read_texts(group["name"]),
        group["survey_index"][:],
        **{column: group[column][:] for column in BURST_UNITS},
        burst_columns=_other_columns(group),
        survey_columns=_other_columns(parent["surveys"]),
    )


def _other_columns(group: h5py.Group) -> Mapping[str, tuple[str, ...]]:
    return {name: tuple(cells) for name, cells in read_json(group[_OTHER_COLUMNS]).items()}
