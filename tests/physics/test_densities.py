"""Every density integrates to 1 over random settings, and its draws follow it."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from frblf_hpc.inputs.jobs.sections.model_settings import ModelSettings
from frblf_hpc.physics.dm.host import HOST_FITS
from frblf_hpc.physics.dm.igm_scatter import IGM_DISTRIBUTIONS
from frblf_hpc.physics.luminosity import luminosity_functions, rate_above
from frblf_hpc.physics.quadrature import composite_rule
from frblf_hpc.physics.quantity import LUMINOSITY
from frblf_hpc.physics.telescope.survey import Survey
from frblf_hpc.physics.width import lognormal

HOSTS = [*HOST_FITS, "lognormal"]
LUMINOSITY_FUNCTIONS = luminosity_functions(LUMINOSITY)
PAPER = {"log_phi_star": 2.53, "alpha": -1.79, "log_l_star": 44.46, "log_l0": 40.0}


def random_dispersion(host, scatter, rng):
    chosen = {"host": host, "source_dm_max": rng.choice([0, rng.uniform(1, 300)])}
    chosen["igm_scatter"] = rng.uniform(0.03, 1) if scatter else 0
    if host == "lognormal":
        chosen |= {"host_log_median": rng.uniform(1, 3), "host_log_sigma": rng.uniform(0.1, 1)}
    return ModelSettings(**chosen).population().dispersion


@pytest.mark.parametrize("scatter", [False, True])
@pytest.mark.parametrize("host", HOSTS)
def test_dm_density_integrates_to_its_cdf_and_to_one(host, scatter):
    rng = np.random.default_rng([HOSTS.index(host), scatter])
    for _ in range(4):
        dispersion, z = random_dispersion(host, scatter, rng), 10 ** rng.uniform(-3, 0.69)
        start = 0 if scatter else dispersion.cosmology.igm_dm(z)
        edges = start + np.geomspace(1e-4, 1e9, 2001)
        dm, weights = composite_rule(edges, 3)
        cumulative = np.cumsum(dispersion.density(dm, z) * weights)[2::3]
        assert cumulative[-1] == pytest.approx(1, abs=3e-4)
        assert cumulative[::20] == pytest.approx(dispersion.cdf(edges[1::20], z), abs=3e-4)


@pytest.mark.parametrize("scatter", [False, True])
@pytest.mark.parametrize("host", HOSTS)
def test_dm_draws_follow_the_density(host, scatter):
    rng = np.random.default_rng([1, HOSTS.index(host), scatter])
    dispersion, z = random_dispersion(host, scatter, rng), 10 ** rng.uniform(-3, 0.69, 5000)
    levels = dispersion.cdf(dispersion.draw(z, rng).extragalactic, z)
    assert stats.kstest(levels, "uniform").pvalue > 1e-3


@pytest.mark.parametrize("sigma", [0.003, 0.05, 0.32, 1.0, 7.0, 300.0, 1e5])
@pytest.mark.parametrize("shape", IGM_DISTRIBUTIONS)
def test_scatter_has_unit_area_and_unit_mean(shape, sigma):
    scatter = IGM_DISTRIBUTIONS[shape].for_sigma(np.array(sigma))
    low, high = scatter.ln_span(80.0)
    ln_delta, weights = composite_rule(np.linspace(low, min(high, 50), 4000), 4)
    density = np.exp(scatter.ln_density(ln_delta))
    assert density @ weights == pytest.approx(1, abs=1e-5)
    assert density * np.exp(ln_delta) @ weights == pytest.approx(1, abs=1e-5)
    drawn = (
        IGM_DISTRIBUTIONS[shape].for_sigma(np.full(20_000, sigma)).draw(np.random.default_rng(0))
    )
    cumulative = integrate.cumulative_trapezoid(density, ln_delta, initial=0)
    assert stats.kstest(np.interp(np.log(drawn), ln_delta, cumulative), "uniform").pvalue > 1e-3


def test_width_density_integrates_to_one():
    rng = np.random.default_rng(0)
    log_width, weights = composite_rule(np.linspace(-12, 12, 1000), 4)
    density = np.exp(
        lognormal(log_width, rng.uniform(-1, 2, (50, 1)), rng.uniform(0.05, 1, (50, 1)))
    )
    assert density @ weights == pytest.approx(np.ones(50))


@pytest.mark.parametrize("name", LUMINOSITY_FUNCTIONS)
def test_the_beam_moves_bursts_but_loses_none(name):
    rng, population = np.random.default_rng(0), ModelSettings(luminosity_function=name).population()
    for _ in range(10):
        at = {"log_phi_star": 0.0, "alpha": rng.uniform(-3, 1), "alpha_high": rng.uniform(-6, -2)}
        at |= {"log_l_star": rng.uniform(42, 47), "log_l0": rng.uniform(37, 42)}
        beam_dex = rng.uniform(0.1, 2)
        x, weights = composite_rule(at["log_l0"] - beam_dex + np.linspace(0, 22, 2000), 2)
        total = np.exp(population.ln_apparent_rate(x, beam_dex, at)) @ weights
        assert total == pytest.approx(population.rate_above(0.0, at), rel=1e-3)


def test_rates_at_the_papers_best_fit():
    rates = rate_above(LUMINOSITY_FUNCTIONS["schechter"], np.array([42.0, 43, 44]), 40.0, PAPER)
    assert rates == pytest.approx([3.63e4, 5.03e3, 376], rel=2e-3)


@pytest.mark.parametrize("log_l", [30.0, 41.0, 44.46, 46.0])
def test_rate_where_the_gamma_function_has_a_pole(log_l):
    ratio, schechter = 10 ** (max(log_l, 40) - 44.46), LUMINOSITY_FUNCTIONS["schechter"]
    for alpha, exact in {-1.0: special.exp1(ratio), -2.0: special.expn(2, ratio) / ratio}.items():
        rate = rate_above(schechter, log_l, 40.0, PAPER | {"alpha": alpha, "log_phi_star": 0.0})
        assert rate == pytest.approx(exact, rel=1e-4, abs=0)


def test_rate_of_a_slowly_falling_tail():
    at = PAPER | {"alpha_high": -1.02, "log_phi_star": 0.0}
    assert rate_above(LUMINOSITY_FUNCTIONS["broken_power_law"], 44.46, 40.0, at) == pytest.approx(
        50
    )


def test_threshold_with_broadening():
    survey = Survey("s", 1, 1, 0.5, 50, 400, 10, 2, 500, 0.1, 1.0, 1000, 100)
    smearing_ms = 8.3e-3 * 600 * 0.1 / 0.5**3
    effective_ms = np.sqrt(2**2 + 1 + smearing_ms**2)
    limit = 10 * 50 / (0.5 * np.sqrt(2 * 400e6 * effective_ms * 1e-3))
    assert survey.flux_threshold_jy(2.0, 500.0) == pytest.approx(limit * effective_ms / 2)
    assert survey.detects(np.full(2, 1e3), 2.0, np.array([899.0, 901])).tolist() == [True, False]
