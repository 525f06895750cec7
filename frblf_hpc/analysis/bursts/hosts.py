"""How probable each doubtful host is, once the burst's DM has had its say."""

import numpy as np

from frblf_hpc.analysis.draws import PosteriorDraws
from frblf_hpc.arrays import Floats
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.likelihood.general.method import ModelAtPoint, groups_of_like_bursts
from frblf_hpc.physics.quadrature import ln_sum_exp

# The mean of a probability over so many draws is good to 0.01 or better.
_DRAWS = 300


def host_probabilities(draws: PosteriorDraws, catalogue: Catalogue) -> Floats:
    """For each burst: the right host's share of its density, averaged over the posterior.

    It is NaN where no host is listed, or the host is certain.
    """
    found, doubtful = np.full(len(catalogue), np.nan), np.flatnonzero(catalogue.host_chances < 1)
    if not len(doubtful):
        return found
    catalogue, draws = catalogue.take(doubtful), draws.first(_DRAWS)
    surveys = [
        (catalogue.of_survey(index), list(groups_of_like_bursts(catalogue, index)))
        for index in np.unique(catalogue.survey_index)
    ]
    shares = np.empty((draws.count, len(catalogue)))
    for draw in range(draws.count):
        point = ModelAtPoint(draws.population, draws.point(draw), catalogue)
        for own, groups in surveys:
            terms = None if own.surveys[0].is_ignored else point.survey_terms(own)
            for rows, bursts in groups:
                parts = terms.ln_parts(bursts) if terms else point.ln_ignored_parts(bursts)[0]
                ln_right, ln_all = ln_sum_exp(np.hstack(parts[:-1])), ln_sum_exp(np.hstack(parts))
                shares[draw, rows] = np.exp(ln_right - np.maximum(ln_all, -1e300))
    found[doubtful] = shares.mean(axis=0)
    return found
