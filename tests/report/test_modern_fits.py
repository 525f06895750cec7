"""What comes after a fit of energies and sampled settings, and after one with no population."""

import json

import numpy as np
import pytest
from support import JOBS

import frblf_hpc
from frblf_hpc.analysis.draws import posterior_draws
from frblf_hpc.analysis.rates.forecast import forecast_sky, forecast_surveys
from frblf_hpc.analysis.rates.telescopes import single_dish
from frblf_hpc.cli.commands.results import forecast, report
from frblf_hpc.cli.commands.summary import summary
from frblf_hpc.errors import InputError
from frblf_hpc.inputs.tables.table_text import csv_text
from frblf_hpc.storage.fit_file import read_fit

FILES = {
    "surveys.csv": (
        "name,fov_deg2,time_hr,counted_bursts,threshold_table,snr_min,freq_mhz,dm_min,selection\n"
        "cylinder,200,100,25,threshold.csv,12,600,100,\n"
        "hosts,,,,,,,,ignored\n"
    ),
    "threshold.csv": "dm,threshold_jy_ms\n100,5\n3000,3\n",
    "own.py": "def rise(z, power):\n    return (1 + z) ** power\n",
    "job.toml": """
        [data]
        bursts = "bursts.csv"
        surveys = "surveys.csv"
        [model]
        quantity = "energy"
        evolution = "own.py:rise"
        host = "lognormal"
        source_dm_max = 0
        igm_scatter = 0.32
        [priors]
        log_e0 = 37
        log_e_star = 41.5
        power = { uniform = [0, 3] }
        hubble_constant = { uniform = [50, 90] }
        [sampler]
        name = "importance"
        effective_samples = 200
    """,
}


@pytest.fixture(scope="module")
def energy_fit(tmp_path_factory):
    """No burst has a width and no threshold needs one, so the widths are not fitted."""
    folder, rng = tmp_path_factory.mktemp("energy"), np.random.default_rng(0)
    dm_e = rng.lognormal(6.3, 0.4, 36)
    bursts = {
        "name": [f"b{number}" for number in range(36)],
        "survey": ["cylinder"] * 30 + ["hosts"] * 6,
        "snr": [*(12 * (1 + rng.pareto(1.5, 30))).tolist(), *[None] * 6],
        "dm_e": dm_e.tolist(),
        "redshift": [*[None] * 26, *(dm_e[26:] / 1300).tolist()],
    }
    files = FILES | {"bursts.csv": csv_text(bursts)}
    for name, text in files.items():
        (folder / name).write_text(text)
    frblf_hpc.fit(frblf_hpc.load_job(folder / "job.toml"), folder / "fit.h5")
    for name in files:
        (folder / name).unlink()
    return folder / "fit.h5"


@pytest.fixture(scope="module")
def hosts_fit(tmp_path_factory):
    file = tmp_path_factory.mktemp("hosts") / "fit.h5"
    job = frblf_hpc.load_job(JOBS / "macquart2020.toml", {"sampler.effective_samples": 300})
    frblf_hpc.fit(job, file)
    return file


@pytest.mark.slow
def test_the_summary_has_units_and_both_counts(energy_fit, capsys):
    summary(energy_fit)
    rows = {row[0]: row[1:] for row in map(str.split, capsys.readouterr().out.splitlines()) if row}
    assert rows["hubble_constant"][-1] == "km/s/Mpc"
    assert rows["cylinder"][:2] == ["30", "25"]
    assert rows["hosts"] == ["6", "6", "selection", "ignored"]


@pytest.mark.slow
def test_a_forecast_is_the_fits_own_count_and_says_where_widths_are_assumed(energy_fit, caplog):
    result = read_fit(energy_fit)
    planned = (result.catalogue.surveys[0], single_dish(30))
    found = forecast_surveys(posterior_draws(result), planned, 1)["surveys"]
    for point, count in frblf_hpc.summarise(result)["surveys"]["cylinder"]["expected"].items():
        assert found["cylinder"]["bursts"][point] == pytest.approx(count, rel=3e-3)
    assert "assumed" not in found["cylinder"]
    assert found["30 m dish"]["assumed"] == {"mu_w": 0.13, "sigma_w": 0.33}
    assert "mu_w = 0.13 and sigma_w = 0.33 are assumed" in caplog.text


@pytest.mark.slow
def test_the_all_sky_rate_needs_no_survey(energy_fit, capsys):
    forecast(energy_fit, fluence=[5.0], freq_mhz=600.0, as_json=True)
    (sky,) = json.loads(capsys.readouterr().out)["all_sky"]
    assert (sky["fluence_jy_ms"], sky["freq_mhz"], sky["fixed_spectral_index"]) == (5, 600, 0)
    # 25 bursts in 100 hours on 200 deg², above about 5.5 Jy ms in an average part of the beam.
    rate = sky["bursts_per_day"]
    assert rate["lower95"] < 25 * 24 / 100 * 41253 / 200 < rate["upper95"] < 3 * rate["lower95"]


@pytest.mark.slow
def test_the_report_of_an_energy_fit(energy_fit, table_of):
    folder = energy_fit.parent / "report"
    report(energy_fit, folder)
    assert not list(folder.glob("*/luminosity*"))
    page = (folder / "index.html").read_text()
    assert "erg/s" not in page
    assert "sigma_w = 0.33 are assumed" in page
    rates = frblf_hpc.summarise(read_fit(energy_fit))["rates_above"]
    assert [row["above_erg"] for row in table_of(folder, "rates_above")] == list(rates)
    curve = {float(row["log_e"]): row for row in table_of(folder, "cumulative_rate")}
    assert float(curve[40]["rate_median"]) == pytest.approx(rates["1e40"]["median"], rel=1e-3)
    assert table_of(folder, "counts")[0]["observed"] == "25"
    checked = [
        {key for key, cell in row.items() if cell and key.startswith("p_")}
        for row in table_of(folder, "predictive_checks")
    ]
    assert checked == [{"p_dm_e", "p_snr", "p_redshift"}, {"p_dm_e"}]
    assert "$H_0$ (km s$^{-1}$ Mpc$^{-1}$)" in (folder / "tables/parameters.tex").read_text()


def test_a_fit_with_no_population_reports_its_dms(hosts_fit, table_of):
    folder = hosts_fit.parent / "report"
    report(hosts_fit, folder)
    assert "no rate or count" in (folder / "index.html").read_text()
    assert float(table_of(folder, "predictive_checks")[0]["p_dm_e"]) > 0.05
    assert (
        r"$\mu_\mathrm{host}$ (log pc cm$^{-3}$)" in (folder / "tables/parameters.tex").read_text()
    )


def test_a_fit_with_no_population_forecasts_nothing(hosts_fit, tmp_path):
    draws = posterior_draws(read_fit(hosts_fit))
    for ask in (
        lambda: forecast_sky(draws, [5.0], None),
        lambda: forecast_surveys(draws, (single_dish(30),), 1),
        lambda: report(hosts_fit, tmp_path, JOBS / "data/mock_surveys.csv"),
    ):
        with pytest.raises(InputError, match="no population"):
            ask()
    with pytest.raises(InputError, match="no luminosity function"):
        report(hosts_fit, tmp_path, repeater_log_l=42.0)
