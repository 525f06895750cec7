"""The checks of a posterior that is sure of the truth, on mocks that are right or spoilt."""

import json
from dataclasses import replace

import numpy as np
import pytest
from checked_mocks import FEATURES, mock_with
from scipy.stats import kstest
from support import ROOT

import frblf_hpc
from frblf_hpc.analysis.bursts.unlikely import unlikely_burst_warnings
from frblf_hpc.analysis.checks.surveys import check_surveys
from frblf_hpc.analysis.checks.verdict import failures, misfit_warnings, verdict
from frblf_hpc.analysis.draws import PosteriorDraws
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.inputs.jobs.sections.model_settings import ModelSettings
from frblf_hpc.physics.telescope.survey import Survey
from frblf_hpc.report.figures.surveys import checks_figure
from frblf_hpc.simulation.mock import HOST_COLUMNS, simulate_catalogue
from frblf_hpc.workflows.setup import read_tables

TRUTH = {"log_phi_star": 3.0, "alpha": -1.7, "log_l_star": 44.3, "log_l0": 41.5}
TRUTH |= {"mu_w": 0.2, "sigma_w": 0.3}
PLAIN = Survey("plain", 0.55, 20_000, 0.7, 30, 300, 10, 2, 1400)
HOSTS = replace(PLAIN, name="hosts", time_hr=None, dm_min=100, selection="ignored")
DRAWS = PosteriorDraws(
    ModelSettings(host="lognormal", igm_scatter=0.32).population(),
    {name: np.array([value]) for name, value in TRUTH.items()},
    TRUTH,
)
EXPECTED = json.loads((ROOT / "tests/expected_real/likelihood.json").read_text())


def mock_of(surveys, count, localised=0.0, **options):
    counts, rng = {survey.name: count for survey in surveys}, np.random.default_rng(0)
    return simulate_catalogue(
        DRAWS.population, surveys, TRUTH, rng, counts, localised, **options
    ).catalogue


def checked(catalogue, draws=DRAWS, expected_counts=None):
    checks = check_surveys(draws, catalogue, np.random.default_rng(1), expected_counts)
    assert not checks.unchecked
    return checks


def failing(catalogue, draws=DRAWS):
    return [(check.quantity, check.test) for check in failures(checked(catalogue, draws))]


def bulk_p_values(checks, quantity):
    return [c.p_value for c in checks.tests if (c.quantity, c.test) == (quantity, "bulk")]


def kept(catalogue, flags):
    return catalogue.take(np.flatnonzero(flags))


@pytest.fixture(scope="module")
def bursts():
    return mock_of((PLAIN,), 1500)


def test_p_values_are_uniform_under_the_true_model():
    checks = checked(mock_of(tuple(replace(PLAIN, name=str(n)) for n in range(60)), 30, 0.5))
    for quantity in ("flux_jy", "width_ms", "dm_e", "snr", "redshift"):
        assert kstest(bulk_p_values(checks, quantity), "uniform").pvalue > 1e-3
    assert not failures(checks)


def test_an_ignored_survey_is_checked_at_its_own_redshifts():
    surveys = tuple(replace(HOSTS, name=str(number)) for number in range(50))
    hosts = {survey.name: {"redshift": np.geomspace(0.02, 1.5, 60)} for survey in surveys}
    catalogue = mock_of(surveys, 60, hosts=hosts)
    checks = checked(catalogue)
    assert {check.quantity for check in checks.tests} == {"dm_e"}
    assert kstest(bulk_p_values(checks, "dm_e"), "uniform").pvalue > 1e-3
    higher = checked(replace(catalogue, dm_e=1.3 * catalogue.dm_e))
    assert np.median(bulk_p_values(higher, "dm_e")) < 1e-3
    *described, rest = misfit_warnings(higher)
    assert len(described) == 3
    assert f"fails {len(failures(higher)) - 3} more" in rest


def test_bursts_known_by_snr_and_localised_only_at_low_dm():
    catalogue = mock_of((PLAIN,), 300, 1.0, observe={"plain": "snr"})
    z = np.where(catalogue.dm_e < np.median(catalogue.dm_e), catalogue.redshift, np.nan)
    catalogue = replace(catalogue, redshift=z)
    assert set(checked(catalogue).curves["plain"]) == {"dm_e", "snr", "redshift", "snr_with_dm"}
    assert failing(catalogue) == []
    assert [name for name, _ in failing(replace(catalogue, redshift=1.4 * z))] == ["redshift"]
    assert failing(replace(catalogue, snr=1.4 * catalogue.snr)) == [("snr", "low_tail_missing")]


@pytest.mark.parametrize("quantity", ["flux_jy", "width_ms", "dm_e", "implied_snr"])
@pytest.mark.parametrize("side", ["high", "low"])
def test_each_tail_of_each_quantity_is_missed(bursts, quantity, side):
    values = getattr(bursts, quantity) * (1 if side == "high" else -1)
    found = failing(kept(bursts, values < np.quantile(values, 0.985)))
    assert (quantity.removeprefix("implied_"), f"{side}_tail_missing") in found


def test_a_warning_gives_the_numbers_and_a_remedy(bursts):
    left = kept(bursts, bursts.dm_e < np.quantile(bursts.dm_e, 0.98))
    (check,), (warning,) = failures(checked(left)), misfit_warnings(checked(left))
    assert (check.value, check.observed) == (left.dm_e.max(), 0)
    assert check.expected == pytest.approx(len(bursts) - len(left), rel=0.4)
    assert warning.startswith("survey 'plain' has 0 bursts over an extragalactic DM of ")
    assert f"expects {check.expected:.0f} (p " in warning
    assert f"set dm_max to {round(check.value, -1):.0f} or less" in warning
    assert verdict(checked(left)).endswith("plain dm_e high tail missing")


def test_snr_that_does_not_follow_dm_as_it_should():
    """The pairs are changed, and each distribution is left as it was."""
    bursts = mock_of((PLAIN,), 1500, observe={"plain": "snr"})
    order = np.argsort(np.log(bursts.dm_e) + np.random.default_rng(2).normal(0, 3, len(bursts)))
    snr = np.sort(bursts.snr)[np.argsort(order)]
    assert failing(replace(bursts, snr=snr)) == [("snr", "trend_with_dm")]


@pytest.mark.parametrize("decimals", [0, 1, 3])
def test_rounded_values_and_a_few_under_the_threshold_are_no_misfit(decimals):
    bursts = mock_of((PLAIN,), 3000, observe={"plain": "snr_and_width"})
    snr = np.append([9, 9, 9, 8, *[10] * 8], bursts.snr[12:].round(decimals))
    assert failing(replace(bursts, snr=snr, width_ms=bursts.width_ms.round(1))) == []


def test_counts_are_checked_with_or_without_bursts():
    empty = Catalogue.without_bursts((PLAIN, replace(PLAIN, name="unknown", time_hr=None)))
    assert verdict(checked(empty)) == "not checked"
    (check,) = failures(checked(empty, expected_counts=np.array([[9.0, np.nan]])))
    assert check.p_value == pytest.approx(2 * np.exp(-9))
    assert check.finding == "has a count of 0, where the fit expects 9"


def test_a_survey_that_cannot_be_simulated_leaves_the_others_checked():
    bursts = mock_of((PLAIN, replace(PLAIN, name="blind")), 1)
    bursts = replace(bursts, surveys=(PLAIN, replace(PLAIN, name="blind", threshold_jy_ms=1e60)))
    checks = check_surveys(DRAWS, bursts, np.random.default_rng(0))
    assert {check.survey for check in checks.tests} == {"plain"}
    (warning,) = misfit_warnings(checks)
    assert "could not be checked against survey 'blind': " in warning
    assert verdict(checks).endswith("1 survey(s) not checked")


@pytest.mark.parametrize("features", FEATURES)
def test_mocks_with_each_feature_pass(features):
    draws, mock = mock_with(features, 600, host_copies=10)
    assert misfit_warnings(checked(mock, draws)) == []


@pytest.mark.parametrize("name", EXPECTED)
def test_mocks_of_the_jobs_with_known_likelihoods_raise_no_alarm(name):
    job, truth = (
        frblf_hpc.load_job(ROOT / f"tests/expected_real/{name}.toml"),
        EXPECTED[name][0]["at"],
    )
    listed, rng = read_tables(job), np.random.default_rng(0)
    surveys, population = listed.surveys, job.population(listed.surveys)
    hosts = {
        survey.name: {column: listed.of_survey(index).columns[column] for column in HOST_COLUMNS}
        for index, survey in enumerate(surveys)
    }
    counts = {survey.name: 100 for survey in surveys}
    mock = simulate_catalogue(population, surveys, truth, rng, counts, 0.3, hosts=hosts).catalogue
    draws = PosteriorDraws(population, {key: np.array([v]) for key, v in truth.items()}, truth)
    assert misfit_warnings(checked(mock, draws)) == []
    assert unlikely_burst_warnings(draws, mock, rng) == []
    # The listed bursts were chosen to be awkward, so they need only be checkable.
    assert checked(listed, draws).tests
    assert "could not" not in "".join(unlikely_burst_warnings(draws, listed, rng))


def test_scattering_repeats_and_hosts_are_checked_and_drawn():
    draws, mock = mock_with("everything", 400)
    shorter = replace(mock, scattering_ms=mock.scattering_ms / 30)
    assert {name for name, _ in failing(shorter, draws)} == {"scattering_ms"}
    often = np.where(np.arange(len(mock)) % 10 == 0, 500 * mock.times_seen, mock.times_seen)
    assert failing(replace(mock, times_seen=often), draws)[0] == ("times_seen", "high_tail_excess")
    farther = replace(mock, redshift=1.5 * mock.redshift)
    assert {name for name, _ in failing(farther, draws)} == {"redshift"}
    checks = checked(mock, draws)
    figure = checks_figure(checks, list(checks.curves))
    assert {"Times seen", "Scattering for its width (σ)"} < {a.get_xlabel() for a in figure.axes}
