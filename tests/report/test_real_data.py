"""What comes after a fit of doubtful hosts, and after one with every feature on."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats
from support import JOBS, printed_json, settings

import frblf_hpc
from frblf_hpc.analysis.draws import posterior_draws
from frblf_hpc.analysis.rates.forecast import forecast_surveys
from frblf_hpc.analysis.rates.scattering import share_lost
from frblf_hpc.cli.commands.results import report
from frblf_hpc.physics.cosmology import Cosmology

DM_MODEL = {"quantity": "energy", "host": "lognormal", "source_dm_max": 0, "igm_scatter": 0.3}
DM_MODEL |= {"igm_distribution": "lognormal", "host_log_median": 2.0, "host_log_sigma": 0.3}
HOSTS = {
    "name": ["sure", "plausible", "=too near", "photometric", "under the Galaxy"],
    "survey": ["hosts"] * 5,
    "dm_e": [330, 520, 1400, 600, -10],
    "redshift": [0.25, 0.5, 0.05, 0.7, 0.01],
    "dm_foreground_error": [20, 20, 20, 20, 60],
    "host_probability": [None, 0.6, 0.8, None, None],
    "photo_z_error": [None, None, None, 0.2, None],
}


@pytest.fixture(scope="module")
def hosts_fit(tmp_path_factory):
    """The prior is so narrow that the fit is all but the model as it is set."""
    job = {
        "model": DM_MODEL,
        "priors": {"omega_b": {"uniform": [0.04839, 0.04841]}},
        "sampler": {"name": "importance", "effective_samples": 100},
    }
    surveys = {"name": ["hosts"], "selection": ["ignored"]}
    file = tmp_path_factory.mktemp("hosts") / "fit.h5"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("frblf_hpc.workflows.fit._EXPLORATION", 1)  # It has no tails to find.
        frblf_hpc.fit(frblf_hpc.make_job(job, HOSTS, surveys), file)
    return file


def dm_density(dm_e, z, error):
    """p(listed DM_E | z) for DM_MODEL, by averaging over quantiles of the IGM and the host."""
    shares = (np.arange(400) + 0.5) / 400
    spread = np.sqrt(np.log1p(0.3**2 / z))
    mean = Cosmology().igm_dm(z)
    igm = mean * stats.lognorm.ppf(shares, spread, scale=np.exp(-(spread**2) / 2))
    host = 10 ** stats.norm.ppf(shares, 2.0, 0.3) / (1 + z)
    return np.exp(-0.5 * ((dm_e - igm[:, None] - host) / error) ** 2).mean() / (2.50663 * error)


def test_the_report_weighs_each_doubtful_host_by_its_dm(hosts_fit, table_of):
    folder = hosts_fit.parent / "report"
    report(hosts_fit, folder)
    wrong, plausible = table_of(folder, "host_probabilities")
    assert (wrong["name"], plausible["name"]) == ("'=too near", "plausible")
    assert float(wrong["posterior_probability"]) < 0.05
    z = np.linspace(0.02, 2, 100)
    others = [16 * each * np.exp(-4 * each) * dm_density(520, each, 20) for each in z]
    right, other = 0.6 * dm_density(520, 0.5, 20), 0.4 * integrate.trapezoid(others, z)
    assert float(plausible["posterior_probability"]) == pytest.approx(
        right / (right + other), abs=0.003
    )
    assert "Bars are one deviation" in (folder / "index.html").read_text()


def test_the_figure_has_each_bursts_errors(hosts_fit):
    figure = frblf_hpc.figures(frblf_hpc.read_result(hosts_fit), "dm_relation")["dm_relation"]
    bars = [
        np.ptp(segment, axis=0).round(6).tolist()
        for axes in figure.axes
        for container in axes.containers
        for lines in container.lines[2]
        for segment in lines.get_segments()
        if len(segment)
    ]
    assert (bars.count([0, 40]), bars.count([0, 120]), bars.count([0.4, 0])) == (4, 1, 1)


def test_a_foregrounds_error_widens_a_redshift(hosts_fit, frblf):
    def interval(dm_e, *options):
        done = frblf("redshift", hosts_fit, f"--dm-e={dm_e}", *options, "--json")
        found = printed_json(done)["bursts"][0]["redshift"]
        return found["lower95"], found["upper95"]

    exact, uncertain = interval(300), interval(300, "--dm-foreground-error", 150)
    assert uncertain[1] - uncertain[0] > 1.5 * (exact[1] - exact[0])
    assert 0 < interval(-20, "--dm-foreground-error", 60)[1] < exact[1]


TRUTH = {"alpha": -1.7, "log_e_star": 41.3, "mu_w": 0.2, "sigma_w": 0.4, "sigma_tau": 0.8}
TRUTH |= {"evolution_index": 1.0, "spectral_index": -1.0, "repeat_slope": -1.8}
TRUTH |= {"log_repeat_min": -3.0, "log_repeat_max": 1.5, "repeating_fraction": 0.6}
TRUTH |= {"host_log_median": 2.0, "host_log_sigma": 0.5, "igm_scatter": 0.3}
TRUTH |= {"hubble_constant": 70.0, "halo_dm": 30.0, "mu_tau": 0.3}
TRUTH |= {"threshold_shift_array": 0.2, "threshold_shift_cylinder": -0.1}


@pytest.fixture(scope="module")
def everything_fit(tmp_path_factory, frblf):
    """Only φ* is free, which needs no sampler."""
    folder = tmp_path_factory.mktemp("everything")
    changes = {f"priors__{name}": value for name, value in TRUTH.items()}
    changes |= {"campaign__truth": "{log_phi_star=3}"}
    made = frblf("simulate", JOBS / "everything.toml", "-o", folder, *settings(**changes))
    assert made.returncode == 0, made.stderr
    frblf_hpc.fit(frblf_hpc.load_job(folder / "job.toml"), folder / "fit.h5")
    for table in folder.glob("*.csv"):
        table.unlink()
    return folder / "fit.h5"


@pytest.mark.slow
def test_the_report_of_scattering_and_repeaters(everything_fit, table_of):
    folder, fit = everything_fit.parent / "report", frblf_hpc.read_result(everything_fit)
    report(everything_fit, folder)
    assert "fields that are stared at, are not modelled" in (folder / "index.html").read_text()
    counts = table_of(folder, "times_seen")
    assert sum(int(row["observed"]) for row in counts) == 60
    assert sum(float(row["expected_median"]) for row in counts) == pytest.approx(60, rel=0.01)
    assert int(counts[0]["observed"]) == 60 - np.sum(fit.catalogue.times_seen > 1)
    rows = table_of(folder, "widths_and_scattering")
    curves = {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}
    log_ms = curves["log_ms"]
    assert curves["width_median"] == pytest.approx(stats.norm.pdf(log_ms, 0.2, 0.4), abs=1e-4)
    # A search favours narrow bursts.
    assert np.average(log_ms, weights=curves["width_detected"]) < 0.2
    assert np.average(log_ms, weights=curves["scattering_detected"]) < np.average(
        log_ms, weights=curves["scattering_median"]
    )
    checked = {test["quantity"] for test in frblf_hpc.summarise(fit)["checks"]["tests"]}
    assert {"scattering_ms", "times_seen"} <= checked


@pytest.mark.slow
def test_the_share_lost_is_what_the_forecast_loses(everything_fit):
    draws = posterior_draws(frblf_hpc.read_result(everything_fit)).first(20)
    low = frblf_hpc.read_result(everything_fit).catalogue.surveys[0]
    # With a flat spectrum, only the scattering knows the frequency.
    flat = {**draws.values, "spectral_index": np.zeros(draws.count)}
    draws = replace(draws, values=flat, best={**draws.best, "spectral_index": 0.0})
    low = replace(low, name="low", telescope="array", freq_mhz=400.0, channel_mhz=0.0)
    high = replace(low, name="high", freq_mhz=1e5)
    found = forecast_surveys(draws, (low, high), 1)["surveys"]
    kept = found["low"]["bursts_per_day"]["best"] / found["high"]["bursts_per_day"]["best"]
    z, lost = share_lost(draws, low)
    ends = [found["high"]["redshift"][end] for end in ("lower68", "upper68")]
    assert (
        0.3 < np.interp(ends[1], z, lost["best"]) < 1 - kept < np.interp(ends[0], z, lost["best"])
    )
    assert np.nanmax(np.abs(share_lost(draws, high)[1]["best"][z < 1])) < 0.01


@pytest.mark.slow
def test_a_forecast_has_the_fits_own_sources(everything_fit, caplog):
    fit = frblf_hpc.read_result(everything_fit)
    found = forecast_surveys(posterior_draws(fit).first(20), fit.catalogue.surveys[:2], 1)[
        "surveys"
    ]
    fitted = frblf_hpc.summarise(fit)["surveys"]
    best = {name: found["cylinder"][name]["best"] for name in ("bursts", "sources", "repeaters")}
    assert best["sources"] == pytest.approx(fitted["cylinder"]["expected"]["best"], rel=3e-3)
    assert 0 < best["repeaters"] < best["bursts"] - best["sources"]
    assert "sources" not in found["array"]
    assert found["array"]["bursts"]["best"] == pytest.approx(
        fitted["array"]["expected"]["best"], rel=3e-3
    )
    assert "no repeaters are forecast for array" in caplog.text
