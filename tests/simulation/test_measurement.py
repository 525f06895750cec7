"""Mocks of real data: each error has the size that it is listed with, and each limit holds."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support import JOBS

import frblf_hpc
from frblf_hpc.likelihood.general.method import ModelAtPoint
from frblf_hpc.simulation.mock import simulate_catalogue
from frblf_hpc.workflows.campaigns.plan import plan_campaign

TRUTH = {"log_phi_star": 3.0, "alpha": -1.7, "log_e_star": 41.3, "mu_w": 0.2, "sigma_w": 0.4}
TRUTH |= {"mu_tau": 0.3, "sigma_tau": 0.8, "evolution_index": 1.0, "spectral_index": -1.0}
TRUTH |= {"repeating_fraction": 0.6, "repeat_slope": -1.8}
TRUTH |= {"log_repeat_min": -3.0, "log_repeat_max": 1.5}
TRUTH |= {"host_log_median": 2.0, "host_log_sigma": 0.5, "igm_scatter": 0.3}
TRUTH |= {"hubble_constant": 70.0, "halo_dm": 0.0}
TRUTH |= {"threshold_shift_array": 0.2, "threshold_shift_cylinder": -0.1}
SIZE = 6000


def job_of(name, **changes):
    return frblf_hpc.load_job(JOBS / f"{name}.toml", changes)


@pytest.fixture(scope="module")
def cell():
    changes = {"campaign.truth": TRUTH, "campaign.bursts_per_survey": SIZE}
    return plan_campaign(job_of("everything", **changes)).cells[0]


@pytest.fixture(scope="module")
def mock(cell):
    return cell.simulate(0)


def assert_follows(values, law):
    assert len(values) > 200
    assert stats.kstest(values, law.cdf).pvalue > 1e-3


def assert_chances(happened, chances):
    assert abs(np.sum(happened - chances)) < 3.5 * np.sqrt(np.sum(chances * (1 - chances)))


def test_every_burst_is_within_its_surveys_limits(mock):
    array, cylinder, _ = map(mock.catalogue.of_survey, range(3))
    assert 14 < array.width_ms.max() <= 15
    assert 12 <= cylinder.snr.min() < 39 < cylinder.snr.max() < 40
    assert 100 <= cylinder.dm_e.min() < 105
    assert array.dm_e.min() < 0  # It has no lowest DM, and the limits act on the listed one.


def test_a_listed_dm_has_its_surveys_error(mock):
    true, bursts = mock.true_values, mock.catalogue
    errors = bursts.dm_e - true["true_dm_igm"] - true["true_dm_host"] / (1 + true["true_redshift"])
    assert errors[bursts.survey_index == 2] == pytest.approx(0, abs=1e-9)
    far_from_limits = (bursts.survey_index == 0) & (bursts.dm_e - errors < 1500)
    assert_follows(errors[far_from_limits], stats.norm(0, 30))


def test_redshifts_follow_the_completeness(mock):
    z, bursts = mock.true_values["true_redshift"], mock.catalogue
    has_curve, is_localised = bursts.survey_index != 1, ~np.isnan(bursts.redshift)
    chances = np.interp(z, [0.05, 0.4, 1], [0.9, 0.6, 0.1])
    for part in (has_curve & (z < 0.4), has_curve & (z >= 0.4)):
        assert_chances(is_localised[part], chances[part])
    assert not is_localised[~has_curve].any()


def test_photometric_redshifts_and_wrong_hosts(mock):
    z, bursts = mock.true_values["true_redshift"], mock.catalogue
    photometric = (bursts.photo_z_error > 0) & (bursts.host_probability == 1)
    pulls = (bursts.redshift - z)[photometric] / bursts.photo_z_error[photometric]
    assert_follows(pulls, stats.norm())
    doubtful = (bursts.photo_z_error == 0) & (bursts.host_probability < 1)
    is_right = bursts.redshift == z
    assert_chances(is_right[doubtful], bursts.host_probability[doubtful])
    assert_follows(bursts.redshift[doubtful & ~is_right], stats.gamma(2, scale=1 / 4))


def test_a_width_holds_the_scattering_and_a_small_time_is_a_limit(mock):
    true, bursts = mock.true_values, mock.catalogue
    tau, has_width = true["true_scattering_ms"], ~np.isnan(bursts.width_ms)
    widths = np.hypot(true["true_width_ms"] * (1 + true["true_redshift"]), tau)
    assert bursts.width_ms[has_width] == pytest.approx(widths[has_width])
    is_time, is_limit = ~np.isnan(bursts.scattering_ms), ~np.isnan(bursts.scattering_limit_ms)
    assert np.array_equal(bursts.scattering_ms[is_time], tau[is_time])
    assert np.all(tau[is_limit] < bursts.scattering_limit_ms[is_limit])
    assert set(bursts.scattering_limit_ms[is_limit]) == {0.05, 0.3}
    assert not (is_time | is_limit)[~has_width].any()
    assert_chances((is_time | is_limit)[has_width], np.full(has_width.sum(), 0.7))


def test_the_sources_and_their_counts_are_the_likelihoods(cell, mock):
    point = ModelAtPoint(cell.fit.population, mock.truth, mock.catalogue)
    sources = mock.catalogue.of_survey(1)
    rates = point.survey_terms(sources).sources_by_times_seen(4)
    expected = 10 ** TRUTH["log_phi_star"] * sources.surveys[0].exposure_sr_yr * rates
    assert expected[0] == pytest.approx(SIZE, abs=3.5 * np.sqrt(SIZE))
    shares = np.append(rates[1:], rates[0] - rates[1:].sum()) / rates[0]
    found = np.bincount(np.minimum(np.nan_to_num(sources.times_seen, nan=1), 5).astype(int))[1:]
    assert found.min() > 10
    assert stats.chisquare(found, SIZE * shares).pvalue > 1e-3
    assert not (mock.catalogue.of_survey(0).times_seen > 1).any()


def test_a_shift_is_a_change_of_the_threshold(cell):
    """So a survey needs as long for its bursts as one whose listed threshold is the true one."""
    listed, truth = cell.fit.catalogue.surveys[0], cell.simulate(0).truth
    true = replace(listed, threshold_jy_ms=4.4 * 10**0.2, threshold_error_dex=0.0)
    hours = [
        simulate_catalogue(
            cell.fit.population, (survey,), truth, np.random.default_rng(seed), {"array": SIZE}
        )
        .catalogue.surveys[0]
        .time_hr
        for seed, survey in enumerate((listed, true))
    ]
    assert hours[0] == pytest.approx(hours[1], rel=3.5 * np.sqrt(2 / SIZE))


def test_a_mock_of_hosts_keeps_their_redshifts_and_errors():
    cell = plan_campaign(job_of("calibration_hosts")).cells[0]
    first, second = (cell.simulate(index) for index in range(2))
    for column in ("redshift", "photo_z_error", "host_probability", "dm_foreground_error"):
        kept = [getattr(mock.catalogue, column) for mock in (first, second)]
        assert np.isfinite(kept[0]).any()
        np.testing.assert_array_equal(*kept)
    bursts, z = first.catalogue, first.true_values["true_redshift"]
    assert np.all(bursts.dm_e != second.catalogue.dm_e)
    assert bursts.of_survey(0).dm_e.max() <= 1150
    is_photometric = bursts.photo_z_error > 0
    assert np.all((z != bursts.redshift)[is_photometric])
    assert np.all((z == bursts.redshift)[~is_photometric & (bursts.host_chances == 1)])


@pytest.mark.parametrize(
    ("job", "key", "value", "cause"),
    [
        ("uncertain", "localised_fraction", 0.5, "both say which bursts get a redshift"),
        ("uncertain", "host_probability", [0.5, 1.2], "must be from 0 to 1"),
        ("uncertain", "photo_z_error", [], "must be a number, or a list"),
        ("uncertain", "scattering_limit_ms", 0.1, "needs mocks with model.scattering"),
        ("uncertain", "scattering_measured_fraction", 1, "needs mocks with model.scattering"),
        ("everything", "scattering_limit_ms", 0, "must be above 0"),
        ("calibration_hosts", "photo_z_error", 0.1, "a mock keeps each burst's own"),
    ],
)
def test_a_key_that_cannot_be_met_is_refused(job, key, value, cause):
    with pytest.raises(frblf_hpc.InputError, match=cause):
        frblf_hpc.simulate(job_of(job, **{f"campaign.{key}": value}))
