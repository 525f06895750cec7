"""A campaign's cells: for each point of the sweep, what is simulated and what is fitted."""

import logging
from dataclasses import asdict, dataclass
from functools import cache, cached_property
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from frblf_hpc.errors import InputError, suggest
from frblf_hpc.inputs.campaign_settings import CampaignSettings
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.inputs.job import Job
from frblf_hpc.inputs.job_file import checked, with_changes
from frblf_hpc.inputs.model_settings import ModelSettings
from frblf_hpc.inputs.read_catalogue import read_surveys
from frblf_hpc.likelihood.priors import Prior, check_value, ranges_of, resolve_priors
from frblf_hpc.likelihood.selection import check_frequencies
from frblf_hpc.likelihood.user_checks import check_user_models
from frblf_hpc.physics.population import Population
from frblf_hpc.simulation.mock import TRUE_COLUMNS, Mock, check_countable, simulate_catalogue
from frblf_hpc.storage.campaign_rows import CampaignHeader
from frblf_hpc.storage.catalogue_groups import BURST_UNITS
from frblf_hpc.storage.fingerprint import fingerprint
from frblf_hpc.workflows.setup import Setup, model_identity, set_up

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Cell:
    """`fit` has the surveys but no bursts. `truths` is each true value's law, mostly fixed."""

    number: int
    settings: dict[str, Any]
    campaign: CampaignSettings
    fit: Setup
    truth_model: ModelSettings
    population: Population
    truths: dict[str, Prior]
    counts: dict[str, int]

    def streams(self, index: int) -> list[np.random.SeedSequence]:
        """For the mock, the fit and the thinning of one realisation."""
        return np.random.SeedSequence(self.fit.job.seed, spawn_key=(self.number, index)).spawn(3)

    def draw_truth(self, index: int) -> tuple[dict[str, float], np.random.Generator]:
        """The truth, and the generator that goes on to make the mock."""
        rng = np.random.default_rng(self.streams(index)[0])
        laws = self.truths.items()
        return {name: float(law.quantile(np.array(rng.random()))) for name, law in laws}, rng

    def simulate(self, index: int) -> Mock:
        campaign, surveys = self.campaign, self.fit.catalogue.surveys
        return simulate_catalogue(
            self.population,
            surveys,
            *self.draw_truth(index),
            self.counts,
            campaign.localised_fraction,
            campaign.max_bursts,
        )

    @cached_property
    def fitted_names(self) -> list[str]:
        names = [name for name, prior in self.fit.priors.items() if not prior.is_fixed]
        return [n for n in names if n != "log_phi_star" or self.fit.catalogue.has_exposure]

    @cached_property
    def grids_key(self) -> str:
        """Cells with the same key share their selection grids."""
        surveys = [asdict(survey) for survey in self.fit.catalogue.surveys]
        return fingerprint(
            [
                model_identity(self.fit.job.model, self.fit.population),
                surveys,
                asdict(self.fit.axes),
            ]
        )

    def identity(self) -> list[Any]:
        truths = {name: law.as_setting().as_written() for name, law in self.truths.items()}
        others = {"localised_fraction", "max_bursts", "keep_samples", "keep_mocks"}
        options = self.campaign.model_dump(include=others, exclude_defaults=True)
        return [
            self.fit.identity(),
            model_identity(self.truth_model, self.population),
            truths,
            self.counts,
            options,
        ]

    def description(self) -> dict[str, Any]:
        models = ((self.fit.job.model, self.fit.population), (self.truth_model, self.population))
        sources = {
            getattr(settings, key): shape.source
            for settings, population in models
            for key, shape in population.user_shapes.items()
        }
        return {
            "settings": self.settings,
            "from_prior": self.campaign.truth == "prior",
            "parameters": self.fitted_names,
            "priors": self.fit.resolved_job().as_written()["priors"],
            "surveys": [asdict(survey) for survey in self.fit.catalogue.surveys],
            "user_models": sources,
        }


@dataclass(frozen=True)
class Plan:
    job: Job
    cells: list[Cell]

    @cached_property
    def header(self) -> CampaignHeader:
        campaign = self.cells[0].campaign
        names = [name for cell in self.cells for name in (*cell.fit.priors, *cell.truths)]
        return CampaignHeader(
            identity=fingerprint([cell.identity() for cell in self.cells]),
            job=self.job.as_written(),
            cells=[cell.description() for cell in self.cells],
            parameters=list(dict.fromkeys(names)),
            realisations=campaign.realisations,
            kept_samples=campaign.keep_samples,
            mock_columns=[*BURST_UNITS, *TRUE_COLUMNS] if campaign.keep_mocks else [],
        )

    def distinct_setups(self) -> list[Setup]:
        return list({cell.grids_key: cell.fit for cell in self.cells}.values())


def plan_campaign(job: Job) -> Plan:
    """Check every cell, before any work is done. The last swept key changes fastest."""
    if job.campaign is None:
        raise InputError(
            'the job has no [campaign] table; give it one with a truth, such as truth = "prior"'
        )
    sweep, written = job.campaign.sweep, job.as_written()
    written["campaign"]["sweep"] = {}
    surveys_of = cache(read_surveys)
    cells, unused = [], None
    for number, values in enumerate(product(*sweep.values())):
        settings = dict(zip(sweep, values, strict=True))
        source = f"campaign.sweep at {settings}" if settings else "the job"
        cell_job = checked(Job, with_changes(written, settings.items()), source, Path.cwd())
        surveys = surveys_of(cell_job.data.surveys, cell_job.data.encoding)
        cells.append(_plan_cell(number, settings, cell_job, Catalogue.without_bursts(surveys)))
        here = _unused_names(cell_job, cells[-1])
        unused = here if unused is None else unused & here
    known = {name for cell in cells for name in (*cell.fit.priors, *cell.truths)}
    for table, name in sorted(unused or ()):
        raise InputError(f"{table}.{name}: the model has no such parameter; {suggest(name, known)}")
    return Plan(job, cells)


def _plan_cell(number: int, settings: dict[str, Any], job: Job, empty: Catalogue) -> Cell:
    campaign = job.campaign
    assert campaign is not None
    other_host = campaign.truth_model.get("host", "lognormal") != "lognormal"
    unused = {"host_log_median", "host_log_sigma"} if other_host else None
    changed = job.model.model_dump(exclude_defaults=True, exclude=unused) | campaign.truth_model
    truth_model = checked(ModelSettings, changed, "campaign.truth_model", Path.cwd())
    population = truth_model.population()
    check_frequencies(population, empty.surveys)
    fitted = job.model.population().parameter_names
    priors = {name: prior for name, prior in job.priors.items() if name in fitted}
    fit = set_up(job.model_copy(update={"priors": priors, "campaign": None}), empty)
    truths = _truth_laws(job, campaign, population.parameter_names)
    check_user_models(population, ranges_of(truths), fit.axes)
    for name, law in truths.items():
        prior = fit.priors.get(name)
        if prior and not prior.is_fixed and not prior.low <= law.low <= prior.high:
            _log.warning("campaign.truth: %s = %g is outside its prior", name, law.low)
    counts = _counts(campaign, empty)
    check_countable(empty.surveys, counts, campaign.max_bursts)
    return Cell(number, settings, campaign, fit, truth_model, population, truths, counts)


def _truth_laws(job: Job, campaign: CampaignSettings, names: tuple[str, ...]) -> dict[str, Prior]:
    """A parameter that the priors fix may be left out of the truth."""
    given = {name: prior for name, prior in job.priors.items() if name in names}
    if campaign.truth == "prior":
        return resolve_priors(given, names)
    values = {name: prior.numbers[0] for name, prior in given.items() if prior.kind == "fixed"}
    values |= campaign.truth
    if missing := [name for name in names if name not in values]:
        strangers = [f"; '{n}' is unknown, {suggest(n, missing)}" for n in values if n not in names]
        raise InputError(f"campaign.truth: no value for {', '.join(missing)}{''.join(strangers)}")
    for name in names:
        check_value(name, values[name], "campaign.truth")
    return {name: Prior("fixed", values[name], values[name]) for name in names}


def _counts(campaign: CampaignSettings, empty: Catalogue) -> dict[str, int]:
    names, wanted = [survey.name for survey in empty.surveys], campaign.bursts_per_survey
    if not isinstance(wanted, dict):
        return dict.fromkeys(names, wanted) if wanted else {}
    for name in wanted.keys() - names:
        raise InputError(f"campaign.bursts_per_survey: no survey '{name}'; {suggest(name, names)}")
    return wanted


def _unused_names(job: Job, cell: Cell) -> set[tuple[str, str]]:
    """A name is a mistake only if no cell has a use for it."""
    from_prior = cell.campaign.truth == "prior"
    priors = job.priors.keys() - cell.fit.priors.keys() - cell.truths.keys()
    truths = set() if from_prior else cell.campaign.truth.keys() - cell.truths.keys()
    return {("priors", name) for name in priors} | {("campaign.truth", name) for name in truths}
