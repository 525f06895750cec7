"""Which value of a setting a campaign simulates, fits and stores."""

import json
import shutil

import h5py
import numpy as np
import pytest
from support import JOBS

import frblf_hpc
from frblf_hpc.errors import InputError
from frblf_hpc.parallel.team import SOLO
from frblf_hpc.workflows.campaigns.plan import plan_campaign
from frblf_hpc.workflows.campaigns.run import run_campaign

TRUTH = {"log_phi_star": 3, "alpha": -1.7, "log_e_star": 41.5, "log_e0": 37}
WIDTHS = {"mu_w": 0.2, "sigma_w": 0.3}
RANGE = {"uniform": [0.01, 0.09]}


def job_with(changes, name="calibration_telescopes", **truth):
    if truth:
        changes = changes | {"campaign.truth": TRUTH | WIDTHS | truth}
    return frblf_hpc.load_job(JOBS / f"{name}.toml", changes)


def simulated(cell):
    return cell.population.at(cell.draw_truth(0)[0])


@pytest.mark.parametrize(
    ("changes", "truth"),
    [
        ({"priors.omega_b": RANGE}, {"omega_b": 0.08}),
        ({"priors.omega_b": RANGE}, {"omega_b_h2": 0.02, "hubble_constant": 50}),
        ({"priors.omega_b_h2": RANGE}, {"omega_b": 0.08}),
        ({"model.omega_b_h2": 0.03}, {"omega_b": 0.08}),
        ({"model.omega_b_h2": 0.02}, {"hubble_constant": 50}),
        ({"model.omega_b": 0.03}, {"omega_b_h2": 0.02, "hubble_constant": 50}),
        ({"priors.omega_b_h2": RANGE, "campaign.truth_model.omega_b": 0.08}, {"alpha": -2}),
        ({"priors.omega_b": RANGE, "campaign.truth_model.omega_b": 0.08}, {}),
    ],
)
def test_the_truth_sets_the_baryons_however_it_is_given(changes, truth):
    (cell,) = plan_campaign(job_with(changes, **truth)).cells
    cosmology, wanted = simulated(cell).cosmology, cell.values_to_recover(0)
    assert cosmology.omega_b == pytest.approx(0.08)
    values = {"omega_b": 0.08, "omega_b_h2": 0.08 * (cosmology.hubble_constant / 100) ** 2}
    for name in cell.fit.population.sampled:
        assert wanted[name] == pytest.approx(values[name])


@pytest.mark.parametrize(
    ("changes", "truth", "cause"),
    [
        ({"priors.f_igm": RANGE}, {"alpha": -2}, "no value for f_igm"),
        ({"campaign.truth_model.f_igm": 0.5}, {"f_igm": 0.6}, "both give f_igm"),
        ({"campaign.truth_model.omega_b": 0.05}, {"omega_b_h2": 0.02}, "both omega_b and"),
        ({"data.halo_dm": 50}, {"halo_dm": 50}, "not taken off it again"),
        ({}, {"hubble_constant": 5}, "must be from 20 to 200"),
        ({"campaign.observe": {"dish": "s/n"}}, {}, "did you mean 'snr'"),
        ({"campaign.sweep": {"priors.igm_scatter": [0.2]}}, {}, "cannot give it a value too"),
    ],
)
def test_an_unclear_truth_is_refused(changes, truth, cause):
    with pytest.raises(InputError, match=cause):
        plan_campaign(job_with(changes, **truth))


def test_a_sweep_over_a_settings_prior_and_its_truth():
    sweep = {"priors.f_igm": [0.8, {"uniform": [0.5, 1]}], "campaign.truth.f_igm": [0.6, 0.9]}
    plan = plan_campaign(job_with({"campaign.sweep": sweep}, f_igm=0.7))
    assert [simulated(cell).cosmology.f_igm for cell in plan.cells] == [0.6, 0.9, 0.6, 0.9]
    assert ["f_igm" in cell.fitted_names for cell in plan.cells] == [False, False, True, True]
    first, *_, last = json.loads(json.dumps(plan.header.cells))
    assert first["surveys"][2]["beam"]["area_deg2"] == [0.55, 1.3, 1.6, 14]
    assert last["surveys"][2]["beam"] == {"same_as": [0, "surveys", 2]}


def test_widths_that_nothing_shows_are_not_fitted_and_mocks_are_kept(tmp_path):
    shutil.copytree(JOBS / "data" / "telescopes", tmp_path, dirs_exist_ok=True)
    header, *rows = (tmp_path / "surveys.csv").read_text().splitlines()
    (tmp_path / "surveys.csv").write_text(f"{header}\n{rows[3]}\n")
    campaign = {"realisations": 2, "bursts_per_survey": 6, "observe": "snr", "keep_mocks": True}
    changes = {"data.surveys": tmp_path / "surveys.csv", "campaign": campaign | {"truth": TRUTH}}
    changes |= {"priors.log_e0": 37, "priors.log_e_star": 41.5, "sampler.effective_samples": 100}
    job = job_with(changes)
    run_campaign(job, tmp_path / "out.h5", SOLO)
    (cell,) = frblf_hpc.summarise(frblf_hpc.read_result(tmp_path / "out.h5"))["cells"]
    assert (cell["done"], list(cell["parameters"])) == (2, ["log_phi_star", "alpha"])
    mock = frblf_hpc.simulate(job, index=1)
    with h5py.File(tmp_path / "out.h5") as file:
        for name, values in (mock.catalogue.measured | mock.true_values).items():
            np.testing.assert_equal(file["mocks"][name][6:], values)
        assert {"snr", "true_log_e"} <= file["mocks"].keys()


def test_a_campaign_on_redshifts_alone(tmp_path):
    changes = {"campaign": {"truth": "prior", "realisations": 1}, "sampler.effective_samples": 100}
    priors = {"omega_b": RANGE, "spectral_index": {"uniform": [-2, 0]}}
    changes |= {"priors": priors, "model.igm_scatter": 0.3}
    run_campaign(job_with(changes, "macquart2020"), tmp_path / "out.h5", SOLO)
    (cell,) = frblf_hpc.summarise(frblf_hpc.read_result(tmp_path / "out.h5"))["cells"]
    assert (cell["done"], list(cell["parameters"])) == (1, ["omega_b"])
    for change, cause in [({"priors": {}}, "give one a prior"), ({"model.z_max": 0.5}, "0.5217")]:
        with pytest.raises(InputError, match=cause):
            run_campaign(job_with(changes | change, "macquart2020"), tmp_path / "no.h5", SOLO)
