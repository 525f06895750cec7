"""Whole fits in which settings of the DM are sampled."""

import numpy as np
import pytest
from scipy.special import logsumexp
from support import JOBS, ROOT, need_sampler, printed_json, settings

import frblf_hpc

MODERN = ROOT / "tests" / "expected_modern"


def test_five_localised_bursts_weigh_the_baryons():
    summary = frblf_hpc.summarise(frblf_hpc.fit(frblf_hpc.load_job(JOBS / "macquart2020.toml")))
    omega_b = summary["parameters"]["omega_b"]
    assert len(summary["parameters"]) == 4
    # The expected figures are good to a quarter of a deviation.
    found = [omega_b[point] for point in ("lower95", "median", "upper95")]
    assert found == pytest.approx([0.031, 0.048, 0.069], abs=omega_b["std"] / 4)
    assert summary["log_evidence"] == pytest.approx(-30.12, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sampler", "ranks"), [("importance", 1), ("importance", 2), ("multinest", 2), ("ultranest", 1)]
)
def test_each_sampler_finds_what_a_grid_does(sampler, ranks, frblf, tmp_path):
    """The halo's prior goes past the lowest DM, so a third of it is impossible."""
    need_sampler(sampler, ranks)
    fixed = {"log_e_star": 41.3, "log_e0": 37, "mu_w": 0.2, "sigma_w": 0.35, "evolution_index": 1}
    fixed |= {"host_log_median": 2.1, "host_log_sigma": 0.5, "igm_scatter": 0.32}
    fixed |= {"hubble_constant": 70, "spectral_index": -1}
    ranges = {"alpha": [-2.6, -0.6], "halo_dm": [0, 240], "log_phi_star": [1, 3.5]}
    priors = fixed | {name: {"uniform": ends} for name, ends in ranges.items()}
    changes = {f"priors.{name}": prior for name, prior in priors.items()}
    likelihood = frblf_hpc.build_likelihood(
        frblf_hpc.load_job(MODERN / "modern_sampled.toml", changes)
    )
    alpha, halo, log_phi = (np.linspace(*ends, 81)[1::2] for ends in ranges.values())
    values = fixed | {"alpha": alpha[:, None], "halo_dm": halo}
    points = np.stack(np.broadcast_arrays(*(values[n] for n in likelihood.shape_names)), axis=-1)
    parts = likelihood.split(points.reshape(-1, points.shape[-1]).astype(float))
    grid = likelihood.combine(log_phi[:, None], *parts).reshape(40, 40, 40)
    weights = np.exp(grid - logsumexp(grid))

    written = [f"priors.{n}={p}".replace("'uniform':", "uniform=") for n, p in priors.items()]
    options = [word for setting in written for word in ("--set", setting)]
    options += settings(sampler__name=sampler, sampler__live_points=100)
    job = MODERN / "modern_sampled.toml"
    found = printed_json(frblf("fit", job, *options, "--json", cwd=tmp_path, ranks=ranks))
    assert found["sampler"] == sampler
    error = np.hypot(found["log_evidence_error"], 0.01)  # The second is the grid's.
    assert found["log_evidence"] == pytest.approx(
        logsumexp(grid) - np.log(grid.size), abs=3.5 * error
    )
    for name, axis in {
        "log_phi_star": log_phi[:, None, None],
        "alpha": alpha[:, None],
        "halo_dm": halo,
    }.items():
        parameter = found["parameters"][name]
        noise = parameter["std"] / np.sqrt(found["ess"])
        assert parameter["mean"] == pytest.approx(np.sum(weights * axis), abs=4 * noise), name
