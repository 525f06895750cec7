"""One point of a campaign's sweep: what is simulated there, and what is fitted."""

import logging
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from frblf_hpc.errors import InputError, suggest
from frblf_hpc.inputs.catalogue import BURST_COLUMNS, Catalogue
from frblf_hpc.inputs.cuts import apply_limits
from frblf_hpc.inputs.jobs.job import Job
from frblf_hpc.inputs.jobs.job_file import checked
from frblf_hpc.inputs.jobs.sections.campaign_settings import (
    DRAWN_FROM_LISTS,
    OBSERVATIONS,
    CampaignSettings,
)
from frblf_hpc.inputs.jobs.sections.model_settings import BARYON_KEYS, ModelSettings
from frblf_hpc.likelihood.choice import check_frequencies, check_repeat_rates, used_parameters
from frblf_hpc.likelihood.priors.prior import Prior, ranges_of
from frblf_hpc.likelihood.user_checks import check_user_models
from frblf_hpc.physics.parameters import SETTINGS
from frblf_hpc.physics.population import Population
from frblf_hpc.physics.telescope.survey import Survey
from frblf_hpc.physics.width import ASSUMED_WIDTHS
from frblf_hpc.simulation.measurement import Measurement
from frblf_hpc.simulation.mock import Mock, check_countable, simulate_catalogue
from frblf_hpc.storage.fingerprint import fingerprint
from frblf_hpc.workflows.campaigns.surveys import CellSurveys
from frblf_hpc.workflows.identity.functions import function_identities
from frblf_hpc.workflows.parameter_limits import check_values, priors_of
from frblf_hpc.workflows.setup import Setup, data_identity, model_identity, set_up

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Cell:
    """`fit` has the surveys but no bursts. `truths` is each true value's law, mostly fixed.

    By survey: `counts` are the fixed numbers of bursts, and `observe` says which give an S/N.
    """

    number: int
    settings: dict[str, Any]
    campaign: CampaignSettings
    fit: Setup
    truth_model: ModelSettings
    population: Population
    truths: dict[str, Prior]
    counts: dict[str, int]
    observe: dict[str, str]
    surveys: CellSurveys

    def streams(self, index: int) -> list[np.random.SeedSequence]:
        """For the mock, the fit and the thinning of one realisation."""
        return np.random.SeedSequence(self.fit.job.seed, spawn_key=(self.number, index)).spawn(3)

    def draw_truth(self, index: int) -> tuple[dict[str, float], np.random.Generator]:
        """The truth, and the generator that goes on to make the mock."""
        rng = np.random.default_rng(self.streams(index)[0])
        laws = self.truths.items()
        return {name: float(law.quantile(np.array(rng.random()))) for name, law in laws}, rng

    def values_to_recover(self, index: int) -> dict[str, float]:
        """The truth, with the value in the simulation of what only the fit samples."""
        truth = self.draw_truth(index)[0]
        settings = {name: float(value) for name, value in self.population.settings(truth).items()}
        settings["omega_b_h2"] = settings["omega_b"] * (settings["hubble_constant"] / 100) ** 2
        implied = {n: settings[n] for n in self.truth_model.can_sample(self.fit.population.sampled)}
        if self.population.evolution == "none":
            implied["evolution_index"] = 0.0
        return dict.fromkeys(self.fit.population.threshold_shifts, 0.0) | implied | truth

    def simulate(self, index: int) -> Mock:
        campaign = self.campaign
        mock = simulate_catalogue(
            self.population,
            self.surveys.simulated,
            *self.draw_truth(index),
            self.counts,
            campaign.localised_fraction,
            campaign.max_bursts,
            self.observe,
            self.surveys.hosts,
            _measurement(campaign),
        )
        if campaign.truth_surveys:
            mock = mock.ascribed_to(self.surveys.fitted)
        return mock.after(cuts) if (cuts := self.fit.job.data.cuts) else mock

    @property
    def _has_own_truth_surveys(self) -> bool:
        """Whether the mocks are made with other surveys than they are fitted with."""
        return bool(self.campaign.truth_surveys or self.fit.job.data.cuts)

    @cached_property
    def fitted_names(self) -> list[str]:
        names = [name for name, prior in self.fit.priors.items() if not prior.is_fixed]
        return [n for n in names if n != "log_phi_star" or self.fit.catalogue.has_exposure]

    @property
    def optional_columns(self) -> list[str]:
        """Those of the burst table that its mocks fill, apart from the S/N."""
        return _optional_columns(self.campaign, self.population, self.surveys)

    @cached_property
    def tables_key(self) -> tuple[Any, ...]:
        """Cells with the same key share their tables, where their mocks need the same extent."""
        fit, model = self.fit, model_identity(self.fit.job.model, self.fit.population)
        lowest = {name: fit.ranges.get(name) for name in fit.population.sampled}
        return fingerprint([model, lowest]), fit.catalogue.surveys, fit.method.extent

    def identity(self) -> list[Any]:
        truths = {name: law.as_setting().as_written() for name, law in self.truths.items()}
        others = {"localised_fraction", "max_bursts", "keep_samples", "keep_mocks", "checks"}
        others |= {*DRAWN_FROM_LISTS, "scattering_measured_fraction"}
        options = self.campaign.model_dump(include=others, exclude_defaults=True)
        hosts = self.surveys.hosts
        by_survey: dict[str, Any] = {
            "observe": self.observe,
            "redshifts": {name: columns["redshift"] for name, columns in hosts.items()},
            "hosts": {name: columns for name, columns in hosts.items() if len(columns) > 1},
        }
        if self._has_own_truth_surveys:
            simulated = Catalogue.without_bursts(self.surveys.simulated)
            options["truth_surveys"] = data_identity(simulated)
        return [
            self.fit.identity(),
            model_identity(self.truth_model, self.population),
            truths,
            self.counts,
            options | {key: table for key, table in by_survey.items() if table},
            *function_identities(
                self.truth_model, self.population, ranges_of(self.truths), self.fit.method.extent
            ),
        ]

    def description(self) -> dict[str, Any]:
        """As JSON would hold it, but that the surveys' own tables are left whole."""
        models = ((self.fit.job.model, self.fit.population), (self.truth_model, self.population))
        sources = {
            getattr(settings, key): shape.source
            for settings, population in models
            for key, shape in population.user_shapes.items()
        }
        surveys = {"surveys": self.fit.catalogue.surveys}
        if self._has_own_truth_surveys:
            surveys["truth_surveys"] = self.surveys.simulated
        return {
            "settings": self.settings,
            "from_prior": self.campaign.truth == "prior",
            "parameters": self.fitted_names,
            "priors": self.fit.resolved_job().as_written()["priors"],
            **{key: [survey.cells() for survey in each] for key, each in surveys.items()},
            "user_models": sources,
        }


def plan_cell(number: int, settings: dict[str, Any], job: Job, tables: CellSurveys) -> Cell:
    campaign, surveys = job.campaign, tables.simulated
    assert campaign is not None
    changed = job.model.changed(campaign.truth_model)
    truth_model = checked(ModelSettings, changed, "campaign.truth_model", Path.cwd())
    population = _true_population(job, campaign, truth_model).observed_by(surveys)
    _check_measurement(campaign, population, surveys)
    check_frequencies(population, surveys)
    observe = _by_survey(campaign, "observe", surveys)
    observe = {name: kind for name, kind in observe.items() if kind != OBSERVATIONS[0]}
    for survey in (*surveys, *tables.fitted):
        if survey.name in observe and np.isnan(survey.snr_min):
            raise InputError(f"campaign.observe: survey '{survey.name}' needs snr_min for an S/N")
    widths_known = [observe.get(s.name) != "snr" for s in surveys if not s.is_ignored]
    fitted = job.population(tables.fitted).parameter_names
    priors = {name: prior for name, prior in job.priors.items() if name in fitted}
    fit_job = job.model_copy(update={"priors": priors, "campaign": None})
    unread = job.data.unread_columns(job.model.switched_on)
    columns = set(_optional_columns(campaign, population, tables)) - unread
    no_bursts = Catalogue.without_bursts(tables.fitted)
    if job.data.cuts is not None:
        no_bursts = Catalogue.without_bursts(apply_limits(no_bursts, job.data.cuts)[0])
    fit = set_up(fit_job, no_bursts, None, widths_known, columns)
    _check_redshifts(tables, min(job.model.z_max, truth_model.z_max))
    truths = _truth_laws(job, campaign, population, surveys, any(widths_known))
    if population.repeats:
        check_repeat_rates(ranges_of(truths))
    check_user_models(population, ranges_of(truths), fit.method.extent)
    for name, law in truths.items():
        prior = fit.priors.get(name)
        if prior and not prior.is_fixed and not prior.low <= law.low <= prior.high:
            _log.warning("campaign.truth: %s = %g is outside its prior", name, law.low)
    counts = _by_survey(campaign, "bursts_per_survey", surveys)
    check_countable(surveys, counts, campaign.max_bursts)
    simulated = (truth_model, population, truths, counts, observe, tables)
    return Cell(number, settings, campaign, fit, *simulated)


def _measurement(campaign: CampaignSettings) -> Measurement:
    lists = {key: tuple(getattr(campaign, key) or ()) for key in DRAWN_FROM_LISTS}
    return Measurement(**lists, scattering_measured_fraction=campaign.scattering_measured_fraction)


def _optional_columns(
    campaign: CampaignSettings, population: Population, tables: CellSurveys
) -> list[str]:
    names = {*_measurement(campaign).columns, *(c for each in tables.hosts.values() for c in each)}
    if population.repeats and any(survey.source_time_hr for survey in tables.simulated):
        names.add("times_seen")
    return [name for name in BURST_COLUMNS if name in names - {"redshift"}]


def _check_measurement(
    campaign: CampaignSettings, population: Population, surveys: tuple[Survey, ...]
) -> None:
    """A key that could have no effect is a mistake."""
    modelled = [survey for survey in surveys if not survey.is_ignored]
    complete = [survey.name for survey in modelled if survey.redshift_completeness]
    if complete and campaign.localised_fraction:
        raise InputError(
            f"campaign.localised_fraction and the redshift_completeness of '{complete[0]}' both "
            "say which bursts get a redshift; remove one"
        )
    for key in ("photo_z_error", "host_probability"):
        if getattr(campaign, key) and not modelled:
            raise InputError(
                f"campaign.{key} would have no effect: where the selection is ignored, a mock "
                f"keeps each burst's own, so give it as the column {key} of data.bursts"
            )
    if campaign.scattering_measured_fraction and not population.scattering:
        raise InputError("campaign.scattering_measured_fraction needs mocks with model.scattering")
    if campaign.scattering_limit_ms and not population.scattering:
        raise InputError("campaign.scattering_limit_ms needs mocks with model.scattering")


def _check_redshifts(tables: CellSurveys, z_max: float) -> None:
    for name, columns in tables.hosts.items():
        is_doubtful = columns.get("host_probability", np.ones(1)) < 1
        redshifts = np.where(is_doubtful, 0, columns["redshift"])
        if (farthest := redshifts.max(initial=0)) > z_max:
            raise InputError(f"survey '{name}' has a burst at z = {farthest:g}; raise model.z_max")


def _true_population(job: Job, campaign: CampaignSettings, model: ModelSettings) -> Population:
    """A setting follows the truth if that or a prior names it, unless `truth_model` pins it."""
    population = model.population()
    in_truth = set() if campaign.truth == "prior" else campaign.truth.keys() & SETTINGS
    in_truth -= set(population.parameter_names)
    for name in in_truth & campaign.truth_model.keys():
        raise InputError(f"campaign.truth and campaign.truth_model both give {name}; remove one")
    if "halo_dm" in in_truth and job.data.halo_dm:
        raise InputError(
            "campaign.truth.halo_dm is added to each mock's DM, but data.halo_dm is not taken "
            "off it again; remove data.halo_dm, and give priors.halo_dm"
        )
    stated = in_truth | campaign.truth_model.keys()
    if stated >= set(BARYON_KEYS):
        raise InputError("the truth has both omega_b and omega_b_h2; give one")
    replaced = set(BARYON_KEYS) if stated & set(BARYON_KEYS) else set()
    from_priors = job.priors.keys() - stated - replaced - set(population.parameter_names)
    return population.sampling(model.can_sample(from_priors | in_truth))


def _truth_laws(
    job: Job,
    campaign: CampaignSettings,
    population: Population,
    surveys: tuple[Survey, ...],
    has_widths: bool,
) -> dict[str, Prior]:
    """The truth may leave out what the priors fix, widths that no mock shows, and shifts of 0."""
    shown = used_parameters(population, surveys, has_widths)
    names = used_parameters(population, surveys, has_widths=True)
    if all(survey.is_ignored for survey in surveys):
        names = population.sampled
    given = {name: prior for name, prior in job.priors.items() if name in names}
    if campaign.truth == "prior":
        return priors_of(population, given, names)
    values = {name: value for name, value in ASSUMED_WIDTHS.items() if name not in shown}
    values |= dict.fromkeys(population.threshold_shifts, 0.0)
    values |= {name: prior.numbers[0] for name, prior in given.items() if prior.kind == "fixed"}
    values |= campaign.truth
    if missing := [name for name in names if name not in values]:
        unknown = [name for name in campaign.truth if name not in population.parameter_names]
        strangers = [f"; '{name}' is unknown, {suggest(name, missing)}" for name in unknown]
        raise InputError(f"campaign.truth: no value for {', '.join(missing)}{''.join(strangers)}")
    check_values(population, {name: values[name] for name in names}, "campaign.truth")
    return {name: Prior("fixed", values[name], values[name]) for name in names}


def _by_survey(campaign: CampaignSettings, key: str, surveys: tuple[Survey, ...]) -> dict[str, Any]:
    """A setting that is one value for all the modelled surveys, or a table of them."""
    names, wanted = [s.name for s in surveys if not s.is_ignored], getattr(campaign, key)
    if not isinstance(wanted, dict):
        return dict.fromkeys(names, wanted) if wanted else {}
    for name in wanted.keys() - names:
        if any(survey.name == name for survey in surveys):
            raise InputError(
                f"campaign.{key}: the selection of '{name}' is ignored, so its mocks have the "
                "redshifts of the burst table and only new DMs"
            )
        raise InputError(f"campaign.{key}: no survey '{name}'; {suggest(name, names)}")
    return wanted
