import numpy as np
import pytest
from scipy import stats

from frblf_hpc.inputs.jobs.sections.prior_settings import parse_prior
from frblf_hpc.likelihood.priors.prior import resolve_priors, warn_of_truncation
from frblf_hpc.likelihood.priors.rate_marginal import RateMarginal

RATE_PRIORS = [{"uniform": [-3, 4.47]}, {"linear_uniform": [-3, 4.47]}, {"normal": [2, 0.7]}]


def prior_of(name, written):
    return resolve_priors({name: parse_prior(written)}, (name,))[name]


def test_quantiles_have_the_stated_laws():
    levels = np.linspace(0.01, 0.99, 30)
    laws = {
        "uniform": ([37, 42], 37 + 5 * levels),
        "linear_uniform": ([37, 42], np.log10(1e37 + levels * (1e42 - 1e37))),
        "normal": ([40, 0.5], stats.norm(40, 0.5).ppf(levels)),
    }
    for kind, (numbers, expected) in laws.items():
        prior = prior_of("log_l0", {kind: numbers})
        assert prior.quantile(levels) == pytest.approx(expected)
        assert prior.cdf(expected) == pytest.approx(levels)


def test_a_normal_prior_is_cut_to_the_domain_and_says_so(caplog):
    prior = prior_of("sigma_w", {"normal": [0.1, 0.2]})
    assert prior.quantile(np.array(0.3)) == pytest.approx(
        stats.truncnorm(-0.4, 6, 0.1, 0.2).ppf(0.3)
    )
    warn_of_truncation({"sigma_w": prior})
    assert "34.5% of the normal prior" in caplog.text


@pytest.mark.parametrize("written", RATE_PRIORS)
@pytest.mark.parametrize("bursts", [0, 1, 46, 5000])
@pytest.mark.parametrize("unit_count", [0.0, 1e-9, 3e-3, 0.15, 40.0, 1e5])
@pytest.mark.parametrize("compiled", [False, True])
def test_phi_star_is_integrated_out_and_drawn_correctly(written, bursts, unit_count, compiled):
    prior = prior_of("log_phi_star", written)
    crowded = np.geomspace(1e-9, 0.1, 4000)
    edges = np.unique(
        [*np.linspace(prior.low, prior.high, 100_000), *prior.low + crowded, *prior.high - crowded]
    )
    middles = (edges[1:] + edges[:-1]) / 2
    with np.errstate(divide="ignore"):
        terms = (
            np.log(np.diff(prior.cdf(edges)))
            + bursts * np.log(10) * middles
            - unit_count * 10**middles
        )
    total = np.logaddexp.reduce(terms)
    marginal = RateMarginal(prior, bursts, compiled)
    assert marginal.ln_average(np.array([unit_count]))[0] == pytest.approx(total, abs=2e-3)
    drawn = marginal.draw(np.full(2000, unit_count), np.random.default_rng(0))
    levels = np.interp(drawn, edges, np.append(0, np.cumsum(np.exp(terms - total))))
    assert stats.kstest(levels, "uniform").pvalue > 1e-4


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("written", RATE_PRIORS)
@pytest.mark.parametrize("bursts", [0, 1, 5000])
def test_the_plain_integral_over_phi_star_is_the_compiled_one_at_any_count(written, bursts):
    prior = prior_of("log_phi_star", written)
    counts = np.array([0, 5e-324, *np.geomspace(1e-300, 1e308, 200), np.inf, np.nan])
    plain, compiled = (RateMarginal(prior, bursts, way).ln_average(counts) for way in (False, True))
    np.testing.assert_allclose(plain[:-2], compiled[:-2], rtol=1e-9, atol=1e-9)
