"""Each burst's influence by reweighting, against real fits without it."""

from dataclasses import replace

import numpy as np
import pytest
from checked_mocks import quick_fit
from support import JOBS

import frblf_hpc
from frblf_hpc.analysis.checks.influence import influence_warning, largest_shifts, measure_influence
from frblf_hpc.analysis.draws import make_draws
from frblf_hpc.analysis.weighted import mean_and_deviation
from frblf_hpc.inputs.read_catalogue import read_catalogue
from frblf_hpc.parallel.team import SOLO
from frblf_hpc.samplers.weight_checks import normalised
from frblf_hpc.storage.fit_checks import Influence
from frblf_hpc.workflows.checking import unchecked_result
from frblf_hpc.workflows.sampling import PosteriorSamples, SamplerAccount
from frblf_hpc.workflows.setup import set_up


def measured(job, catalogue):
    result, likelihood = quick_fit(set_up(job, catalogue), seed=0, effective_samples=3000)
    return result, measure_influence(likelihood, result)


def refitted_shifts(job, result, burst):
    others = result.catalogue.take(np.delete(np.arange(len(result.catalogue)), burst))
    without, _ = quick_fit(set_up(job, others), seed=1, effective_samples=3000)
    shifts = {}
    for name in result.free_parameters:
        old, new = (mean_and_deviation(r.samples[name], r.weights) for r in (result, without))
        shifts[name] = (new["mean"] - old["mean"]) / old["std"]
    return shifts


def assert_as_refitted(job, result, influence, burst):
    """A mean of 600 unevenly weighted draws, and two fits', differ by about 0.05 from chance."""
    assert influence.is_trusted[burst]
    shifts = {name: column[burst] for name, column in influence.shifts.items()}
    assert shifts == pytest.approx(refitted_shifts(job, result, burst), abs=0.15)


def test_the_papers_bursts():
    job = frblf_hpc.load_job(JOBS / "default.toml")
    result, influence = measured(job, read_catalogue(job.data))
    trusted = [each for each in largest_shifts(influence) if influence.is_trusted[each[0]]]
    assert abs(trusted[0][2]) > 0.3
    for burst, _, _ in (*trusted[:3], trusted[-1]):
        assert_as_refitted(job, result, influence, burst)


@pytest.mark.parametrize("is_counted_apart", [False, True])
def test_a_count_falls_with_the_burst_unless_it_is_given(is_counted_apart):
    shape = {"alpha": -1.8, "log_l_star": 44.5, "log_l0": 40, "sigma_w": 0.3}
    job = frblf_hpc.load_job(JOBS / "default.toml", {"priors": shape})
    bursts = read_catalogue(job.data)
    bursts = bursts.of_survey(int(np.argmax(bursts.counts))).take(np.arange(6))
    if is_counted_apart:
        bursts = replace(bursts, surveys=(replace(bursts.surveys[0], counted_bursts=4),))
    result, influence = measured(job, bursts)
    assert_as_refitted(job, result, influence, 0)
    assert (influence.shifts["log_phi_star"].mean() < -0.3) != is_counted_apart


def test_a_host_that_drags_the_fit_is_named_as_beyond_reweighting():
    changes = {"priors.igm_scatter": 0.2, "priors.host_log_sigma": 0.3}
    job = frblf_hpc.load_job(JOBS / "macquart2020.toml", changes)
    bursts = read_catalogue(job.data)
    bursts = replace(
        bursts, dm_e=np.append(bursts.dm_e[:-1], 90), redshift=np.append(bursts.redshift[:-1], 0.5)
    )
    result, influence = measured(job, bursts)
    burst, parameter, shift = largest_shifts(influence)[0]
    assert (burst, parameter, influence.is_trusted[burst]) == (len(bursts) - 1, "omega_b", False)
    assert 0.5 < shift < refitted_shifts(job, result, burst)["omega_b"]
    warning = influence_warning(influence, bursts.names)
    assert f"{bursts.names[-1]} (omega_b by {shift:+.1f} or more)" in warning


def test_localised_bursts_with_errors():
    """The general method is slow to sample, so one parameter is fitted, on a grid."""
    fixed = {"igm_scatter": 0.3, "host_log_sigma": 0.5, "halo_dm": 40, "host_log_median": 2.0}
    changes = {f"priors.{name}": value for name, value in fixed.items()}
    job = frblf_hpc.load_job(JOBS / "calibration_hosts.toml", changes)
    grid, bursts = np.linspace(0.02, 0.09, 40), read_catalogue(job.data).take(np.arange(10))
    bursts = replace(bursts, dm_e=np.where(np.arange(10) == 0, 160, bursts.dm_e))
    values = {name: np.full(len(grid), value) for name, value in fixed.items()} | {"omega_b": grid}

    def fitted(bursts):
        likelihood = (setup := set_up(job, bursts)).likelihood(SOLO)
        weights = normalised(ln_likelihood := likelihood(**values))
        found = PosteriorSamples(
            SamplerAccount("grid", 0, 0, 0, {}), values, weights, ln_likelihood
        )
        draws = make_draws(likelihood, values, weights, 0, np.random.default_rng(0))
        return unchecked_result(setup, found, draws), likelihood, mean_and_deviation(grid, weights)

    result, likelihood, old = fitted(bursts)
    burst, _, shift = largest_shifts(measure_influence(likelihood, result))[0]
    *_, new = fitted(bursts.take(np.delete(np.arange(10), burst)))
    assert abs(shift) > 0.3
    assert shift == pytest.approx((new["mean"] - old["mean"]) / old["std"], abs=0.15)


def test_a_tiny_sample_gets_one_short_warning():
    names, shifts = tuple("ABCDEFGHIJ"), np.linspace(0.4, 1.3, 10)
    influence = Influence({"alpha": -shifts}, np.full(10, np.nan), np.full(10, True))
    warning = influence_warning(influence, names)
    assert ": J (alpha by -1.3), I (alpha by -1.2), " in warning
    assert warning.endswith("F (alpha by -0.9) and 3 more of the 10")
    assert influence_warning(influence._replace(shifts={"alpha": shifts / 3}), names) is None
