"""`snr_max` and the shift of a survey's flux scale, in the sums over redshift."""

from dataclasses import replace

import numpy as np
import pytest
from comparisons import assert_agrees_with_dense_sums, random_points, seeds
from random_surveys import MODELS, SETTINGS, TRUTH, job_on, random_surveys, with_pipeline
from support import JOBS

import frblf_hpc
from frblf_hpc.errors import InputError
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.inputs.survey_table import survey_from
from frblf_hpc.parallel.team import SOLO
from frblf_hpc.workflows.setup import set_up


def random_case(seed, folder, model, sampled):
    """The mocks have no `snr_max`; their bursts are then moved into the window of S/N."""
    rng = np.random.default_rng(seed)
    plain = random_surveys(rng)
    mocks = {"bursts_per_survey": 3, "localised_fraction": 0.35}
    mocks["observe"] = {"grid": "snr", "curve": "snr", "radiometer": "flux_and_width"}
    catalogue = frblf_hpc.simulate(job_on(plain, folder, model, sampled, seed, **mocks)).catalogue
    ratios = rng.permutation([1.2, 4.0, 60.0])
    surveys = with_pipeline(plain, ratios)
    snr = np.minimum(catalogue.snr, 9.0 * 0.99 * ratios[catalogue.survey_index])
    catalogue = replace(catalogue, surveys=surveys, snr=snr)
    job = job_on(surveys, folder, model, sampled, seed)
    likelihood = set_up(job, catalogue).likelihood(SOLO)
    assert likelihood.method.name == "over_redshift"
    assert {"threshold_shift_a", "threshold_shift_b"} <= set(likelihood.parameter_names)
    at = {name: float(value) for name, value in random_points(likelihood, rng).items()}
    if "halo_dm" in at:
        at["halo_dm"] = min(at["halo_dm"], 0.97 * catalogue.dm_e.min())
    return job, likelihood, at


@pytest.mark.parametrize("seed", seeds(1, 2, 16))
def test_random_beams_with_every_setting_sampled(seed, tmp_path):
    assert_agrees_with_dense_sums(*random_case(200 + seed, tmp_path, MODELS[seed % 4], SETTINGS))


@pytest.mark.slow
def test_a_count_that_only_the_far_tail_of_the_igm_carries_past_dm_min(tmp_path):
    """Its population is so steep, and its hosts so small, that nearly all its bursts are near."""
    assert_agrees_with_dense_sums(*random_case(209, tmp_path, MODELS[1], SETTINGS))


@pytest.mark.parametrize("seed", seeds(0, 2, 16))
def test_random_beams_with_no_scatter(seed, tmp_path):
    model = MODELS[(seed + 1) % 4] | {"igm_scatter": 0}
    assert_agrees_with_dense_sums(*random_case(300 + seed, tmp_path, model, ()))


@pytest.mark.parametrize("ratio", [1.2, 10])
@pytest.mark.parametrize("function", ["schechter", "broken_power_law"])
def test_a_window_is_the_difference_of_two_counts_over_luminosity(function, ratio):
    job = frblf_hpc.load_job(JOBS / "default.toml", {"model.luminosity_function": function})
    survey = frblf_hpc.build_likelihood(job).catalogue.surveys[0]

    def likelihood(*surveys):
        return set_up(job, Catalogue.without_bursts(surveys)).likelihood(SOLO)

    ends = likelihood(survey, replace(survey, name="high", snr_min=ratio * survey.snr_min))
    window = likelihood(replace(survey, snr_max=ratio * survey.snr_min))
    assert (ends.method.name, window.method.name) == ("over_luminosity", "over_redshift")
    rng = np.random.default_rng(0)
    values = {name: rng.uniform(*limits, 200) for name, limits in ends.ranges.items()}
    low, high = ends.rates(values).T
    # Each of the two counts is good to 1e-4 of itself, which their difference magnifies.
    assert (
        np.abs(window.rates(values)[:, 0] - (low - high)) < 3e-3 * (low - high) + 2e-4 * low
    ).all()


def test_a_shift_widens_the_range_of_bursts_that_are_possible():
    """At δ = 0 the burst needs a log L* of `needed`, and the prior of δ reaches down to −0.5."""
    cells = {"threshold_jy_ms": 1.0, "time_hr": 50.0, "snr_min": 9.0, "freq_mhz": 1400.0}
    surveys = (survey_from("one", cells | {"fov_deg2": 1.0, "threshold_error_dex": 0.2}),)
    flux_jy, width_ms, dm_e, z = np.array([[20.0], [2.0], [600.0], [0.5]])
    catalogue = Catalogue(surveys, ("a",), np.zeros(1, int), flux_jy, width_ms, dm_e, z)
    model = {"model.luminosity_function": "power_law", "model.igm_scatter": 0.32}
    population = frblf_hpc.load_job(JOBS / "default.toml", model).population()
    needed = float(population.apparent_of_unit_signal(0.5) + np.log10(20))

    def likelihood(highest_end):
        ranges = {"log_l_star": [42, highest_end], "threshold_shift_one": [-0.5, 0.5]}
        priors = {f"priors.{name}": {"uniform": ends} for name, ends in ranges.items()}
        return set_up(
            frblf_hpc.load_job(JOBS / "default.toml", model | priors), catalogue
        ).likelihood(SOLO)

    with pytest.raises(InputError, match="too bright"):
        likelihood(needed - 0.51)
    allowed = likelihood(needed - 0.4)
    at = {name: TRUTH.get(name) for name in allowed.parameter_names} | {"log_l_star": needed - 0.4}
    values = allowed(**at | {"threshold_shift_one": np.array([-0.45, -0.35])})
    assert np.isfinite(values).tolist() == [True, False]
