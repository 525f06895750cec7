"""Beams, threshold tables, bursts known by S/N and surveys whose selection is ignored."""

import re

import numpy as np
import pytest
from support import assert_refused

import frblf_hpc
from frblf_hpc.errors import InputError
from frblf_hpc.inputs.read_catalogue import read_catalogue
from frblf_hpc.workflows.setup import data_identity, set_up

FILES = {
    "job.toml": "data = { bursts = 'bursts.csv', surveys = 'surveys.csv' }\n",
    "surveys.csv": (
        "name,fov_deg2,time_hr,snr_min,beam,threshold_table,dm_foreground,counted_bursts,selection\n"
        "dish,,100,10,tables/beam.csv,tables/grid.csv,50,2,\n"
        "hosts,,,,,,,,Ignored\n"
    ),
    "tables/beam.csv": "response_min,response_max,area_deg2\n0.5,1,2\n0.01,0.1,6\n",
    "tables/grid.csv": "dm,width_ms,threshold_jy_ms\n100,1,2\n100,4,4\n400,1,8\n400,4,16\n",
    "bursts.csv": (
        "name,survey,flux_jy,width_ms,snr,dm_e,redshift\n"
        "a,dish,9,2,>50,300,\nb,dish,,2,30,150,\nc,dish,,,12,700,0.5\nd,hosts,,,,400,0.3\n"
    ),
}
OLD_SURVEYS = "name,fov_deg2,time_hr,threshold_jy_ms{}\ndish,3,100,2{}\n"
OLD_BURSTS = "name,survey,flux_jy,width_ms,dm_e{}\na,dish,9,2,300{}\n"


@pytest.fixture
def job_with(tmp_path):
    def job_with(files=(), changes=()):
        (tmp_path / "tables").mkdir(exist_ok=True)
        for name, text in (FILES | dict(files)).items():
            (tmp_path / name).write_text(text)
        return frblf_hpc.load_job(tmp_path / "job.toml", changes)

    return job_with


def test_each_kind_of_burst_is_read(job_with):
    catalogue = read_catalogue(job_with().data)
    dish, hosts = catalogue.surveys
    assert (dish.fov_deg2, dish.beam_dex, hosts.is_ignored) == (8, 2, True)
    assert catalogue.counted.tolist() == [2, 1]
    # At DM 200 and 2 ms, the middle of the grid in the logs, the threshold is √32 Jy ms.
    np.testing.assert_allclose(catalogue.flux_jy, [9, 3 * 32**0.5 / 2, np.nan, np.nan])
    np.testing.assert_equal(catalogue.snr, [np.nan, 30, 12, np.nan])


@pytest.mark.parametrize(
    ("name", "old", "new", "line", "cause"),
    [
        ("tables/beam.csv", "0.01,0.1", "0.1,0.01", 3, "the ends are swapped"),
        ("tables/beam.csv", "0.5,1,", "0.5,1.2,", 2, "response_max is 1.2, but must be"),
        ("tables/beam.csv", "0.01,", "0,", 3, "response_min is 0, but must be"),
        ("tables/beam.csv", ",6", ",-6", 3, "area_deg2 is -6"),
        ("tables/beam.csv", ",6", ",", 3, "area_deg2 has no value"),
        ("tables/grid.csv", "400,4,16\n", "", 4, "hole: dm 400 has no row for width_ms 4"),
        ("tables/grid.csv", "400,4", "400,1", 5, "has a threshold already, in line 4"),
        ("tables/grid.csv", ",16", ",0", 5, "threshold_jy_ms is 0"),
        ("bursts.csv", ",,,12", ",,,", 4, "flux_jy has no value, and there is no snr"),
        ("bursts.csv", "9,2", "9,", 2, "width_ms has no value, and a flux needs one"),
        ("bursts.csv", ",30,", ",>30,", 3, "snr"),
        ("bursts.csv", "400,0.3", "400,", 5, "redshift has no value"),
        ("surveys.csv", "dish,,", "dish,3,", 2, "leave fov_deg2 and beam_min empty"),
        ("surveys.csv", "beam.csv", "bean.csv", 2, "its beam cannot be used"),
        ("surveys.csv", "tables/beam", "~no such user/beam", 2, "its beam cannot be used"),
        ("surveys.csv", "Ignored", "ignore", 3, "did you mean 'ignored'"),
        ("surveys.csv", "hosts,,", "hosts,,5", 3, "leave time_hr empty"),
        ("surveys.csv", "50,2,", "50,2.5,", 2, "must be a whole number"),
        ("surveys.csv", ",100,", ",,", 2, "counted_bursts are those found in time_hr"),
    ],
)
def test_a_fault_is_named_by_file_and_line(job_with, name, old, new, line, cause):
    assert old in FILES[name]
    job = job_with({name: FILES[name].replace(old, new)})
    with pytest.raises(InputError, match=rf"{name}, line {line}: .*{re.escape(cause)}"):
        read_catalogue(job.data)


def test_the_command_reports_every_tables_faults_at_once(job_with, frblf, tmp_path):
    edits = {"tables/beam.csv": ("0.5,1", "1,0.5"), "tables/grid.csv": ("100,4,4\n", "")}
    edits["bursts.csv"] = ("9,2", "9,")
    job_with({name: FILES[name].replace(*edit) for name, edit in edits.items()})
    assert_refused(frblf("fit", "job.toml", cwd=tmp_path), *(f"{n}, line 2" for n in edits))


def test_scattered_thresholds_are_no_grid(job_with):
    rows = "".join(f"{n},{n},1\n" for n in range(1, 15_000))
    job = job_with({"tables/grid.csv": "dm,width_ms,threshold_jy_ms\n" + rows})
    with pytest.raises(InputError, match="is no grid"):
        read_catalogue(job.data)


def test_an_snr_needs_the_surveys_limit(job_with):
    job = job_with({"surveys.csv": FILES["surveys.csv"].replace(",10,", ",,")})
    with pytest.raises(InputError, match="line 3: an S/N gives a flux only with snr_min"):
        read_catalogue(job.data)


@pytest.mark.parametrize(
    ("name", "headings", "cells"),
    [
        ("surveys.csv", "beam", "multibeam"),
        ("surveys.csv", "Beam (arcmin)", "14.0"),
        ("surveys.csv", "selection", "S/N > 10"),
        ("bursts.csv", "snr", "<5"),
        ("bursts.csv", "SNR (dB)", "13"),
        ("bursts.csv", "snr,SNR", "12,14"),
    ],
)
def test_a_users_own_column_may_have_a_name_of_ours(job_with, name, headings, cells):
    forms = {"surveys.csv": OLD_SURVEYS, "bursts.csv": OLD_BURSTS}
    plain = {file: form.format("", "") for file, form in forms.items()}
    expected = data_identity(read_catalogue(job_with(plain).data))
    job = job_with(plain | {name: forms[name].format(f",{headings}", f",{cells}")})
    catalogue = read_catalogue(job.data)
    assert data_identity(catalogue) == expected
    carried = {**catalogue.survey_columns, **catalogue.burst_columns}
    assert carried == {h: (c,) for h, c in zip(headings.split(","), cells.split(","), strict=True)}


def test_the_papers_convention_names_what_it_cannot_do(job_with):
    job = job_with(changes={"model.likelihood": "published", "model.quantity": "energy"})
    with pytest.raises(InputError, match=r"energy.*beam.*threshold_table.*ignored.*no width"):
        set_up(job, read_catalogue(job.data))


def test_the_number_of_surveys_is_limited(job_with):
    surveys = OLD_SURVEYS.format("", "") + "".join(f"s{n},3,100,2\n" for n in range(1000))
    job = job_with({"surveys.csv": surveys, "bursts.csv": OLD_BURSTS.format("", "")})
    with pytest.raises(InputError, match="1,001 surveys, and the limit is 1,000"):
        set_up(job, read_catalogue(job.data))
