"""Mocks against the likelihood's predictions. The two share nothing but the physics."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support import JOBS, assert_refused, printed_json, settings

import frblf_hpc
from frblf_hpc.errors import InputError
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.inputs.read_catalogue import read_catalogue
from frblf_hpc.likelihood.rates import detection_rates
from frblf_hpc.parallel.team import SOLO
from frblf_hpc.simulation.mock import simulate_catalogue
from frblf_hpc.workflows.campaigns.plan import plan_campaign

TRUTH = {"log_phi_star": 3.0, "alpha": -1.5, "log_l_star": 45.0, "log_l0": 40.0}
TRUTH |= {"mu_w": 0.4, "sigma_w": 0.3}
CASES = {
    "poisson": ("calibration", {}, {}),
    "published": ("calibration", {"likelihood": "published"}, {"alpha": -2.2, "log_l0": 41.9}),
    "faint": ("calibration", {}, {"alpha": -2.5, "log_l0": 37.0, "sigma_w": 0.9}),
    "power_law": ("calibration", {"luminosity_function": "power_law"}, {"alpha": 0.5}),
    "extended": ("calibration_extended", {}, {"alpha_high": -2.0, "evolution_index": 1.3}),
}


def cell_of(case):
    job, model, truth = CASES[case]
    changes = {f"model.{key}": value for key, value in model.items()}
    job = frblf_hpc.load_job(JOBS / f"{job}.toml", changes | {"campaign.truth": TRUTH | truth})
    return plan_campaign(job).cells[0], TRUTH | truth


def likelihood_of(cell, catalogue):
    return cell.fit.with_bursts(catalogue).likelihood(SOLO)


@pytest.mark.parametrize("case", CASES)
def test_counts_match_the_likelihood(case):
    cell, truth = cell_of(case)
    predicted = likelihood_of(cell, cell.fit.catalogue).terms(**truth).expected_counts
    surveys = tuple(
        replace(survey, time_hr=survey.time_hr * 90_000 / predicted[survey.name])
        for survey in cell.fit.catalogue.surveys[:2]
    )
    mock = simulate_catalogue(cell.population, surveys, truth, np.random.default_rng(0))
    assert mock.catalogue.counts == pytest.approx([90_000] * 2, abs=3.5 * 300)
    arrivals = mock.true_values["arrival_hr"][mock.catalogue.survey_index == 0]
    waits = np.diff(arrivals) * 90_000 / surveys[0].time_hr
    assert stats.kstest(waits, "expon").pvalue > 1e-3


@pytest.mark.parametrize(
    "case", ["poisson", "published", pytest.param("extended", marks=pytest.mark.slow)]
)
def test_flux_width_and_dm_match_the_likelihood(case):
    """The likelihood's density is integrated over a box by quasi-Monte Carlo."""
    cell, truth = cell_of(case)
    surveys, rng = cell.fit.catalogue.surveys, np.random.default_rng(0)
    counts = {survey.name: 1 for survey in surveys} | {surveys[0].name: 30_000}
    mock = simulate_catalogue(cell.population, surveys, truth, rng, counts).catalogue
    flux, width, dm = (column[:30_000] for column in (mock.flux_jy, mock.width_ms, mock.dm_e))
    drawn = np.log10([flux / surveys[0].flux_threshold_jy(width, dm), width, dm]).T
    low, high = np.quantile(drawn, [0.003, 0.997], axis=0)
    size = 2**12 if case == "extended" else 2**14
    box = stats.qmc.scale(stats.qmc.Sobol(3, rng=rng).random(size), low, high)
    excess, width, dm = 10**box.T
    flux = excess * surveys[0].flux_threshold_jy(width, dm)
    names, first, unknown = tuple(map(str, range(size))), np.zeros(size, int), np.full(size, np.nan)
    probes = Catalogue(surveys, names, first, flux, width, dm, unknown)
    likelihood = likelihood_of(cell, probes)
    densities = np.exp(list(likelihood.terms(**truth).log_densities.values()))
    masses = densities * dm * np.log(10) * np.prod(high - low) / size
    inside = drawn[((drawn > low) & (drawn < high)).all(axis=1)]
    for axis in range(3):
        edges = np.linspace(low[axis], high[axis], 9)
        predicted = np.histogram(box[:, axis], edges, weights=masses)[0] * len(drawn)
        found = np.histogram(inside[:, axis], edges)[0]
        # Poisson scatter, and 2% for the quasi-Monte Carlo sum.
        assert (np.abs(found - predicted) < 4 * np.sqrt(predicted) + 0.02 * predicted + 4).all()


def test_a_fixed_count_draws_the_exposure():
    cell, truth = cell_of("published")
    survey = cell.fit.catalogue.surveys[:1]
    rate = detection_rates(cell.population, survey, truth)[0, 0]
    rng = np.random.default_rng(0)
    mocks = [simulate_catalogue(cell.population, survey, truth, rng, {"S1": 7}) for _ in range(300)]
    assert {len(mock.catalogue) for mock in mocks} == {7}
    expected = [rate * mock.catalogue.surveys[0].exposure_sr_yr for mock in mocks]
    assert stats.kstest(expected, stats.gamma(7).cdf).pvalue > 1e-3


def test_true_values_add_up_to_the_observed_ones():
    cell, _ = cell_of("extended")
    mock = cell.simulate(0)
    seen, true, z = mock.catalogue, mock.true_values, mock.true_values["true_redshift"]
    local = (true["true_dm_host"] + true["true_dm_source"]) / (1 + z)
    assert seen.dm_e == pytest.approx(true["true_dm_igm"] + local)
    assert seen.width_ms == pytest.approx(true["true_width_ms"] * (1 + z))
    localised = ~np.isnan(seen.redshift)
    assert 0 < localised.sum() < len(seen)
    assert np.array_equal(seen.redshift[localised], z[localised])
    assert seen.surveys[2].time_hr is None


def test_a_truth_that_no_survey_could_see_is_an_error():
    cell, truth = cell_of("power_law")
    surveys, rng = cell.fit.catalogue.surveys, np.random.default_rng(0)
    nothing = truth | {"log_l_star": 39.0}
    assert len(simulate_catalogue(cell.population, surveys, nothing, rng).catalogue) == 0
    with pytest.raises(InputError, match="never sees"):
        simulate_catalogue(cell.population, surveys, nothing, rng, {"S1": 1})


def test_an_absurd_count_is_refused(frblf, tmp_path):
    absurd = settings(campaign__truth__log_phi_star=14)
    for command in (["simulate", "-o", "mock"], ["campaign"]):
        done = frblf(*command, JOBS / "sweep.toml", *absurd, cwd=tmp_path)
        assert_refused(done, "bursts in survey 'S1'", "campaign.max_bursts")
    assert not list(tmp_path.iterdir())


def test_the_written_mock_reads_back_exactly(frblf, tmp_path):
    job = JOBS / "calibration_extended.toml"
    printed = printed_json(frblf("simulate", job, "-o", tmp_path, "--index", 3, "--json"))
    mock = frblf_hpc.simulate(frblf_hpc.load_job(job), index=3)
    written = frblf_hpc.load_job(tmp_path / "job.toml")
    read = read_catalogue(written.data)
    assert printed["truth"] == mock.truth
    assert written.model == frblf_hpc.load_job(job).model
    assert (read.surveys, read.names) == (mock.catalogue.surveys, mock.catalogue.names)
    for column in ("flux_jy", "width_ms", "dm_e", "redshift"):
        assert np.array_equal(
            getattr(read, column), getattr(mock.catalogue, column), equal_nan=True
        )
    assert_refused(frblf("simulate", job, "-o", tmp_path), "--overwrite")


def test_a_low_dm_limit_is_simulated_without_waste():
    cell, truth = cell_of("poisson")
    survey = replace(cell.fit.catalogue.surveys[0], dm_max=30.0)
    rate = detection_rates(cell.population, (survey,), truth)[0, 0]
    mock = simulate_catalogue(
        cell.population, (survey,), truth, np.random.default_rng(0), {"S1": 10_000}
    )
    assert rate * mock.catalogue.surveys[0].exposure_sr_yr == pytest.approx(10_000, abs=350)
