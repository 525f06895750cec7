"""Whole fits through the command, against independently computed posteriors."""

import json

import h5py
import numpy as np
import pytest
from support import JOBS, need_sampler, printed_json, settings

import frblf_hpc

NAMES = ("log_phi_star", "alpha", "log_l_star", "mu_w", "sigma_w")
# The 2.5%, 50% and 97.5% points of each, then ln Z. They are good to a tenth of a posterior
# deviation in the median and to 0.15 in ln Z, and are rounded to two decimals.
EXPECTED = {
    "luo2020": (
        [(1.40, 2.52, 3.13), (-2.07, -1.74, -1.37), (44.14, 44.50, 45.17)],
        [(-0.01, 0.12, 0.22), (0.27, 0.33, 0.42)],
        -373.5,
    ),
    "default": (
        [(2.09, 2.80, 3.29), (-1.80, -1.50, -1.14), (44.07, 44.38, 44.84)],
        [(0.01, 0.14, 0.24), (0.27, 0.33, 0.42)],
        -374.9,
    ),
}
RUNS = [
    ("luo2020", "multinest", 1),
    ("default", "multinest", 2),
    ("default", "ultranest", 1),
    ("luo2020", "ultranest", 2),
    ("luo2020", "importance", 2),
    ("default", "importance", 1),
]
QUICK_RUNS = [("luo2020", "multinest", 1)]
OTHER_RUNS = [("default" if job == "luo2020" else "luo2020", *rest) for job, *rest in RUNS]


@pytest.mark.parametrize(
    ("job", "sampler", "ranks", "live_points"),
    [(*run, 400) for run in QUICK_RUNS]
    + [pytest.param(*run, 400, marks=pytest.mark.slow) for run in RUNS if run not in QUICK_RUNS]
    + [pytest.param(*run, 1000, marks=pytest.mark.validation) for run in RUNS + OTHER_RUNS],
)
def test_posterior_and_evidence(job, sampler, ranks, live_points, frblf):
    need_sampler(sampler, ranks)
    chosen = settings(sampler__name=sampler, sampler__live_points=live_points)
    done = frblf("fit", JOBS / f"{job}.toml", *chosen, "--json", ranks=ranks)
    summary = printed_json(done)
    shape, width, log_evidence = EXPECTED[job]
    assert summary["sampler"] == sampler
    assert summary["ess"] >= 1000
    error = np.hypot(0.15, summary["log_evidence_error"])
    assert summary["log_evidence"] == pytest.approx(log_evidence, abs=0.05 + 2.5 * error)
    for name, (low, median, high) in zip(NAMES, shape + width, strict=True):
        found, deviation = summary["parameters"][name], (high - low) / 4
        assert found["median"] == pytest.approx(median, abs=0.005 + 0.2 * deviation), name
        ends = [found["lower95"], found["upper95"]]
        assert ends == pytest.approx([low, high], abs=0.005 + 0.5 * deviation), name
    assert done.stderr.count("110626, 170428") == 1
    doubts = [warning.partition(":")[0] for warning in summary["warnings"][1:]]
    assert [doubt for doubt in doubts if not doubt.startswith("leaving out")] == ["log_l0"]
    if job == "luo2020":
        assert summary["parameters"]["log_l0"]["upper_limit95"] == pytest.approx(41.96, abs=0.025)
        assert "essentially the prior" in done.stderr


def quick_fit(output=None, **priors):
    changes = {"sampler.name": "importance", "priors": priors}
    return frblf_hpc.fit(frblf_hpc.load_job(JOBS / "default.toml", changes), output)


def test_the_file_is_readable_with_h5py_alone_and_its_numbers_agree(tmp_path):
    result = quick_fit(tmp_path / "fit.h5", sigma_w=0.33, mu_w={"normal": [0.1, 0.3]})
    with h5py.File(tmp_path / "fit.h5") as file:
        assert (file.attrs["format_version"], file.attrs["seed"]) == (3, 1)
        assert "numpy" in json.loads(file.attrs["versions"])
        assert json.loads(file["job"][()])["priors"]["alpha"] == {"uniform": [-3, 1.1]}
        assert file["bursts/name"].asstr()[0] == "010312"
        assert file["samples/log_l_star"].attrs["unit"] == "log10(erg/s)"
        assert file["weights"][:].sum() == pytest.approx(1)
        samples = {name: values[:] for name, values in file["samples"].items()}
        stored = file["log_likelihood"][:]
    assert frblf_hpc.build_likelihood(result.job)(**samples) == pytest.approx(stored, abs=1e-8)
    summary = frblf_hpc.summarise(frblf_hpc.read_result(tmp_path / "fit.h5"))
    assert summary == frblf_hpc.summarise(result)
    assert summary["fixed"] == {"sigma_w": 0.33}
    expected = sum(survey["expected"]["median"] for survey in summary["surveys"].values())
    assert expected == pytest.approx(46, abs=1.5)
    assert [path.name for path in tmp_path.iterdir()] == ["fit.h5"]


def test_pressing_on_an_edge_is_warned_of():
    warnings = quick_fit(alpha={"uniform": [-3, -1.8]}).warnings
    assert any(w.startswith("alpha: the posterior presses on the prior's upper") for w in warnings)


def test_with_only_phi_star_free_the_posterior_is_a_gamma_law():
    fixed = {"alpha": -1.79, "log_l_star": 44.46, "log_l0": 40.0, "mu_w": 0.13, "sigma_w": 0.33}
    result = quick_fit(**fixed)
    likelihood, grid = frblf_hpc.build_likelihood(result.job), np.linspace(1.5, 3.5, 2001)
    area = np.trapezoid(np.exp(likelihood(log_phi_star=grid, **fixed) + 360), grid) / 7.47
    counts = result.draws.expected_counts[:-1].sum(axis=1)
    assert result.log_evidence == pytest.approx(np.log(area) - 360, abs=1e-6)
    assert (counts.mean(), counts.var()) == pytest.approx((46, 46), rel=0.1)


@pytest.mark.parametrize(
    "sampler", ["importance", pytest.param("multinest", marks=pytest.mark.slow)]
)
def test_the_thin_curved_tail_of_a_broken_power_law(sampler):
    """The expected values are from 50,000 effective samples, confirmed by plain Monte Carlo."""
    need_sampler(sampler)
    changes = {"model.luminosity_function": "broken_power_law", "sampler.name": sampler}
    result = frblf_hpc.fit(frblf_hpc.load_job(JOBS / "default.toml", changes))
    assert result.weights @ (result.samples["alpha_high"] < -4) == pytest.approx(0.062, abs=0.02)
    assert result.log_evidence == pytest.approx(-374.75, abs=3 * result.log_evidence_error)
