"""`report` and `forecast`, on fits."""

import re
from html.parser import HTMLParser

import pytest
from support import JOBS, assert_refused, printed_json

from frblf_hpc.analysis.fit_summary import summarise_fit
from frblf_hpc.report.fit_report import fit_report
from frblf_hpc.report.folder import write_report
from frblf_hpc.storage.fit_file import read_fit

SURVEY = r"_$\bad{$<script>x()</script>"
BURST = "=SUM(A1)<b>漢"
PLANNED = "name,fov_deg2,time_hr,gain_k_jy,tsys_k,bandwidth_mhz,snr_min,npol\n"
PLANNED += "+$^$,160,3187.5,0.05,100,336,10,2\n"
OWN_MODEL = {
    "own.py": (
        "import numpy as np\n"
        "def cut_off(log_l, faint_slope, log_l_star):\n"
        "    ratio = 10.0 ** (log_l - log_l_star)\n"
        "    return ratio ** (faint_slope + 1) * np.exp(-ratio)\n"
    ),
    "job.toml": (
        '[data]\nbursts = "bursts.csv"\nsurveys = "surveys.csv"\n'
        '[model]\nluminosity_function = "own.py:cut_off"\n'
        "[priors]\nfaint_slope = { uniform = [-3, 0] }\nlog_l0 = 40\nmu_w = 0.1\nsigma_w = 0.3\n"
    ),
}


class Page(HTMLParser):
    def __init__(self, folder):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed((folder / "index.html").read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("href", "src")]

    def handle_data(self, data):
        self.text += data


def reported(file):
    folder = file.parent / "report"
    write_report(fit_report(file.name, read_fit(file), 43), folder, False)
    return folder


def figures_in(folder):
    return {path.stem for path in folder.glob("figures/*.png")}


def without_exposures(text):
    return text.replace(",7357,", ",,").replace(",3187.5,", ",,")


@pytest.fixture(scope="module")
def odd_fit(fit_file):
    return fit_file(edit=lambda text: text.replace("CRAFT", SURVEY).replace("120127", BURST))


@pytest.fixture(scope="module")
def folder(frblf, odd_fit):
    here = odd_fit.parent
    (here / "planned.csv").write_text(PLANNED)
    (here / "matplotlibrc").write_text("text.usetex: True\n")
    done = frblf("report", odd_fit, "--surveys", "planned.csv", "--repeater-log-l", 42.93, cwd=here)
    assert (done.returncode, done.stdout, done.stderr) == (0, "fit_report/index.html\n", "")
    return here / "fit_report"


@pytest.fixture(scope="module")
def own_fit(fit_file):
    return fit_file(edit=without_exposures, files=OWN_MODEL)


def test_every_figure_is_a_png_and_a_pdf(folder):
    assert figures_in(folder) == {
        *("corner", "luminosity_function", "cumulative_rate", "counts", "predictive_checks"),
        *("bursts", "flux_dm", "rate_map", "dish", "redshift_dm", "host_dm"),
    }
    for name in figures_in(folder):
        assert (folder / f"figures/{name}.png").read_bytes().startswith(b"\x89PNG")
        pdf = (folder / f"figures/{name}.pdf").read_bytes()
        assert pdf.startswith(b"%PDF")
        assert b"/Type3" not in pdf


def test_the_page_loads_nothing_and_links_every_file(folder):
    links = {link for link in Page(folder).links if not link.startswith(("#", "data:image/png"))}
    assert links == {str(path.relative_to(folder)) for path in folder.glob("*/*")}


def test_names_stay_text(folder, table_of):
    page = Page(folder)
    assert not page.tags & {"script", "b"}
    assert SURVEY in page.text
    assert BURST in page.text
    assert "'" + BURST in [row["name"] for row in table_of(folder, "bursts")]
    assert table_of(folder, "telescopes")[-1]["telescope"] == "'+$^$"


def test_tables_agree_with_the_summary(folder, odd_fit, table_of):
    summary = summarise_fit(read_fit(odd_fit))
    for row in table_of(folder, "parameters"):
        assert float(row["median"]) == summary["parameters"][row["parameter"]]["median"]
    curve = {float(row["log_l"]): row for row in table_of(folder, "cumulative_rate")}
    for point, rate in summary["rates_above"]["1e43"].items():
        assert float(curve[43][f"rate_{point}"]) == pytest.approx(rate, rel=1e-3)
    expected = summary["surveys"][SURVEY]["expected"]["median"]
    assert float(table_of(folder, "counts")[1]["expected_median"]) == expected
    per_day = float(table_of(folder, "telescopes")[-1]["per_day_median"])
    assert per_day * 3187.5 / 24 == pytest.approx(expected, rel=1e-3)
    alpha = summary["parameters"]["alpha"]
    latex = f"${alpha['median']:.2f}_{{-{alpha['median'] - alpha['lower95']:.2f}}}"
    assert latex in (folder / "tables/parameters.tex").read_text()


def test_the_limit_on_repeater_candidates_is_adjustable(folder, table_of):
    assert [row["name"] for row in table_of(folder, "repeater_candidates")] == ["140514"]


def test_forecast_of_a_fitted_survey_is_its_expected_count(frblf, folder, odd_fit):
    arguments = ("forecast", odd_fit, "--surveys", folder.parent / "planned.csv", "--dish", 30)
    surveys = printed_json(frblf(*arguments, "--json"))["surveys"]
    assert list(surveys) == ["+$^$", "30 m dish"]
    for point, count in summarise_fit(read_fit(odd_fit))["surveys"][SURVEY]["expected"].items():
        assert surveys["+$^$"]["bursts"][point] == pytest.approx(count, rel=1e-3)
    assert surveys["30 m dish"]["bursts"] is None


@pytest.mark.slow
def test_a_users_model_with_no_exposure_gets_all_but_the_rates(own_fit, table_of):
    folder = reported(own_fit)
    shapes = {"corner", "luminosity_function", "predictive_checks", "bursts", "flux_dm"}
    assert figures_in(folder) == shapes | {"redshift_dm", "host_dm"}
    assert "φ* was not fitted" in Page(folder).text
    assert all(0 < float(row["p_dm_e"]) <= 1 for row in table_of(folder, "predictive_checks"))
    latex = (folder / "tables/parameters.tex").read_text()
    assert r"\texttt{faint\_slope}" in latex
    assert "$40$ & fixed" in latex


def test_forecast_with_no_exposure_gives_ranges_but_no_rate(frblf, own_fit):
    done = frblf("forecast", own_fit, "--dish", 30)
    assert re.search(r"30 m dish +- +- +0\.\d+ \(", done.stdout)
    assert "cannot give a rate" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        (["forecast"], "--surveys TABLE"),
        (["forecast", "--dish", "nan"], "a diameter in metres"),
        (["forecast", "--fluence", "0"], "a fluence in Jy ms"),
        (["forecast", "--fluence", "5", "--freq-mhz", "1.4"], "a frequency in MHz"),
        (["forecast", "--dish", "30", "--freq-mhz", "600"], "--fluence, which is not given"),
        (["report", "--repeater-log-l", "1e43"], "the log of a luminosity"),
        (["report", "-o", JOBS / "default.toml"], "is not a folder"),
    ],
)
def test_bad_options_are_refused(frblf, odd_fit, arguments, phrase):
    assert_refused(frblf(*arguments, odd_fit), phrase)


@pytest.mark.validation
def test_a_fit_without_bursts(fit_file, table_of):
    folder = reported(fit_file(edit=lambda text: re.sub(r"(?m)^\d.*\n", "", text)))
    assert "This fit has no bursts" in Page(folder).text
    assert [row["observed"] for row in table_of(folder, "counts")] == ["0", "0"]


@pytest.mark.validation
@pytest.mark.parametrize("shape", ["power_law", "broken_power_law"])
def test_every_extension_at_once(frblf, tmp_path, table_of, shape):
    job = JOBS / "calibration_extended.toml"
    for arguments in (
        ("simulate", job, "-o", "mock", "--set", f"model.luminosity_function={shape}"),
        ("fit", "mock/job.toml", "--set", "sampler.name=importance"),
        ("report", "job.h5"),
    ):
        done = frblf(*arguments, cwd=tmp_path, timeout=900)
        assert done.returncode == 0, done.stderr
    assert done.stderr == ""
    assert len(figures_in(tmp_path / "job_report")) == 12
    assert all(
        row["population_log_l_median"] for row in table_of(tmp_path / "job_report", "bursts")
    )
