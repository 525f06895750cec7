"""Every sampler's error of ln Z is one sigma."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support import JOBS, need_sampler

import frblf_hpc
from frblf_hpc.analysis.comparison import compare_fits
from frblf_hpc.samplers.choice import SAMPLERS
from frblf_hpc.samplers.interface import Problem, RunOptions
from frblf_hpc.samplers.weight_checks import effective_size

LIVE_POINTS, WIDTH = 64, 0.05
INFORMATION = -np.log(2 * np.pi * np.e * WIDTH**2)


def peak(points):
    """A normal density in two dimensions, so ln Z is 0."""
    return -0.5 * (((points - 0.5) / WIDTH) ** 2).sum(axis=1) - np.log(2 * np.pi * WIDTH**2)


def assert_one_sigma(runs, truth):
    """Each bound fails a right error once in a thousand times."""
    pulls = np.array([(run.log_evidence - truth) / run.log_evidence_error for run in runs])
    low, high = stats.chi2(len(pulls)).interval(0.999)
    assert low < pulls @ pulls < high
    assert abs(pulls.mean()) < 3.3 / np.sqrt(len(pulls))


@pytest.mark.parametrize(
    ("name", "seeds"),
    [("importance", 60), ("multinest", 40), ("ultranest", 10)]
    + [pytest.param(name, 200, marks=pytest.mark.validation) for name in SAMPLERS],
)
def test_on_a_normal_peak(name, seeds):
    need_sampler(name)
    problem = Problem(2, peak, np.full(2, 0.5))
    options = (RunOptions(np.random.SeedSequence(seed), LIVE_POINTS) for seed in range(seeds))
    runs = [SAMPLERS[name](problem, each) for each in options]
    assert_one_sigma(runs, truth=0)
    if name == "importance":
        assert min(effective_size(run.weights) for run in runs) >= 1000
    else:  # Few seeds cannot tell the scatter from 1.5 times it, but this can.
        errors = [run.log_evidence_error for run in runs]
        assert np.mean(errors) == pytest.approx(np.sqrt(INFORMATION / LIVE_POINTS), rel=0.05)


def bent_peak(points):
    """A density in 12 dimensions, half of which are flat, so ln Z is 0."""
    offsets = points[:, :6] - 0.5
    offsets[:, 1::2] -= 4 * offsets[:, ::2] ** 2 - 0.1
    return stats.norm.logpdf(offsets, scale=[0.07, 0.01] * 3).sum(axis=1)


@pytest.mark.slow
def test_multinest_in_12_dimensions_where_its_own_ln_z_is_too_high():
    need_sampler("multinest")
    problem = Problem(12, bent_peak, np.full(12, 0.5))
    options = (RunOptions(np.random.SeedSequence(seed), 100) for seed in range(6))
    runs = [SAMPLERS["multinest"](problem, each) for each in options]
    assert_one_sigma(runs, truth=0)
    assert np.mean([run.diagnostics["nested_log_evidence"] for run in runs]) > 0.3


@pytest.mark.validation
@pytest.mark.parametrize("name", SAMPLERS)
def test_on_the_papers_job(name):
    need_sampler(name)
    changes = {"sampler.name": name, "sampler.live_points": 100}
    jobs = (frblf_hpc.load_job(JOBS / "luo2020.toml", changes | {"seed": n}) for n in range(40))
    assert_one_sigma(map(frblf_hpc.fit, jobs), truth=-373.60)


@pytest.mark.parametrize("rate", [{"uniform": [-2, 6]}, {"normal": [2.5, 0.05]}, 2.5])
def test_compare_replaces_the_bound_that_ultranest_stated(rate):
    priors = {"log_phi_star": rate, "log_l_star": 44.5, "log_l0": 40, "mu_w": 0.1, "sigma_w": 0.3}
    changes = {"sampler.name": "ultranest", "sampler.live_points": LIVE_POINTS, "priors": priors}
    new = frblf_hpc.fit(frblf_hpc.load_job(JOBS / "luo2020.toml", changes))
    old = replace(new, log_evidence_error=0.9, diagnostics={})
    first, second = compare_fits({"new": new, "old": old})["fits"]
    sigma = new.log_evidence_error
    assert first["log_evidence_error"] == sigma
    assert second["log_evidence_error"] == pytest.approx(sigma, rel=0.02)
    assert second["delta_log_evidence_error"] == pytest.approx(np.sqrt(2) * sigma, rel=0.02)
