"""A result holds the tables and the models that its job named."""

import shutil

import numpy as np
import pytest
from support import JOBS

import frblf_hpc
from frblf_hpc.analysis.draws import posterior_draws
from frblf_hpc.workflows.simulate import find_cell, write_mock

TRUTH = {"log_phi_star": 3, "alpha": -1.7, "log_e_star": 41.5, "log_e0": 37}
TRUTH |= {"mu_w": 0.2, "sigma_w": 0.3, "growth": 1, "hubble_constant": 70}


def test_a_fit_needs_none_of_its_inputs(tmp_path):
    inputs = tmp_path / "inputs"
    inputs.mkdir()
    (inputs / "own.py").write_text("def law(z, growth): return 3 * (1 + z) ** growth")
    free = {"growth": {"uniform": [0, 2]}, "hubble_constant": {"uniform": [60, 80]}}
    changes = {"model.evolution": f"{inputs / 'own.py'}:law", "model.omega_b_h2": 0.022}
    changes |= {"priors": TRUTH | free, "campaign.truth": TRUTH, "campaign.bursts_per_survey": 3}
    changes |= {"sampler": {"name": "importance", "effective_samples": 100}}
    cell = find_cell(frblf_hpc.load_job(JOBS / "calibration_telescopes.toml", changes), 0)
    mock = cell.simulate(0)
    write_mock(inputs / "mock", cell, mock, False)
    frblf_hpc.fit(frblf_hpc.load_job(inputs / "mock" / "job.toml"), tmp_path / "fit.h5")
    shutil.rmtree(inputs)

    result = frblf_hpc.read_result(tmp_path / "fit.h5")
    assert result.catalogue.surveys == mock.catalogue.surveys
    np.testing.assert_equal(result.catalogue.measured, mock.catalogue.measured)
    assert set(result.free_parameters) == free.keys()
    draws = posterior_draws(result)
    point, z = draws.point(5), np.array([0.3, 2])
    population = draws.population.at(point)
    assert population.ln_evolution(z, point) == pytest.approx(point["growth"] * np.log1p(z), 1e-5)
    assert population.cosmology.omega_b == pytest.approx(220 / point["hubble_constant"] ** 2)
