"""`frblf redshift`, on the paper's fit and on one with no population."""

import csv
import json

import numpy as np
import pytest
from support import JOBS, printed_json
from typer.testing import CliRunner

import frblf_hpc
from frblf_hpc.analysis.bursts.estimates import estimate_bursts
from frblf_hpc.analysis.bursts.new_redshifts import predict_redshifts
from frblf_hpc.analysis.draws import posterior_draws
from frblf_hpc.cli.app import app
from frblf_hpc.errors import InputError

QUICK = {"sampler.name": "importance", "sampler.effective_samples": 200}


def fitted(job, folder):
    frblf_hpc.fit(frblf_hpc.load_job(JOBS / job, QUICK), folder / "fit.h5")
    return folder / "fit.h5"


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    return fitted("luo2020_as_run.toml", tmp_path_factory.mktemp("paper"))


@pytest.fixture(scope="module")
def hosts(tmp_path_factory):
    return fitted("macquart2020.toml", tmp_path_factory.mktemp("hosts"))


def run(*arguments):
    return (
        CliRunner().invoke(app, ["redshift", *map(str, arguments)], catch_exceptions=False).stdout
    )


def test_one_burst_gives_json_and_a_plot(frblf, paper, tmp_path):
    burst = ("--survey", "craft", "--dm-e", 400, "--snr", 20, "--plot", "z.png")
    (found,) = printed_json(frblf("redshift", paper, *burst, "--json", cwd=tmp_path))["bursts"]
    assert (found["survey"], found["width_ms"], found["notes"]) == ("CRAFT", None, [])
    z, density = (np.array(found["curve"][key]) for key in ("z", "density"))
    assert np.trapezoid(density, z) == pytest.approx(1, abs=0.01)
    under = z < found["redshift"]["median"]
    assert np.trapezoid(density[under], z[under]) == pytest.approx(0.5, abs=0.04)
    assert (tmp_path / "z.png").read_bytes().startswith(b"\x89PNG")


def test_the_fits_own_table_gives_the_reports_redshifts(paper, tmp_path):
    result, out = frblf_hpc.read_result(paper), tmp_path / "z.csv"
    run(paper, "--bursts", result.job.data.bursts, "-o", out, "--plot", tmp_path / "z.pdf")
    rows = list(csv.DictReader(out.read_text().splitlines()))
    reported = estimate_bursts(posterior_draws(result), result.catalogue).population.redshift
    assert tuple(row["name"] for row in rows) == result.catalogue.names
    for point, expected in reported.items():
        assert [float(row[f"z_{point}"]) for row in rows] == pytest.approx(expected, rel=0.03)


def test_a_total_dm_loses_what_the_fits_bursts_did(hosts, tmp_path):
    table = tmp_path / "new.csv"
    table.write_text("DM (pc/cm3);dm_ne2001;dm_ymw16\n490,5;40,5;10\n", encoding="utf-16")
    found = json.loads(run(hosts, "--bursts", table, "--json"))
    assert found["bursts"][0]["dm_e"] == 400
    assert not found["bursts"][0]["allows_for_selection"]
    assert "(NE2001), and less 50 pc/cm^3" in found["dm_e_meaning"]
    alone = json.loads(run(hosts, "--dm-e", 400, "--json"))
    assert found["bursts"][0]["redshift"] == alone["bursts"][0]["redshift"]


def test_an_impossible_burst_leaves_the_rest_of_its_table(paper, tmp_path):
    table, out = tmp_path / "new.csv", tmp_path / "z.csv"
    table.write_text("name,dm_e\n=low,40\n$a_,400\nb,900\n")
    text = run(
        paper, "--bursts", table, "--survey", "CRAFT", "-o", out, "--plot", tmp_path / "z.svg"
    )
    low, *others = csv.DictReader(out.read_text().splitlines())
    assert (low["name"], low["z_median"]) == ("'=low", "")
    assert "local_dm_min" in low["notes"]
    assert all(f"{float(row['z_median']):.3g}" in text for row in others)


def test_a_survey_that_was_not_fitted_brings_its_own_selection(paper):
    table = JOBS / "data/telescopes/surveys.csv"
    shallow, deep = (
        json.loads(run(paper, "--surveys", table, "--survey", name, "--dm-e", 1500, "--json"))
        for name in ("flys_eye", "multibeam")
    )
    assert (
        shallow["bursts"][0]["redshift"]["lower95"] < deep["bursts"][0]["redshift"]["lower95"] / 2
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--survey CRAFT", "say which burst"),
        ("--dm-e 400", "survey is not named; the fit has PKS-MC"),
        ("--dm-e 400 --survey CRAFTS", "did you mean 'CRAFT'"),
        ("--dm-e 40 --survey CRAFT", "local_dm_min of 50"),
        ("--dm-e nan --survey CRAFT", "--dm-e nan: must be a number above 0"),
        ("--dm-e 400 --survey CRAFT --snr -3", "--snr -3"),
        ("--dm-e 400 --survey CRAFT --flux-jy 3", "needs --width-ms"),
        ("--dm-e 400 --bursts new.csv", "--dm-e: is for one burst"),
        ("--dm-e 400 --survey CRAFT --plot z.jpeg", "must end in"),
        ("--bursts new.csv -o total.csv", "exists; pass --overwrite"),
        ("--bursts new.csv -o new.csv --overwrite", "is also an input"),
        ("--bursts new.csv", "line 2: the fit has no survey 'far'.*\n.*line 3: width_ms has no"),
        ("--bursts total.csv", "no column dm_e(.|\n)*dm with dm_ymw16.*--survey NAME"),
    ],
)
def test_bad_input_names_its_cause(paper, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "new.csv").write_text("survey,dm_e,flux_jy\nfar,300,\nCRAFT,300,2\n")
    (tmp_path / "total.csv").write_text("name,dm\na,300\n")
    with pytest.raises(InputError, match=cause):
        run(paper, *arguments.split())


def test_plain_values_serve_from_python(paper):
    result = frblf_hpc.read_result(paper)
    faint, bright, seen = predict_redshifts(result, 900, "CRAFT", snr=[10, 300, np.nan]).bursts
    assert bright.points["median"] < seen.points["median"] < faint.points["median"]
    with pytest.raises(InputError, match="one for each burst"):
        predict_redshifts(result, [300, 400], "CRAFT", snr=[10, 20, 30])
