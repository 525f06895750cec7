"""From a job to its population, priors, selection grids and likelihood."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.inputs.job import Job
from frblf_hpc.inputs.model_settings import ModelSettings
from frblf_hpc.inputs.read_catalogue import read_catalogue, read_surveys
from frblf_hpc.inputs.table_text import survey_columns
from frblf_hpc.likelihood.axes import Axes, Ranges, axes_for
from frblf_hpc.likelihood.evaluation import Likelihood
from frblf_hpc.likelihood.feasibility import check_possible, warn_of_strained_bursts
from frblf_hpc.likelihood.priors import Prior, ranges_of, resolve_priors, warn_of_truncation
from frblf_hpc.likelihood.selection import Selection, check_frequencies, load_selection
from frblf_hpc.likelihood.user_checks import check_user_models
from frblf_hpc.parallel.team import Team
from frblf_hpc.physics.population import Population
from frblf_hpc.storage.fingerprint import fingerprint


@dataclass(frozen=True)
class Setup:
    """A job with its tables read and all checked. Nothing has been computed or written yet."""

    job: Job
    catalogue: Catalogue
    population: Population
    priors: dict[str, Prior]
    ranges: Ranges
    axes: Axes

    def selection(self, team: Team) -> Selection:
        store = self.job.tables.folder()
        return load_selection(self.population, self.catalogue.surveys, self.axes, store, team)

    def likelihood(self, team: Team) -> Likelihood:
        return Likelihood(self.selection(team), self.catalogue, self.ranges)

    def with_bursts(self, catalogue: Catalogue) -> "Setup":
        """The same job on other bursts of the same surveys."""
        axes = _checked_axes(self.population, catalogue, self.ranges)
        return replace(self, catalogue=catalogue, axes=axes)

    def resolved_job(self) -> Job:
        """The job with the default priors written out."""
        priors = {name: prior.as_setting() for name, prior in self.priors.items()}
        return self.job.model_copy(update={"priors": priors})

    def identity(self) -> str:
        """Changes with whatever changes the result, but not with where the files are."""
        priors = self.resolved_job().as_written()["priors"]
        description = [self.job.seed, priors, self.job.sampler.model_dump(exclude_defaults=True)]
        return fingerprint(
            [
                description,
                model_identity(self.job.model, self.population),
                data_identity(self.catalogue),
            ]
        )


def read_tables(job: Job, needs_bursts: bool = True) -> Catalogue:
    if needs_bursts:
        return read_catalogue(job.data)
    return Catalogue.without_bursts(read_surveys(job.data.surveys, job.data.encoding))


def set_up(job: Job, catalogue: Catalogue, including: Mapping[str, float] | None = None) -> Setup:
    """`including` is a point that the grids must reach, even if the priors do not."""
    population = job.model.population()
    priors = resolve_priors(job.priors, population.parameter_names)
    warn_of_truncation(priors)
    ranges = ranges_of(priors)
    for name, value in (including or {}).items():
        ranges[name] = (min(ranges[name][0], value), max(ranges[name][1], value))
    check_frequencies(population, catalogue.surveys)
    axes = _checked_axes(population, catalogue, ranges)
    warn_of_strained_bursts(population, catalogue)
    check_user_models(population, ranges, axes)
    if including:
        check_user_models(population, ranges | {n: (v, v) for n, v in including.items()}, axes)
    return Setup(job, catalogue, population, priors, ranges, axes)


def _checked_axes(population: Population, catalogue: Catalogue, ranges: Ranges) -> Axes:
    brightest = check_possible(population, catalogue, ranges).brightest
    return axes_for(population, catalogue.surveys, ranges, float(np.max(brightest, initial=0)))


def model_identity(settings: ModelSettings, population: Population) -> dict[str, Any]:
    """Settings left at their defaults are left out, so that a new one changes no identity."""
    model = settings.model_dump(exclude_defaults=True)
    for key, shape in population.user_shapes.items():
        model[key] = [model[key].rpartition(":")[2], shape.source]
    return model


def data_identity(catalogue: Catalogue) -> str:
    numbers = [catalogue.survey_index, catalogue.flux_jy, catalogue.width_ms, catalogue.dm_e]
    surveys = survey_columns(catalogue.surveys)
    return fingerprint([surveys, catalogue.names, *numbers, catalogue.redshift])
