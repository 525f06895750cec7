"""The general method: against the compiled ones, against itself, and in its limits."""

from dataclasses import replace

import numpy as np
import pytest
from comparisons import random_points, seeds
from random_surveys import (
    SETTINGS,
    TRUTH,
    random_case,
)
from scipy import integrate, stats
from support import JOBS, ROOT

import frblf_hpc
from frblf_hpc.likelihood.evaluation import Likelihood
from frblf_hpc.likelihood.general.method import General, NoTables
from frblf_hpc.physics.repetition import Repeaters

REAL = ROOT / "tests" / "expected_real"
AT = TRUTH | {"halo_dm": 10, "threshold_shift_array": 0.1, "threshold_shift_north_1": -0.2}
AT |= {"mu_tau": 0.0, "sigma_tau": 0.9, "repeating_fraction": 0.4, "repeat_slope": -2.0}
AT |= {"log_repeat_min": -3.0, "log_repeat_max": 1.0}


def general_twin(likelihood, resolution=1.0, **changes):
    method = General(likelihood.population, likelihood.catalogue, likelihood.ranges, resolution)
    return Likelihood(replace(method, **changes), NoTables())


def terms_of(likelihood, at):
    return likelihood.terms(**{name: float(at[name]) for name in likelihood.parameter_names})


def assert_same_terms(found, expected, counts=3e-3, least=0.0125):
    """The tolerance grows with the drop below a typical burst's density, as ln L's does."""
    assert found.expected_counts == pytest.approx(expected.expected_counts, rel=counts, abs=0)
    for name, density in expected.log_densities.items():
        tolerance = least + 0.002 * max(-density - 8, 0) if np.isfinite(density) else 0
        assert found.log_densities[name] == pytest.approx(density, abs=tolerance), name


def real_case(name, **changes):
    return frblf_hpc.build_likelihood(frblf_hpc.load_job(REAL / f"{name}.toml", changes))


@pytest.mark.parametrize("seed", seeds(8, 8, 48))
def test_random_beams_and_settings_against_the_sums_over_redshift(seed, tmp_path):
    """At twice the resolution, which is what checks every fit."""
    _, compiled, at = random_case(seed, tmp_path, SETTINGS)
    assert compiled.method.name == "over_redshift"
    assert_same_terms(terms_of(general_twin(compiled, 2.0), at), terms_of(compiled, at))


@pytest.mark.parametrize(
    "model",
    [
        {"likelihood": "published"},
        {"luminosity_function": "power_law"},
        {"luminosity_function": "broken_power_law", "evolution": "sfr"},
    ],
    ids=str,
)
def test_the_papers_bursts_against_the_sums_over_luminosity(model):
    job = frblf_hpc.load_job(JOBS / "default.toml", {"model": model | {"igm_scatter": 0.32}})
    compiled, rng = frblf_hpc.build_likelihood(job), np.random.default_rng(0)
    assert compiled.method.name == "over_luminosity"
    for at in (random_points(compiled, rng) for _ in range(6)):
        assert_same_terms(terms_of(general_twin(compiled), at), terms_of(compiled, at))


@pytest.mark.parametrize("seed", seeds(2, 4, 30))
def test_with_everything_on_a_finer_resolution_changes_little(seed):
    usual, rng = real_case("everything"), np.random.default_rng(seed)
    at = AT | {name: rng.uniform(*ends) for name, ends in usual.ranges.items()}
    at |= {"log_e_star": rng.uniform(40.5, 43), "threshold_shift_array": rng.normal(0, 0.15)}
    assert_same_terms(terms_of(usual, at), terms_of(general_twin(usual, 2.5), at))


@pytest.mark.parametrize("size", [1e-3, 1e-6, 1e-12])
def test_errors_that_tend_to_zero_give_the_exact_likelihood(size):
    exact = real_case("pipeline")
    catalogue, ones = exact.catalogue, np.ones(len(exact.catalogue))
    surveys = tuple(replace(survey, dm_foreground_error=100 * size) for survey in catalogue.surveys)
    nearly = replace(catalogue, surveys=surveys).with_columns(
        photo_z_error=size * catalogue.redshift, host_probability=ones - size**2
    )
    assert exact.method.is_compiled
    found = terms_of(general_twin(exact, catalogue=nearly), AT)
    assert_same_terms(found, terms_of(exact, AT), counts=1e-3, least=3e-3)


def test_with_no_scattering_to_speak_of_the_likelihood_is_that_without():
    ranges = {"priors.mu_tau": -7.0, "priors.sigma_tau": 0.2}
    scattered = real_case("pipeline", **{"model.scattering": "lognormal"}, **ranges)
    found = terms_of(scattered, AT | {"mu_tau": -7.0, "sigma_tau": 0.2})
    assert_same_terms(found, terms_of(real_case("pipeline"), AT), counts=1e-3, least=3e-3)


def test_with_no_repeaters_the_likelihood_is_that_of_single_bursts():
    single = real_case("pipeline")
    watching = tuple(replace(survey, source_time_hr=500.0) for survey in single.catalogue.surveys)
    ranges = {
        name: (AT[name], AT[name]) for name in ("repeat_slope", "log_repeat_min", "log_repeat_max")
    }
    repeating = general_twin(
        single,
        population=replace(single.population, repeats=True),
        catalogue=replace(single.catalogue, surveys=watching),
        ranges=single.ranges | ranges | {"repeating_fraction": (0, 1)},
    )
    expected = terms_of(general_twin(single), AT)
    found = terms_of(repeating, AT | {"repeating_fraction": 0.0})
    assert_same_terms(found, expected, counts=1e-12, least=1e-12)
    assert (
        terms_of(repeating, AT).expected_counts["cylinder"]
        < 0.99 * expected.expected_counts["cylinder"]
    )


@pytest.mark.parametrize("slope", [-3.0, -2.0, -1.0])
@pytest.mark.parametrize("log_rates", [(-4.0, 2.0), (-1.0, -0.999), (0.5, 0.5)])
def test_the_means_over_sources_against_quadrature(slope, log_rates):
    values = {"repeating_fraction": 1.0, "repeat_slope": slope}
    repeaters = Repeaters(
        values | dict(zip(("log_repeat_min", "log_repeat_max"), log_rates, strict=True))
    )
    ln_rate = np.linspace(np.log(10) * log_rates[0], np.log(10) * log_rates[1] + 1e-9, 20_001)
    m, rates = np.geomspace(1e-9, 1e4, 27), np.exp(ln_rate)

    def per_burst(chances):
        sources = integrate.simpson(chances * rates ** (slope + 1), x=ln_rate)
        return sources / (m * integrate.simpson(rates ** (slope + 2), x=ln_rate))

    means = np.outer(m, rates)
    assert repeaters.seen_at_all(m) == pytest.approx(per_burst(-np.expm1(-means)), rel=1e-3)
    for times in (1, 2, 7, 150):
        expected = per_burst(stats.poisson.pmf(times, means))
        # Where every source is seen far more often than this, no such source is expected.
        usual = m * rates[0] < 3 * times
        assert repeaters.seen_exactly(times, m)[usual] == pytest.approx(
            expected[usual], rel=5e-3, abs=1e-290
        )


def test_a_users_functions_give_what_the_built_in_ones_do():
    def normal(log_ms, centre, spread):
        return stats.norm.pdf(log_ms, centre, spread)

    changes = {
        "model.scattering": normal,
        "priors.centre": AT["mu_tau"],
        "priors.spread": AT["sigma_tau"],
    }
    own = terms_of(
        real_case("scattering", **changes), AT | {"centre": AT["mu_tau"], "spread": AT["sigma_tau"]}
    )
    # A user's function may have a sharp feature, so it gets more redshifts than the built-in one.
    assert_same_terms(own, terms_of(real_case("scattering"), AT), counts=3e-4, least=1e-3)


def test_a_scattering_that_is_no_density_is_refused():
    def doubled(log_ms):
        return 2 * stats.norm.pdf(log_ms)

    with pytest.raises(
        frblf_hpc.InputError, match=r"model\.scattering must be a smooth density.*gives 2"
    ):
        terms_of(real_case("scattering", **{"model.scattering": doubled}), AT)
