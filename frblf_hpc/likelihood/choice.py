"""Which parameters a likelihood has, and which way it is summed."""

import logging
from collections.abc import Collection
from pathlib import Path

import numpy as np

from frblf_hpc.errors import InputError, name_some
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.inputs.declared_columns import columns_newer_than
from frblf_hpc.inputs.jobs.job import NumericsSettings
from frblf_hpc.likelihood import abilities
from frblf_hpc.likelihood.compiled.failure import CompilationFailed, needing_numba
from frblf_hpc.likelihood.evaluation import Likelihood
from frblf_hpc.likelihood.feasibility import check_possible
from frblf_hpc.likelihood.general.method import General, NoTables
from frblf_hpc.likelihood.interface import Method, Ranges
from frblf_hpc.parallel.team import Team
from frblf_hpc.physics.parameters import DM_SETTINGS
from frblf_hpc.physics.population import Population
from frblf_hpc.physics.repetition import REPEAT_PARAMETERS
from frblf_hpc.physics.telescope.survey import Survey

_log = logging.getLogger(__name__)
_USUAL_NUMERICS = NumericsSettings()
_GIVE_SCATTER = "set model.igm_scatter (0.32 is usual), or give that a prior"

MOST_SURVEYS = 1000
"""Each rank holds every survey's grid, of up to 5 MB, and each adds to the cost of a point."""


def used_parameters(
    population: Population, surveys: tuple[Survey, ...], has_widths: bool
) -> tuple[str, ...]:
    """Those on which some term depends, and φ* whether it does or not."""
    modelled = [survey for survey in surveys if not survey.is_ignored]
    used = {"log_phi_star", *(name for name in population.sampled if name in DM_SETTINGS)}
    if modelled:
        used |= {population.lower_cut, *population.luminosity.parameters, *population.sampled}
        used |= {*population.evolution_parameters, *population.threshold_shifts}
        if population.repeats and any(survey.source_time_hr for survey in modelled):
            used |= set(REPEAT_PARAMETERS)
        follow_width = any(survey.fluence_limit_follows_width for survey in modelled)
        if has_widths or follow_width or not population.quantity.is_energy:
            used |= set(population.width_parameters)
    return tuple(name for name in population.parameter_names if name in used)


def choose_method(
    population: Population,
    catalogue: Catalogue,
    ranges: Ranges,
    features_to_come: Collection[str] = (),
    numerics: NumericsSettings = _USUAL_NUMERICS,
) -> Method:
    """The quickest method that can do the job. It refuses a model that cannot produce the bursts.

    `features_to_come` are those of bursts that are yet to be simulated.
    """
    _check_model(population, catalogue.surveys, ranges)
    features = abilities.features_of(population, catalogue).union(features_to_come)
    _check_features(population, features, numerics)
    check_possible(population, catalogue, ranges)
    general = General(population, catalogue, ranges, numerics.resolution)
    is_paper_like = features <= abilities.OVER_LUMINOSITY
    if numerics.method == general.name or not (
        is_paper_like or features <= abilities.OVER_REDSHIFT
    ):
        return general
    try:
        with needing_numba("be imported"):
            from frblf_hpc.likelihood.over_luminosity.method import OverLuminosity
            from frblf_hpc.likelihood.over_redshift.method import OverRedshift
        return (OverLuminosity if is_paper_like else OverRedshift).checked(
            population, catalogue, ranges
        )
    except CompilationFailed as failure:
        return instead_of_compiled(general, failure, numerics)


def working_likelihood(
    method: Method, store: Path | None, team: Team, numerics: NumericsSettings = _USUAL_NUMERICS
) -> Likelihood:
    """One that has been tried on every rank: if it cannot be compiled, it is the general one."""
    if not any(are_compiled := team.gather_all(method.is_compiled)):
        return Likelihood(method, NoTables())
    try:
        if not all(are_compiled):
            raise CompilationFailed("numba cannot be imported on some of the ranks")
        tables = method.tables(store, team)
        made: list[Likelihood] = []

        def make_and_try(_: object = None) -> None:
            if not made:
                made.append(Likelihood(method, tables))
                made[0].split(np.array([[np.mean(method.ranges[n]) for n in made[0].shape_names]]))

        team.on_leader(make_and_try)  # One rank compiles, and the others then find its cache.
        team.map(make_and_try, range(team.size))
        return made[0]
    except CompilationFailed as failure:
        return Likelihood(instead_of_compiled(method, failure, numerics), NoTables())


def instead_of_compiled(
    method: Method, failure: CompilationFailed, numerics: NumericsSettings
) -> General:
    if method.population.dispersion.igm_scatter == 0:
        raise CompilationFailed(
            f"{failure}. The general method needs no numba, but it needs model.igm_scatter above "
            "0. `frblf doctor` checks numba"
        )
    _log.warning("%s. The general method is used instead: it is as right, but slower", failure)
    return General(method.population, method.catalogue, method.ranges, numerics.resolution)


def _check_features(population: Population, features: set[str], numerics: NumericsSettings) -> None:
    beyond_paper = features - abilities.OVER_LUMINOSITY
    if beyond_paper and population.published:
        named = name_some(abilities.describe_features(beyond_paper, population))
        raise InputError(
            'model.likelihood = "published" is for the model of Luo et al. (2020), and cannot go '
            f'with {named}; use "poisson"{_how_to_ignore(beyond_paper)}'
        )
    if population.dispersion.igm_scatter != 0:
        return
    if numerics.method == General.name:
        raise InputError(f'numerics.method = "general" needs scatter in the IGM; {_GIVE_SCATTER}')
    if general_only := beyond_paper - abilities.OVER_REDSHIFT:
        named = name_some(abilities.describe_features(general_only, population))
        raise InputError(
            f"{named}: can be fitted only with scatter in the IGM; {_GIVE_SCATTER}"
            + _how_to_ignore(general_only)
        )


def _how_to_ignore(features: set[str]) -> str:
    has_columns = not features.isdisjoint(columns_newer_than(2))
    return ". A column that means something else goes in data.ignore_columns" * has_columns


def _check_model(population: Population, surveys: tuple[Survey, ...], ranges: Ranges) -> None:
    if len(surveys) > MOST_SURVEYS:
        raise InputError(
            f"the survey table has {len(surveys):,} surveys, and the limit is {MOST_SURVEYS:,}; "
            "join those of one telescope by adding up their time_hr"
        )
    check_frequencies(population, surveys)
    if population.repeats:
        check_repeat_rates(ranges)
    sampled = [f"priors.{name}" for name in population.sampled if name in DM_SETTINGS]
    if sampled and population.dispersion.igm_scatter == 0:
        raise InputError(
            f"{', '.join(sampled)}: a setting of the DM can be fitted only with scatter in the "
            "IGM; set model.igm_scatter (0.32 is usual), or give that a prior too"
        )


def check_frequencies(population: Population, surveys: tuple[Survey, ...]) -> None:
    lacking = [f"'{s.name}'" for s in surveys if s.freq_mhz is None and not s.is_ignored]
    if population.spectral_index and lacking:
        table = "priors" if "spectral_index" in population.sampled else "model"
        raise InputError(
            f"{table}.spectral_index needs each survey's frequency, but the survey table has no "
            f"freq_mhz for {name_some(lacking)}"
        )
    if population.scattering and lacking:
        raise InputError(
            "model.scattering needs each survey's frequency, but the survey table has no freq_mhz "
            f"for {name_some(lacking)}"
        )


def check_repeat_rates(ranges: Ranges) -> None:
    if "log_repeat_min" not in ranges:
        return
    (_, highest_min), (lowest_max, _) = ranges["log_repeat_min"], ranges["log_repeat_max"]
    if highest_min > lowest_max:
        raise InputError(
            f"log_repeat_min, which reaches {highest_min:g}, must never be above log_repeat_max, "
            f"which reaches down to {lowest_max:g}"
        )
