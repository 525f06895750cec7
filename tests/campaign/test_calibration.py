"""Whether the whole chain recovers what was put in, and whether the check would notice if not."""

import numpy as np
import pytest
from scipy import stats
from support import JOBS, need_sampler, printed_json, settings

import frblf_hpc


@pytest.fixture
def run(frblf, tmp_path):
    def run(job, **changes):
        output = tmp_path / f"{len(list(tmp_path.iterdir()))}.h5"
        options = [*settings(**changes), "-o", output, "--workers", 2, "--json"]
        summary = printed_json(frblf("campaign", JOBS / f"{job}.toml", *options, timeout=7200))
        return summary["cells"], np.concatenate(list(frblf_hpc.read_result(output).batches()))

    return run


def miscalibrated(cell):
    return [
        name
        for name, found in cell["parameters"].items()
        if found["rank_p"] <= 0.001
        or abs(found["coverage68"] - 0.6827) > 3 * found["coverage68_error"]
        or abs(found["coverage95"] - 0.95) > 3 * found["coverage95_error"]
    ]


SMALL = {"campaign__realisations": 150, "campaign__bursts_per_survey": 25}
SMALL |= {"sampler__effective_samples": 300}


def test_a_small_calibration_passes(run):
    (cell,), rows = run("calibration", **SMALL)
    assert len(cell["parameters"]) == 6
    assert miscalibrated(cell) == []
    alpha, found = rows["parameters"]["alpha"], cell["parameters"]["alpha"]
    assert found["bias"] == pytest.approx(np.mean(alpha["median"] - alpha["truth"]))
    assert found["rms"] == pytest.approx(np.sqrt(np.mean((alpha["median"] - alpha["truth"]) ** 2)))
    assert found["rank_p"] == pytest.approx(stats.kstest(alpha["rank"], "uniform").pvalue, abs=0.02)
    assert found["coverage95"] == pytest.approx(
        np.mean(np.abs(alpha["rank"] - 0.5) < 0.475), abs=0.02
    )


@pytest.mark.validation
def test_cuts_on_the_mocks_leave_the_coverage_nominal(run):
    cuts = "{snr_min = 13, snr_max = 60, dm_min = 150, dm_max = 2500}"
    (cell,), _ = run("calibration", campaign__realisations=300, data__cuts=cuts)
    assert (cell["done"], miscalibrated(cell)) == (300, [])
    assert cell["mean_bursts"] < 60


@pytest.mark.slow
def test_the_same_check_rejects_a_wrong_model(run):
    (cell,), _ = run("calibration", **SMALL, campaign__truth_model__f_igm=0.4)
    assert "log_l_star" in miscalibrated(cell)


@pytest.mark.slow
def test_a_small_calibration_with_everything_sampled_passes(run):
    few = {"campaign__realisations": 30, "campaign__bursts_per_survey": 10}
    (cell,), _ = run("calibration_sampled", **few, sampler__effective_samples=100)
    assert (len(cell["parameters"]), cell["done"], miscalibrated(cell)) == (13, 30, [])


@pytest.mark.slow
def test_the_same_check_rejects_a_half_power_beam_for_a_deep_one(run):
    (cell,), _ = run(
        "calibration_telescopes",
        campaign__realisations=30,
        campaign__truth_surveys="data/telescopes/surveys.csv",
        data__surveys="data/telescopes/half_power_surveys.csv",
        sampler__effective_samples=100,
    )
    assert {"log_phi_star", "log_e_star"} & set(miscalibrated(cell))


@pytest.mark.validation
@pytest.mark.parametrize(
    ("job", "count"),
    [
        ("calibration", 10_000),
        ("calibration_extended", 500),
        ("calibration_telescopes", 1000),
        ("calibration_sampled", 500),
        ("calibration_pipeline", 500),
        ("calibration_hosts", 100),
        ("calibration_scattering", 145),
        ("calibration_repeaters", 260),
    ],
)
def test_full_calibration(run, job, count):
    (cell,), _ = run(job, campaign__realisations=count)
    assert (cell["done"], miscalibrated(cell)) == (count, [])
    assert cell["fallbacks"] < 0.05 * count


@pytest.mark.validation
def test_the_published_convention_is_biased_on_time_dilated_mocks(run):
    cells, _ = run("sweep", campaign__sweep='{"model.likelihood"=["poisson","published"]}')
    poisson, published = (cell["parameters"]["alpha"] for cell in cells)
    assert poisson["bias"] == pytest.approx(0, abs=3 * poisson["bias_error"])
    assert poisson["coverage95"] == pytest.approx(0.95, abs=3 * poisson["coverage95_error"])
    assert published["bias"] == pytest.approx(-0.116, abs=3 * np.sqrt(2) * published["bias_error"])
    assert published["coverage95"] == pytest.approx(0.5, abs=0.2)


@pytest.mark.validation
def test_importance_agrees_with_multinest_on_100_mocks(run):
    need_sampler("multinest")
    (cell,), ours = run("mock_sample_1", campaign__realisations=100)
    nested = {"sampler__name": "multinest", "sampler__live_points": 400}
    _, theirs = run("mock_sample_1", campaign__realisations=100, **nested)
    assert cell["fallbacks"] < 2
    error = np.hypot(ours["log_evidence_error"], theirs["log_evidence_error"])
    pulls = {"ln Z": (ours["log_evidence"] - theirs["log_evidence"]) / error}
    noise = np.sqrt(1 / ours["ess"] + 1 / theirs["ess"])
    for name in cell["parameters"]:
        a, b = ours["parameters"][name], theirs["parameters"][name]
        # The Monte Carlo error of a normal law's median and of its 95% ends, in deviations.
        for point, factor in {"median": 1.25, "lower95": 2.67, "upper95": 2.67}.items():
            factor = 1.73 if (name, point) == ("log_l0", "median") else factor  # It is flat.
            pulls[name, point] = (a[point] - b[point]) / (factor * b["std"] * noise)
    for key, pull in pulls.items():
        assert np.sqrt(np.mean(pull**2)) < 1.5, key


@pytest.mark.validation
def test_they_agree_on_10_mocks_with_everything_sampled(run):
    """These posteriors are far from normal, so quantiles are compared by the share under them."""
    need_sampler("multinest")
    kept = 10_000
    few = {"campaign__realisations": 10, "campaign__keep_samples": kept}
    (cell,), ours = run("calibration_sampled", **few)
    _, theirs = run("calibration_sampled", **few, sampler__name="multinest")
    assert cell["fallbacks"] == 0
    error = np.hypot(ours["log_evidence_error"], theirs["log_evidence_error"])
    pulls = {"ln Z": (ours["log_evidence"] - theirs["log_evidence"]) / error}
    variance = 1 / ours["ess"] + 1 / theirs["ess"] + 1 / kept
    for point, share in {"lower95": 0.025, "median": 0.5, "upper95": 0.975}.items():
        found = [
            (ours["parameters"][name][point] > theirs["parameters"][name]["samples"].T).mean(axis=0)
            for name in cell["parameters"]
        ]
        pulls[point] = (np.array(found) - share) / np.sqrt(share * (1 - share) * variance)
    for key, pull in pulls.items():
        assert np.sqrt(np.mean(pull**2)) < 1.5, key
