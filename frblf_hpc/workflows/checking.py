"""The last step of a fit: from samples to a result that has been checked."""

from dataclasses import replace

import numpy as np

from frblf_hpc.analysis.bursts.unlikely import unlikely_burst_warnings
from frblf_hpc.analysis.checks.influence import influence_warning, measure_influence
from frblf_hpc.analysis.checks.surveys import check_fit
from frblf_hpc.analysis.checks.verdict import misfit_warnings
from frblf_hpc.analysis.draws import posterior_draws
from frblf_hpc.likelihood.evaluation import Likelihood
from frblf_hpc.parallel.team import Team
from frblf_hpc.storage.fit_checks import FitChecks
from frblf_hpc.storage.fit_file import FitResult, StoredDraws
from frblf_hpc.workflows.sampling import PosteriorSamples
from frblf_hpc.workflows.setup import Setup


def unchecked_result(setup: Setup, found: PosteriorSamples, draws: StoredDraws) -> FitResult:
    """With no identity, time or warnings yet."""
    return FitResult(
        job=setup.resolved_job(),
        identity="",
        catalogue=setup.catalogue,
        samples=found.values,
        weights=found.weights,
        log_likelihood=found.log_likelihood,
        draws=draws,
        sampler=found.run.sampler,
        log_evidence=found.run.log_evidence,
        log_evidence_error=found.run.log_evidence_error,
        likelihood_calls=found.run.likelihood_calls,
        seconds=0.0,
        diagnostics=found.run.diagnostics,
        warnings=(),
    )


def with_checks(result: FitResult, likelihood: Likelihood, team: Team) -> FitResult:
    """Adds the checks of fit, each burst's influence, and their warnings. Every rank calls it.

    A check that breaks is only a warning, as the fit is finished and not yet saved.
    """
    checks, warnings = team.on_leader(lambda: _against_simulations(result))
    try:
        influence = measure_influence(likelihood, result, team)
    except Exception as error:
        influence = None
        warnings.append(f"the influence of each burst could not be measured: {error}")
    if influence and (warning := influence_warning(influence, result.catalogue.names)):
        warnings.append(warning)
    warnings = [*result.warnings, *warnings]
    return replace(result, checks=checks, influence=influence, warnings=tuple(warnings))


def _against_simulations(result: FitResult) -> tuple[FitChecks, list[str]]:
    checks, rng = check_fit(result, result.job.seed), np.random.default_rng(result.job.seed)
    wild = unlikely_burst_warnings(posterior_draws(result), result.catalogue, rng)
    return checks, [*wild, *misfit_warnings(checks)]
