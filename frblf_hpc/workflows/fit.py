"""A fit from start to end: tables, sampling and the result."""

import logging
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from frblf_hpc.analysis.draws import make_draws
from frblf_hpc.analysis.prior_influence import prior_warning
from frblf_hpc.arrays import Floats
from frblf_hpc.errors import InputError
from frblf_hpc.inputs.jobs.job import Job
from frblf_hpc.likelihood.accuracy import CHECKED_DRAWS, accuracy_warning, measure_accuracy
from frblf_hpc.likelihood.evaluation import Likelihood
from frblf_hpc.likelihood.priors.posterior import CubePosterior
from frblf_hpc.parallel.team import SOLO, Team
from frblf_hpc.parallel.threads import single_threaded_blas
from frblf_hpc.samplers.choice import SamplerChoice, choose_sampler
from frblf_hpc.samplers.interface import RunOptions
from frblf_hpc.storage.atomic import remove_work, work_folder
from frblf_hpc.storage.campaigns.parts import discard_parts, holds_parts
from frblf_hpc.storage.checkpoint import Checkpoint
from frblf_hpc.storage.fit_file import FitResult, StoredDraws, read_fit, write_fit
from frblf_hpc.storage.locking import sole_use_of_work
from frblf_hpc.version import __version__
from frblf_hpc.workflows.checking import unchecked_result, with_checks
from frblf_hpc.workflows.identity.older_work import as_it_was_begun
from frblf_hpc.workflows.outputs import (
    check_output_path,
    holds_same_job,
    warn_if_from_another_release,
)
from frblf_hpc.workflows.sampling import sample_posterior
from frblf_hpc.workflows.setup import Setup, read_tables, set_up

_log = logging.getLogger(__name__)
# One fit can afford a far closer look at its tails than each of a campaign's thousands.
_EXPLORATION = 10
# One of many fits that is stopped before this starts again, which gives the very same numbers.
_SHORT_FIT_S = 60.0
_CHECKPOINT = "checkpoint.zip"


def run_fit(job: Job, output: Path | None, overwrite: bool, team: Team) -> FitResult:
    """Every rank returns the result. With an `output`, the fit is saved and can be resumed."""
    if output is not None and not overwrite:
        job = as_it_was_begun(job, output, lambda older: set_up_fit(older).identity())
    setup, sampler, warnings = _prepare(job, team)
    identity = setup.identity()
    if output is None:
        return _fit(setup, identity, sampler, team, None, warnings)
    with ExitStack() as held:
        if result := team.on_leader(lambda: _claim(output, job, identity, overwrite, held)):
            for warning in result.warnings[len(warnings) :]:
                _log.warning("%s", warning)
            return result
        result = _fit(setup, identity, sampler, team, _checkpoint(output, identity), warnings)
        team.on_leader(lambda: _save(output, result))
    return result


def fit_and_save(job: Job, output: Path) -> FitResult:
    """The same fit on this process alone, for a caller that has claimed `output` already."""
    setup, sampler, warnings = _prepare(job, SOLO)
    identity = setup.identity()
    result = _fit(
        setup, identity, sampler, SOLO, _checkpoint(output, identity, _SHORT_FIT_S), warnings
    )
    _save(output, result)
    return result


def _prepare(job: Job, team: Team) -> tuple[Setup, SamplerChoice, list[str]]:
    """The last are the warnings about the inputs."""
    with single_threaded_blas(), _collecting_warnings() as warnings:
        setup = set_up_fit(job)
    return setup, choose_sampler(job.sampler.name, team, parallel=team.size > 1), warnings


def _checkpoint(output: Path, identity: str, wait_s: float = 0.0) -> Checkpoint:
    return Checkpoint(work_folder(output) / _CHECKPOINT, f"{identity} {__version__}", wait_s)


def set_up_fit(job: Job) -> Setup:
    setup = set_up(job, read_tables(job))
    if not len(setup.catalogue) and not setup.catalogue.has_exposure:
        raise InputError(f"{job.data.bursts}: no bursts and no exposure, so nothing to fit")
    setup.check_something_is_fitted()
    if setup.population.lower_cut not in setup.priors:
        _log.info("every survey's selection is ignored, so the population is not fitted")
    elif not setup.catalogue.has_exposure:
        _log.warning("no survey has an exposure (time_hr), so log_phi_star is not fitted")
    free = [name for name, prior in job.priors.items() if prior.kind != "fixed"]
    if idle := [name for name in free if name not in setup.priors]:
        _log.warning(
            "not fitted, as no term of the likelihood depends on them: %s", ", ".join(idle)
        )
    return setup


def _fit(
    setup: Setup,
    identity: str,
    sampler: SamplerChoice,
    team: Team,
    checkpoint: Checkpoint | None,
    warnings: list[str],
) -> FitResult:
    start, job = time.perf_counter(), setup.job
    sampling_seed, draws_seed = np.random.SeedSequence(job.seed).spawn(2)
    options = RunOptions(
        sampling_seed,
        job.sampler.live_points,
        job.sampler.effective_samples,
        team,
        checkpoint,
        show_progress=True,
        exploration=_EXPLORATION,
    )
    with single_threaded_blas():
        with _collecting_warnings() as fallback:
            likelihood = setup.likelihood(team)
        warnings = [*warnings, *fallback]
        posterior = CubePosterior(likelihood, setup.priors)
        team.on_leader(posterior.feasible_point)
        _log.info(
            "sampling with %s on %d rank(s); the likelihood's method is %s",
            *(sampler.name, team.size, likelihood.method.name),
        )
        found = sample_posterior(posterior, sampler, options)
        best, rng = int(np.argmax(found.log_likelihood)), np.random.default_rng(draws_seed)
        draws = make_draws(likelihood, found.values, found.weights, best, rng, team)
        numerics, inaccuracy = _check_numerics(likelihood, found.values, draws, team)
    free = {name: prior for name, prior in posterior.priors.items() if not prior.is_fixed}
    doubts = [prior_warning(n, found.values[n], found.weights, prior) for n, prior in free.items()]
    doubts.append(inaccuracy)
    result = replace(
        unchecked_result(setup, found, draws),
        identity=identity,
        seconds=time.perf_counter() - start,
        diagnostics={**found.run.diagnostics, **numerics},
    )
    with single_threaded_blas():
        result = with_checks(result, likelihood, team)
    new = [*filter(None, doubts), *result.warnings]
    for warning in new:
        _log.warning("%s", warning)
    return replace(result, warnings=(*warnings, *new))


def _check_numerics(
    likelihood: Likelihood, samples: Mapping[str, Floats], draws: StoredDraws, team: Team
) -> tuple[dict[str, float | str], str | None]:
    """Diagnostics, and perhaps a warning. Only a fit with IGM scatter can be computed again."""
    found: dict[str, float | str] = {"method": likelihood.method.name}
    if likelihood.population.dispersion.igm_scatter == 0:
        return found, None
    chosen = draws.sample_index[:CHECKED_DRAWS]
    accuracy = measure_accuracy(likelihood, {n: v[chosen] for n, v in samples.items()}, team)
    found |= {"numerical_offset": accuracy.offset, "numerical_spread": accuracy.spread}
    return found, accuracy_warning(accuracy, likelihood)


def _claim(
    output: Path, job: Job, identity: str, overwrite: bool, held: ExitStack
) -> FitResult | None:
    """Lock the work, and only then look at `output`. Return this fit if it is there already."""
    check_output_path(output, job)
    folder = held.enter_context(sole_use_of_work(output))
    if holds_same_job(output, job, identity, overwrite):
        _log.info("%s already holds this fit; pass --overwrite to run it again", output)
        warn_if_from_another_release(output)
        return read_fit(output)
    if holds_parts(folder) and not overwrite:
        raise InputError(
            f"{folder}: holds an unfinished campaign; choose another file with -o, or pass "
            "--overwrite to discard it"
        )
    discard_parts(folder)
    return None


def _save(output: Path, result: FitResult) -> None:
    write_fit(output, result)
    remove_work(work_folder(output), _CHECKPOINT)
    _log.info("wrote %s", output)


@contextmanager
def _collecting_warnings() -> Iterator[list[str]]:
    """Warnings about the inputs belong with the result, for whoever reads it later."""
    messages: list[str] = []

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            messages.append(record.getMessage())

    package, collector = logging.getLogger("frblf_hpc"), Collector(logging.WARNING)
    # With a handler in place, logging no longer prints for a program that has set none up.
    printer = [] if package.hasHandlers() or not logging.lastResort else [logging.lastResort]
    package.handlers += [collector, *printer]
    try:
        yield messages
    finally:
        for handler in (collector, *printer):
            package.removeHandler(handler)
