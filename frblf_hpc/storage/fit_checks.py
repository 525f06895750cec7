"""What a fit's checks found, and where its HDF5 file keeps that."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import NamedTuple, TypeAlias

import h5py
import numpy as np

from frblf_hpc.arrays import Flags, Floats
from frblf_hpc.storage import hdf5

Curve: TypeAlias = Mapping[str, Floats]
"""The arrays of one panel of the report's figure, by name."""


@dataclass(frozen=True)
class Check:
    """One test of one survey. `finding` says in words what was seen, and `remedy` what may help.

    `observed` and `expected` are numbers of bursts: for a tail, those beyond `value`.
    `p_value` is that of this test alone.
    """

    survey: str
    quantity: str
    test: str
    p_value: float
    finding: str
    remedy: str
    value: float | None = None
    observed: int | None = None
    expected: float | None = None


@dataclass(frozen=True)
class FitChecks:
    """`curves` go by survey and quantity. `unchecked` gives the reason for each such survey."""

    tests: tuple[Check, ...]
    curves: Mapping[str, Mapping[str, Curve]]
    unchecked: Mapping[str, str]


class Influence(NamedTuple):
    """`shifts` has for each free parameter how far leaving out each burst would move its mean.

    They are in posterior deviations. `pareto_k` is NaN where the weights are too even to need it.
    """

    shifts: Mapping[str, Floats]
    pareto_k: Floats
    is_trusted: Flags


def write_checks(file: h5py.Group, checks: FitChecks | None, influence: Influence | None) -> None:
    if checks is not None:
        group = file.create_group("checks")
        hdf5.write_json(group, "tests", [asdict(check) for check in checks.tests])
        hdf5.write_json(group, "unchecked", dict(checks.unchecked))
        curves = {
            survey: {
                quantity: {name: array.tolist() for name, array in curve.items()}
                for quantity, curve in by_quantity.items()
            }
            for survey, by_quantity in checks.curves.items()
        }
        hdf5.write_json(group, "curves", curves)
    if influence is not None:
        group = file.create_group("influence")
        shifts = group.create_group("shifts", track_order=True)
        for name, values in influence.shifts.items():
            hdf5.write_array(shifts, name, values)
        hdf5.write_array(group, "pareto_k", influence.pareto_k)
        hdf5.write_array(group, "is_trusted", influence.is_trusted)


def read_checks(file: h5py.Group) -> FitChecks | None:
    """None for a result of format 1 or 2."""
    if (group := file.get("checks")) is None:
        return None
    curves = {
        survey: {
            quantity: {name: np.array(values, float) for name, values in curve.items()}
            for quantity, curve in by_quantity.items()
        }
        for survey, by_quantity in hdf5.read_json(group["curves"]).items()
    }
    tests = tuple(Check(**check) for check in hdf5.read_json(group["tests"]))
    return FitChecks(tests, curves, hdf5.read_json(group["unchecked"]))


def read_influence(file: h5py.Group) -> Influence | None:
    if (group := file.get("influence")) is None:
        return None
    shifts = {name: dataset[:] for name, dataset in group["shifts"].items()}
    return Influence(shifts, group["pareto_k"][:], group["is_trusted"][:])
