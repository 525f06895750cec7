"""The standard deviation of a stored fit's ln Z, whichever release stored it."""

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.likelihood.priors.prior import resolve_priors
from frblf_hpc.likelihood.priors.rate_marginal import RateMarginal
from frblf_hpc.samplers import ultranest
from frblf_hpc.samplers.nested import INFORMATION, evidence_deviation
from frblf_hpc.storage.fit_file import FitResult

_RATE = "log_phi_star"


def log_evidence_error(fit: FitResult) -> float:
    """One sigma. An UltraNest fit that lacks its information holds UltraNest's wider bound."""
    if fit.sampler != ultranest.NAME or INFORMATION in fit.diagnostics:
        return fit.log_evidence_error
    information = float(_sampled_log_likelihood(fit).mean()) - fit.log_evidence
    return evidence_deviation(information, fit.job.sampler.live_points)


def _sampled_log_likelihood(fit: FitResult) -> Floats:
    """ln 𝓛 at each draw as the sampler saw it: averaged over φ*, which the stored one is not."""
    index, expected = fit.draws.sample_index[:-1], fit.draws.expected_counts[:-1]
    if _RATE not in fit.free_parameters:
        return fit.log_likelihood[index]
    exposed = ~np.isnan(expected[0])
    bursts, count = int(fit.catalogue.counts[exposed].sum()), expected[:, exposed].sum(axis=1)
    phi_star = 10 ** fit.samples[_RATE][index]
    prior = resolve_priors({_RATE: fit.job.priors[_RATE]}, (_RATE,))[_RATE]
    averaged = RateMarginal(prior, bursts).ln_average(count / phi_star)
    return fit.log_likelihood[index] - (bursts * np.log(phi_star) - count) + averaged
