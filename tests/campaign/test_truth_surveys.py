"""Mocks that are made with one survey table and fitted with another."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from support import JOBS

import frblf_hpc
from frblf_hpc.errors import InputError
from frblf_hpc.inputs.read_catalogue import read_catalogue, read_surveys
from frblf_hpc.workflows.campaigns.plan import plan_campaign
from frblf_hpc.workflows.outputs import check_output_path
from frblf_hpc.workflows.simulate import write_mock
from frblf_hpc.workflows.slurm.snapshot import write_snapshot

HEADER = "name,fov_deg2,time_hr,counted_bursts,threshold_jy_ms,snr_min,dm_max,beam,selection\n"
FITTED = HEADER + "A,0.55,100,,2,10,,,\nB,30,200,,20,10,,,\n"
TRUE = HEADER + "b,30,900,,20,10,1500,,\nA,,4000,5,0.5,10,,beams/deep.csv,\n"
JOB = """[data]
surveys = "fitted.csv"
[campaign]
truth = "prior"
truth_surveys = "true.csv"
bursts_per_survey = 20
observe = { A = "snr_and_width" }
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "beams").mkdir()
    shutil.copy(JOBS / "data" / "telescopes" / "deep_beam.csv", tmp_path / "beams" / "deep.csv")
    for name, text in {"fitted.csv": FITTED, "true.csv": TRUE, "job.toml": JOB}.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def plan_of(folder, changes=()):
    return plan_campaign(frblf_hpc.load_job(folder / "job.toml", changes))


def test_the_bursts_are_the_true_surveys_and_the_telescopes_the_fits(folder):
    (cell,) = plan_of(folder).cells
    mock = cell.simulate(0)
    seen, own = mock.catalogue, mock.catalogue.survey_index == 0
    fitted, true = read_surveys(folder / "fitted.csv"), read_surveys(folder / "true.csv")
    assert mock.true_values["true_beam_response"][own].min() < 0.5
    assert seen.dm_e[~own].max() < 1500
    arrivals = mock.true_values["arrival_hr"]
    assert seen.surveys == (
        replace(fitted[0], time_hr=arrivals[4], counted_bursts=5),
        replace(fitted[1], time_hr=arrivals[-1]),
    )
    true_flux_jy = true[1].flux_of_snr_jy(seen.snr, seen.width_ms, seen.dm_e)
    assert seen.flux_jy[own] == pytest.approx(4 * true_flux_jy[own])
    write_mock(folder / "mock", cell, mock, False)
    read = read_catalogue(frblf_hpc.load_job(folder / "mock" / "job.toml").data)
    assert read.surveys == seen.surveys
    assert np.array_equal(read.flux_jy, seen.flux_jy)


def test_the_identity_follows_the_table_and_its_beam(folder):
    first = plan_of(folder).header.identity
    shutil.copy(folder / "true.csv", folder / "copy.csv")
    assert plan_of(folder, {"campaign.truth_surveys": "copy.csv"}).header.identity == first
    with (folder / "beams" / "deep.csv").open("a") as beam:
        beam.write("0.0001,0.001,3\n")
    assert plan_of(folder).header.identity != first


def test_a_sweep_over_it_goes_into_a_snapshot(folder, tmp_path_factory):
    sweep = {"campaign.sweep": {"campaign.truth_surveys": ["fitted.csv", "true.csv"]}}
    plan, snapshot = plan_of(folder, sweep), tmp_path_factory.mktemp("snapshot")
    assert [bool(cell["truth_surveys"][0]["beam"]) for cell in plan.header.cells] == [False, True]
    with pytest.raises(InputError, match="is an input file"):
        check_output_path(folder / "beams" / "deep.csv", plan.job)
    write_snapshot(plan.job, snapshot)
    shutil.rmtree(folder)
    assert plan_of(snapshot).header.identity == plan.header.identity


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("true.csv", "b,30", "C,30", "lacks 'B'.*adds 'C'"),
        ("true.csv", "900,,20,10,1500,,", ",,,,,,ignored", "selection of 'B' modelled"),
        ("fitted.csv", "B,30,200", "B,,", "must give it a field"),
        ("fitted.csv", "2,10", "2,", "'A' needs snr_min"),
    ],
)
def test_tables_that_do_not_match_are_refused(folder, name, old, new, cause):
    (folder / name).write_text((folder / name).read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        plan_of(folder)
