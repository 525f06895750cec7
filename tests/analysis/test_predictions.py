"""Burst estimates, counts and forecasts, against mocks whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import nbinom, poisson

from frblf_hpc.analysis.bursts.estimates import estimate_bursts
from frblf_hpc.analysis.draws import PosteriorDraws
from frblf_hpc.analysis.predictive import count_interval, count_p_value
from frblf_hpc.analysis.rates.cumulative_rate import CumulativeRate
from frblf_hpc.analysis.rates.forecast import forecast_surveys
from frblf_hpc.analysis.weighted import POINTS
from frblf_hpc.inputs.jobs.sections.model_settings import ModelSettings
from frblf_hpc.physics.luminosity import luminosity_functions, rate_above
from frblf_hpc.physics.quantity import LUMINOSITY
from frblf_hpc.physics.telescope.beam import Beam
from frblf_hpc.physics.telescope.survey import Survey
from frblf_hpc.simulation.mock import simulate_catalogue

LUMINOSITY_FUNCTIONS = luminosity_functions(LUMINOSITY)
TRUTH = {"log_phi_star": 3.0, "alpha": -1.7, "log_l_star": 44.3, "log_l0": 41.5}
TRUTH |= {"mu_w": 0.2, "sigma_w": 0.3, "alpha_high": -3.0, "evolution_index": 1.5}
PLAIN = Survey("plain", 0.55, 20_000, 0.7, 30, 300, 10, 2, 1400)
SMEARED = Survey("smeared", 60, 4000, 0.1, 70, 336, 9, 2, 900, 1, 1.2, 2000, 80, 0.05)
HOSTS = replace(PLAIN, name="hosts", time_hr=None, dm_min=100, selection="ignored")
EXTENDED = {"luminosity_function": "broken_power_law", "evolution": "sfr", "spectral_index": -1.5}
EXTENDED |= {"host": "lognormal", "igm_scatter": 0.32}


def known(count=2, **model):
    """A posterior that is sure of the truth."""
    population = ModelSettings(**model).population()
    truth = {name: TRUTH[name] for name in population.parameter_names}
    return PosteriorDraws(population, {k: np.full(count, v) for k, v in truth.items()}, truth)


def mock_of(draws, survey, count, seed, localised=0.0):
    rng, counts = np.random.default_rng(seed), {survey.name: count}
    return simulate_catalogue(draws.population, (survey,), draws.best, rng, counts, localised)


def assert_calibrated(band, truth):
    for point, level in POINTS.items():
        error = np.sqrt(level * (1 - level) / len(truth))
        assert np.mean(truth < band[point]) == pytest.approx(level, abs=4 * error), point


@pytest.mark.parametrize("name", LUMINOSITY_FUNCTIONS)
def test_cumulative_rate_keeps_both_cuts(name):
    shape, values = LUMINOSITY_FUNCTIONS[name], {k: np.array([v]) for k, v in TRUTH.items()}
    cumulative = CumulativeRate(shape, values, 48)
    log_l = np.array([40, 41.5, 41.503, 43, 44.29, 44.31])
    assert cumulative.above(log_l)[0] == pytest.approx(
        rate_above(shape, log_l, TRUTH["log_l0"], TRUTH), rel=1e-3
    )
    assert cumulative.threshold(rate_above(shape, 43.21, TRUTH["log_l0"], TRUTH))[
        0
    ] == pytest.approx(43.21, abs=1e-3)


@pytest.mark.parametrize(
    ("model", "survey", "count"),
    [
        ({}, PLAIN, 2000),
        ({"likelihood": "published", "luminosity_function": "power_law"}, PLAIN, 2000),
        (EXTENDED, SMEARED, 600),
    ],
)
def test_burst_intervals_hold_the_truth_as_often_as_they_say(model, survey, count):
    draws = known(**model)
    mock = mock_of(draws, survey, count, seed=1, localised=0.2)
    found = estimate_bursts(draws, mock.catalogue).population
    unknown, true_z = np.isnan(mock.catalogue.redshift), mock.true_values["true_redshift"]
    assert_calibrated({k: z[unknown] for k, z in found.redshift.items()}, true_z[unknown])
    assert_calibrated(found.log_l, mock.true_values["true_log_l"])
    for point in POINTS:
        assert found.redshift[point][~unknown] == pytest.approx(true_z[~unknown])


def test_each_draw_counts_equally_whatever_its_rate():
    draws = known()
    catalogue = mock_of(draws, PLAIN, 5, seed=2).catalogue
    values = draws.values | {"alpha": np.array([-1.0, -2.6])}
    even, uneven = (
        estimate_bursts(replace(draws, values=values | {"log_phi_star": np.array(each)}), catalogue)
        for each in ([3.0, 3.0], [0.0, 6.0])
    )
    assert even.population.redshift["lower95"] == pytest.approx(
        uneven.population.redshift["lower95"]
    )


def test_counts_mix_poisson_scatter_with_the_posterior():
    assert count_interval(np.full(3, 20.0)) == poisson.interval(0.95, 20)
    assert count_interval(np.zeros(3)) == (0, 0)
    gamma_draws = np.random.default_rng(6).gamma(5, 4, 100_000)
    assert count_interval(gamma_draws) == pytest.approx(nbinom.interval(0.95, 5, 0.2), abs=1)
    assert count_p_value(3, np.ones(2)) == pytest.approx(2 * (1 - 2.5 / np.e))
    assert count_p_value(0, np.full(2, 4.0)) == pytest.approx(2 * np.exp(-4))


def test_forecast_is_what_a_long_simulated_survey_finds():
    draws, survey = known(20, evolution="power_law"), replace(PLAIN, sample_ms=1.0, beam_min=0.2)
    forecast = forecast_surveys(draws, (survey,), seed=7)["surveys"]["plain"]
    mock = mock_of(draws, survey, 10_000, seed=8)
    per_day = 10_000 / (mock.catalogue.surveys[0].time_hr / 24)
    assert forecast["bursts_per_day"]["median"] == pytest.approx(per_day, rel=0.04)
    assert forecast["bursts"]["median"] == pytest.approx(per_day * 20_000 / 24, rel=0.04)
    assert_calibrated(forecast["redshift"], mock.true_values["true_redshift"][:2000])
    assert_calibrated(forecast["dm_e"], mock.catalogue.dm_e[:2000])


def test_a_published_fit_forecasts_a_measured_beam(caplog):
    survey = replace(PLAIN, beam=Beam((0.5,), (1.0,), (PLAIN.fov_deg2,)))
    found = forecast_surveys(known(likelihood="published"), (survey, HOSTS), seed=9)["surveys"]
    assert list(found) == ["plain"]
    gaussian = forecast_surveys(known(), (PLAIN,), seed=9)["surveys"]["plain"]
    assert found["plain"]["bursts"] == pytest.approx(gaussian["bursts"], rel=3e-3)
    assert 'as in "poisson" for plain' in caplog.text
    assert "nothing can be forecast for hosts" in caplog.text


def test_forecast_gives_no_rate_without_a_field_of_view(caplog):
    survey = replace(PLAIN, fov_deg2=None, time_hr=None)
    forecast = forecast_surveys(known(), (survey,), seed=9)["surveys"]["plain"]
    assert forecast["bursts_per_day"] is None
    assert forecast["bursts"] is None
    assert forecast["redshift"]["median"] > 0
    assert "'plain' has no fov_deg2" in caplog.text
