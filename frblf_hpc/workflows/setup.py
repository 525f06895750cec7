"""From a job to its population, priors, tables and likelihood."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from frblf_hpc.errors import InputError
from frblf_hpc.inputs.catalogue import BURST_COLUMNS, Catalogue
from frblf_hpc.inputs.cuts import apply_limits, chosen_surveys
from frblf_hpc.inputs.jobs.job import Job
from frblf_hpc.inputs.jobs.sections.model_settings import ModelSettings
from frblf_hpc.inputs.own_function import OwnFunction
from frblf_hpc.inputs.read_catalogue import read_catalogue, read_job_surveys
from frblf_hpc.inputs.survey_table import TABLE_READERS
from frblf_hpc.inputs.survey_text import survey_columns
from frblf_hpc.inputs.telescope_tables import table_fields
from frblf_hpc.likelihood.abilities import NO_WIDTHS
from frblf_hpc.likelihood.choice import choose_method, used_parameters, working_likelihood
from frblf_hpc.likelihood.evaluation import Likelihood
from frblf_hpc.likelihood.feasibility import warn_of_strained_bursts
from frblf_hpc.likelihood.interface import Method, Ranges, Tables
from frblf_hpc.likelihood.priors.prior import (
    Prior,
    ranges_of,
    unknown_parameter,
    warn_of_truncation,
)
from frblf_hpc.likelihood.user_checks import check_user_models
from frblf_hpc.parallel.team import Team
from frblf_hpc.physics.population import Population
from frblf_hpc.storage.fingerprint import fingerprint
from frblf_hpc.workflows.identity.functions import function_identities
from frblf_hpc.workflows.parameter_limits import priors_of


@dataclass(frozen=True)
class Setup:
    """A job with its tables read and all checked. Nothing has been computed or written yet.

    `priors` are those of the parameters on which the likelihood depends, and that of φ*.
    `features_to_come` are those of the mocks that a campaign will fit with it.
    """

    job: Job
    priors: dict[str, Prior]
    method: Method
    features_to_come: frozenset[str]

    @property
    def catalogue(self) -> Catalogue:
        return self.method.catalogue

    @property
    def population(self) -> Population:
        return self.method.population

    @property
    def ranges(self) -> Ranges:
        return self.method.ranges

    def tables(self, team: Team) -> Tables:
        return self.method.tables(self.job.tables.folder(), team)

    def likelihood(self, team: Team) -> Likelihood:
        return working_likelihood(self.method, self.job.tables.folder(), team, self.job.numerics)

    def with_bursts(self, catalogue: Catalogue) -> "Setup":
        """The same job on other bursts of the same surveys."""
        numerics = self.job.numerics
        if not self.method.is_compiled:  # Which spares trying a broken numba again.
            numerics = numerics.model_copy(update={"method": self.method.name})
        method = choose_method(
            self.population, catalogue, self.ranges, self.features_to_come, numerics
        )
        return replace(self, method=method)

    def check_something_is_fitted(self) -> None:
        if self.priors.keys() == {"log_phi_star"}:
            raise InputError(
                "every survey's selection is ignored, so only settings of the DM can be fitted; "
                "give one a prior, such as priors.host_log_median or priors.omega_b"
            )

    def resolved_job(self) -> Job:
        """The job with the default priors written out."""
        priors = {name: prior.as_setting() for name, prior in self.priors.items()}
        unused = {name: prior for name, prior in self.job.priors.items() if name not in priors}
        return self.job.model_copy(update={"priors": priors | unused})

    def identity(self) -> str:
        """Changes with whatever changes the result, but not with where the files are."""
        priors = self.resolved_job().as_written()["priors"]
        description = [self.job.seed, priors, self.job.sampler.model_dump(exclude_defaults=True)]
        if numerics := self.job.numerics.model_dump(exclude_defaults=True):
            description.append(numerics)
        return fingerprint(
            [
                description,
                model_identity(self.job.model, self.population),
                data_identity(self.catalogue),
                *function_identities(
                    self.job.model, self.population, self.ranges, self.method.extent
                ),
            ]
        )


def read_tables(job: Job, needs_bursts: bool = True) -> Catalogue:
    if needs_bursts:
        return read_catalogue(job.data, job.model.switched_on)
    surveys, cuts = read_job_surveys(job.data, job.model.switched_on), job.data.cuts
    if cuts is None:
        return surveys
    return Catalogue.without_bursts(apply_limits(chosen_surveys(surveys, cuts), cuts)[0])


def set_up(
    job: Job,
    catalogue: Catalogue,
    including: Mapping[str, float] | None = None,
    widths_known: Collection[bool] | None = None,
    columns_to_come: Collection[str] = (),
) -> Setup:
    """`including` is a point that the grids must reach, even if the priors do not.

    For mocks that are yet to be made, `widths_known` says for each survey whether it gives widths,
    and `columns_to_come` names the optional burst columns that they will have.
    """
    population = job.population(catalogue.surveys)
    for name in job.priors.keys() - population.parameter_names:
        raise unknown_parameter(f"priors.{name}", name, population.parameter_names)
    if widths_known is None:
        widths_known = set(np.isfinite(catalogue.width_ms[catalogue.is_selected]).tolist())
    used = used_parameters(population, catalogue.surveys, any(widths_known))
    priors = priors_of(population, job.priors, used)
    warn_of_truncation(priors)
    ranges = ranges_of(priors)
    point = {name: (value, value) for name, value in (including or {}).items() if name in used}
    for name, (value, _) in point.items():
        ranges[name] = (min(ranges[name][0], value), max(ranges[name][1], value))
    to_come = frozenset(columns_to_come).union([] if all(widths_known) else [NO_WIDTHS])
    method = choose_method(population, catalogue, ranges, to_come, job.numerics)
    warn_of_strained_bursts(population, catalogue, ranges)
    check_user_models(population, ranges, method.extent)
    if point:
        check_user_models(population, ranges | point, method.extent)
    return Setup(job, priors, method, to_come)


def model_identity(settings: ModelSettings, population: Population) -> dict[str, Any]:
    """Settings left at their defaults are left out, so that a new one changes no identity."""
    model = settings.model_dump(exclude_defaults=True)
    for key, shape in population.user_shapes.items():
        if not isinstance(model[key], OwnFunction):  # Which `function_identities` tells apart.
            model[key] = [model[key].rpartition(":")[2], shape.source]
    return model


def data_identity(catalogue: Catalogue) -> str:
    surveys = survey_columns(catalogue.surveys)
    for column in surveys.keys() & TABLE_READERS.keys():
        surveys[column] = [table and table_fields(table) for table in surveys[column]]
    if not any(survey.threshold_shift for survey in catalogue.surveys):
        surveys.pop("telescope", None)  # Many tables have one, and then it changes nothing.
    # The first two formats' columns go by their order alone.
    numbers = [
        values if BURST_COLUMNS[name].since_format <= 2 else [name, values]
        for name, values in catalogue.measured.items()
    ]
    return fingerprint([surveys, catalogue.names, catalogue.survey_index, *numbers])
