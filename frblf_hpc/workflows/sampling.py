"""Sampling one posterior: the step that a fit and a campaign's realisations share."""

from dataclasses import dataclass, replace

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.likelihood.priors.posterior import CubePosterior
from frblf_hpc.samplers.interface import Problem, RunOptions, Sampler, Samples

_NEGLIGIBLE_SHARE = 1e-7


@dataclass(frozen=True)
class SamplerAccount:
    """What a sampler reports besides its samples. The error of ln Z is one sigma."""

    sampler: str
    log_evidence: float
    log_evidence_error: float
    likelihood_calls: int
    diagnostics: dict[str, float | str]


@dataclass(frozen=True)
class PosteriorSamples:
    """Weighted samples, with the `values` of each parameter and the full ln 𝓛."""

    run: SamplerAccount
    values: dict[str, Floats]
    weights: Floats
    log_likelihood: Floats


def sample_posterior(
    posterior: CubePosterior, sampler: Sampler, options: RunOptions
) -> PosteriorSamples:
    sampler_seed, rate_seed = options.seed.spawn(2)
    feasible = posterior.feasible_point()
    if posterior.cube_names:
        problem = Problem(
            len(posterior.cube_names), posterior.log_likelihood, feasible, posterior.is_costly
        )
        run = sampler(problem, replace(options, seed=sampler_seed))
    else:  # φ* at most is free, and that needs no sampler.
        run = _exact_samples(posterior.log_likelihood(feasible[None]).item(), options)
    kept = run.weights > _NEGLIGIBLE_SHARE * run.weights.max()
    cube, averaged, weights = run.points[kept], run.log_likelihood[kept], run.weights[kept]
    account = SamplerAccount(
        run.sampler, run.log_evidence, run.log_evidence_error, run.likelihood_calls, run.diagnostics
    )
    del run  # There may be millions of samples, so they are not held twice.
    rng = np.random.default_rng(rate_seed)
    values, log_likelihood = posterior.complete(cube, averaged, rng, options.team)
    return PosteriorSamples(account, values, weights / weights.sum(), log_likelihood)


def _exact_samples(log_evidence: float, options: RunOptions) -> Samples:
    count = 10 * options.effective_samples
    weights, levels = np.full(count, 1 / count), np.full(count, log_evidence)
    return Samples("exact", np.empty((count, 0)), weights, levels, log_evidence, 0.0, 1)
