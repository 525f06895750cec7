"""The report of a campaign, and the writing of any report."""

from types import SimpleNamespace

import pytest
from support import JOBS, assert_refused, printed_json, settings

from frblf_hpc.errors import InputError
from frblf_hpc.physics.parameters import describe
from frblf_hpc.report import style
from frblf_hpc.report.campaign_report import campaign_report
from frblf_hpc.report.document import Picture, Report, ReportTable, Section
from frblf_hpc.report.figures.campaign import bias_figure
from frblf_hpc.report.folder import write_report
from frblf_hpc.storage.campaigns.result import open_campaign


@pytest.mark.slow
def test_report_of_a_sweep(frblf, tmp_path, table_of):
    fixed = {
        "priors__log_l_star": 45,
        "priors__log_l0": 40,
        "priors__mu_w": 0.4,
        "priors__sigma_w": 0.3,
    }
    changes = settings(campaign__realisations=8, **fixed)
    changes += settings(campaign__sweep='{ "campaign.bursts_per_survey" = [5, 20] }')
    job = JOBS / "calibration.toml"
    cells = printed_json(frblf("campaign", job, *changes, "--json", cwd=tmp_path))["cells"]
    done = frblf("report", "calibration.h5", "-o", "out", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    folder = tmp_path / "out"
    by_cell = {f"{name}_cell{n}" for name in ("coverage", "ranks", "recovered") for n in (0, 1)}
    assert {path.stem for path in folder.glob("figures/*.pdf")} == {"bias", *by_cell}
    rows = table_of(folder, "recovery")
    assert len(rows) == 4
    for row in rows:
        assert float(row["bias"]) == cells[int(row["cell"])]["parameters"][row["parameter"]]["bias"]
    assert sum(int(row["realisations"]) for row in table_of(folder, "ranks")) == 4 * 8
    refused = frblf("forecast", "calibration.h5", "--dish", 30, cwd=tmp_path)
    assert_refused(refused, "holds a campaign")
    header = open_campaign(tmp_path / "calibration.h5").header
    just_started = campaign_report("new", SimpleNamespace(header=header, batches=list, resealed=()))
    page = write_report(just_started, tmp_path / "new", False).read_text()
    assert "has not finished" in page
    assert "0 of 16" in page


@pytest.mark.parametrize(
    ("sweep", "label"),
    [
        ([{"a": a, "b": b} for a in "xy" for b in ("$_$", {"uniform": [0, 1]}, 3)], "b"),
        ([{"a": a / 10} for a in range(30)], "a"),
        ([{"a": a, "b": b} for a in range(10) for b in range(10)], "Cell"),
    ],
)
def test_any_sweep_finds_an_axis(sweep, label):
    numbers = {"alpha": {"bias": 0.1, "bias_error": None}}
    cells = [{"settings": each, "parameters": numbers if n else {}} for n, each in enumerate(sweep)]
    figure = bias_figure(cells, [describe("alpha")])
    figure.draw_without_rendering()
    assert figure.axes[0].get_xlabel() == label
    assert sum(len(bars[0].get_xdata()) for bars in figure.axes[0].containers) == len(sweep)


def report_of(number):
    with style.journal_style():
        figure = style.new_figure(1, 1)
        figure.text(0.5, 0.5, str(number))
        pictures = [Picture("one", figure, "")]
    return Report(
        "Title", {}, [Section("Part", pictures, [ReportTable("one", "", {"n": [number]})])], {}
    )


def test_a_report_may_be_repeated_but_another_needs_overwrite(tmp_path, caplog):
    write_report(report_of(1), tmp_path, False)
    write_report(report_of(1), tmp_path, False)
    with pytest.raises(InputError, match="--overwrite"):
        write_report(report_of(2), tmp_path, False)
    assert (tmp_path / "tables/one.csv").read_text() == "n\n1\n"
    (tmp_path / "figures/older.png").write_text("kept")
    write_report(report_of(2), tmp_path, True)
    assert (tmp_path / "tables/one.csv").read_text() == "n\n2\n"
    assert (tmp_path / "figures/older.png").read_text() == "kept"
    assert "not of this report: figures/older.png" in caplog.text
