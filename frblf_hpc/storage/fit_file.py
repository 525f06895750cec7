"""The result of a fit, and its HDF5 file."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import h5py

from frblf_hpc.arrays import Floats, Ints
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.inputs.jobs.job import Job
from frblf_hpc.physics.parameters import Parameter
from frblf_hpc.physics.quantity import QUANTITIES, Quantity
from frblf_hpc.storage import hdf5
from frblf_hpc.storage.catalogue_groups import read_catalogue, write_catalogue
from frblf_hpc.storage.fit_checks import (
    FitChecks,
    Influence,
    read_checks,
    read_influence,
    write_checks,
)
from frblf_hpc.storage.shadowed_names import STORED_AS, described, shadowed_since

_SCALARS = {
    "sampler": str,
    "log_evidence": float,
    "log_evidence_error": float,
    "likelihood_calls": int,
    "seconds": float,
}


class ShapeTable(NamedTuple):
    """A user's model at each draw, so that a result never needs to run their code."""

    source: str
    log_values: Floats
    ln_density: Floats
    ends_at: str


@dataclass(frozen=True)
class StoredDraws:
    """Equally weighted samples, then the best sample last, and what follows from each.

    `expected_counts` is [draw, survey], NaN without an exposure. `rates_above` is [draw,
    threshold] for the quantity's thresholds, in Gpc⁻³ yr⁻¹, NaN if φ* was not fitted.
    `shadowed_names` are the user's parameters that only share a name with one of the package's.
    """

    sample_index: Ints
    expected_counts: Floats
    rates_above: Floats
    user_shapes: Mapping[str, ShapeTable]
    shadowed_names: frozenset[str] = frozenset()


@dataclass(frozen=True)
class FitResult:
    """A fit. `samples` has an array for each parameter, fixed ones too; `weights` sum to 1.

    A result of format 1 or 2 has no `checks` and no `influence`.
    """

    job: Job
    identity: str
    catalogue: Catalogue
    samples: Mapping[str, Floats]
    weights: Floats
    log_likelihood: Floats
    draws: StoredDraws
    sampler: str
    log_evidence: float
    log_evidence_error: float
    likelihood_calls: int
    seconds: float
    diagnostics: Mapping[str, float | str]
    warnings: tuple[str, ...]
    checks: FitChecks | None = None
    influence: Influence | None = None

    @property
    def quantity(self) -> Quantity:
        return QUANTITIES[self.job.model.quantity]

    @property
    def free_parameters(self) -> list[str]:
        return [name for name in self.samples if self.job.priors[name].kind != "fixed"]

    @property
    def sampled_settings(self) -> tuple[str, ...]:
        """The settings that a prior made into parameters."""
        return self.job.model.can_sample(self.job.priors.keys() - self.draws.shadowed_names)

    def describe(self, name: str) -> Parameter:
        return described(name, self.draws.shadowed_names)


def write_fit(path: Path, result: FitResult) -> None:
    with hdf5.writing(path, "fit", result.identity) as file:
        file.attrs.update({name: getattr(result, name) for name in _SCALARS}, seed=result.job.seed)
        hdf5.write_json(file, "job", result.job.as_written())
        hdf5.write_json(file, "diagnostics", dict(result.diagnostics))
        hdf5.write_texts(file, "warnings", result.warnings)
        write_catalogue(file, result.catalogue)
        samples = file.create_group("samples", track_order=True)
        for name, values in result.samples.items():
            hdf5.write_array(samples, name, values, result.describe(name).stored_unit)
            samples[name].attrs["description"] = result.describe(name).help
        hdf5.write_array(file, "weights", result.weights)
        hdf5.write_array(file, "log_likelihood", result.log_likelihood)
        _write_draws(file.create_group("draws"), result.draws, result.quantity)
        write_checks(file, result.checks, result.influence)


def read_fit(path: Path) -> FitResult:
    with hdf5.reading(path, "fit") as file:
        job = Job.model_validate(hdf5.read_json(file["job"]))
        return FitResult(
            job=job,
            identity=file.attrs["identity"],
            catalogue=read_catalogue(file),
            samples={name: dataset[:] for name, dataset in file["samples"].items()},
            weights=file["weights"][:],
            log_likelihood=file["log_likelihood"][:],
            draws=_read_draws(file["draws"], _read_shadowed_names(file, job)),
            diagnostics=hdf5.read_json(file["diagnostics"]),
            warnings=_read_warnings(file),
            checks=read_checks(file),
            influence=read_influence(file),
            **{name: kind(file.attrs[name]) for name, kind in _SCALARS.items()},
        )


def _read_warnings(file: h5py.File) -> tuple[str, ...]:
    stored, dates = hdf5.read_texts(file["warnings"]), hdf5.resealed_on(file)
    return (*stored, hdf5.resealed_warning(dates)) if dates else stored


def _write_draws(group: h5py.Group, draws: StoredDraws, quantity: Quantity) -> None:
    hdf5.write_array(group, "sample_index", draws.sample_index)
    hdf5.write_array(group, "expected_counts", draws.expected_counts)
    hdf5.write_array(group, "rates_above", draws.rates_above, "Gpc^-3 yr^-1")
    group["rates_above"].attrs[f"log_{quantity.symbol.lower()}"] = quantity.rate_thresholds
    if draws.shadowed_names:
        hdf5.write_texts(group, STORED_AS, sorted(draws.shadowed_names))
    shapes = group.create_group("user_models")
    for key, table in draws.user_shapes.items():
        shape = shapes.create_group(key)
        shape.attrs["ends_at"] = table.ends_at
        shape["source"] = table.source
        hdf5.write_array(shape, "log_values", table.log_values)
        hdf5.write_array(shape, "ln_density", table.ln_density)


def _read_shadowed_names(file: h5py.File, job: Job) -> frozenset[str]:
    listed = hdf5.read_texts(file["draws"][STORED_AS]) if STORED_AS in file["draws"] else ()
    return shadowed_since(file.attrs["format_version"], job.priors).union(listed)


def _read_draws(group: h5py.Group, shadowed_names: frozenset[str]) -> StoredDraws:
    shapes = {
        key: ShapeTable(
            shape["source"].asstr()[()],
            shape["log_values"][:],
            shape["ln_density"][:],
            shape.attrs["ends_at"],
        )
        for key, shape in group["user_models"].items()
    }
    index, counts, rates = (group[n][:] for n in ("sample_index", "expected_counts", "rates_above"))
    return StoredDraws(index, counts, rates, shapes, shadowed_names)
