"""The likelihood and its priors in other hands."""

import pickle
import shutil
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import emcee
import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import norm, qmc
from support import JOBS

import frblf_hpc as frblf

PRIORS = {
    "log_phi_star": {"linear_uniform": [1, 3.5]},
    "alpha": {"normal": [-1.5, 0.2]},
    "log_l_star": {"uniform": [43.5, 45.5]},
    "log_l0": 40,
    "sigma_w": 0.33,
    "mu_w": {"uniform": [0, 0.3]},
}


@pytest.fixture(scope="module")
def job():
    sampler = {"name": "importance", "effective_samples": 5000}
    return frblf.load_job(JOBS / "default.toml", {"priors": PRIORS, "sampler": sampler})


@pytest.fixture(scope="module")
def posterior(job):
    return frblf.build_posterior(job)


@pytest.fixture(scope="module")
def own_fit(job):
    return frblf.fit(job)


def test_emcee_finds_the_same_posterior(posterior, own_fit):
    sampler = emcee.EnsembleSampler(64, 4, posterior, vectorize=True)
    start = emcee.State(posterior.starting_points(64))
    start.random_state = np.random.RandomState(1).get_state()
    sampler.run_mcmc(start, 2300)
    chain = sampler.get_chain(discard=300, flat=True)
    summary = frblf.summarise(own_fit)["parameters"]
    assert list(summary) == list(posterior.parameter_names)
    # With some 2,000 independent samples, these points are good to 0.04 deviations.
    for row, values in zip(summary.values(), chain.T, strict=True):
        expected = [row[key] for key in ("lower68", "median", "upper68")]
        found = np.quantile(values, [0.1587, 0.5, 0.8413])
        assert found == pytest.approx(expected, abs=0.15 * row["std"])


def test_the_transform_and_the_density_both_give_the_evidence(posterior, own_fit):
    cube, (low, high) = qmc.Sobol(4, seed=1).random(2**16), np.transpose(posterior.bounds)
    by_transform = logsumexp(posterior.log_likelihood(posterior.prior_transform(cube)))
    by_density = logsumexp(posterior(low + cube * (high - low))) + np.log(high - low).sum()
    for found in (by_transform, by_density):
        assert found - np.log(len(cube)) == pytest.approx(own_fit.log_evidence, abs=0.1)


def test_points_have_any_shape_and_none_is_outside_the_priors(posterior):
    points = posterior.starting_points(6)
    points[1, 1], points[2, 0] = 5, np.nan
    levels = posterior(points)
    assert np.isneginf(levels).tolist() == [False, True, True, False, False, False]
    assert [posterior(list(point)) for point in points] == pytest.approx(levels)
    assert posterior(points.reshape(2, 3, 4)).shape == (2, 3)
    assert pickle.loads(pickle.dumps(posterior))(points).tolist() == levels.tolist()
    with pytest.raises(frblf.InputError, match="last axis runs over log_phi_star, alpha"):
        posterior(points.T)


def test_a_model_in_a_file_reaches_a_new_process_as_it_was_loaded(tmp_path):
    model = Path(shutil.copy(JOBS / "own_model.py", tmp_path))
    changes = {"model.luminosity_function": f"{model}:lognormal"}
    posterior = frblf.build_posterior(frblf.load_job(JOBS / "own_model.toml", changes))
    points = posterior.starting_points(2)
    model.write_text("raise SystemExit")
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert list(pool.map(posterior, points)) == pytest.approx(posterior(points), rel=1e-12)


def widths(log_w, mu_w, sigma_w):
    return norm.pdf(log_w, mu_w, sigma_w)


def test_a_model_in_memory_is_pickled_with_its_function():
    changes = {"model.width_distribution": widths}
    posterior = frblf.build_posterior(frblf.load_job(JOBS / "default.toml", changes))
    points = posterior.starting_points(2)
    assert pickle.loads(pickle.dumps(posterior))(points).tolist() == posterior(points).tolist()
