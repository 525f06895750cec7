"""A table in memory is read as its file would be."""

import pickle

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.table import MaskedColumn, QTable, Table
from support import JOBS

from frblf_hpc import InputError, fit, import_catalogue, load_job, make_job
from frblf_hpc.workflows.setup import data_identity, read_tables

TELESCOPES = JOBS / "data/telescopes"
FORMS = {
    "astropy": lambda table: table,
    "pandas": lambda table: table.to_pandas(),
    "pandas with an index": lambda table: table.to_pandas().set_index("name"),
    "nullable pandas": lambda table: table.to_pandas().convert_dtypes(),
    "records": lambda table: table.as_array(),
    "columns": lambda table: {name: table[name].tolist() for name in table.colnames},
    "rows": lambda table: [dict(row) for row in table],
}


def identity(job):
    return data_identity(read_tables(job, job.data.bursts is not None))


@pytest.fixture(scope="module")
def of_files():
    return identity(load_job(JOBS / "default.toml"))


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_gives_the_data_of_the_files(form, bursts, surveys, of_files):
    assert identity(make_job({}, form(bursts), form(surveys))) == of_files


def test_paths_and_single_precision_do_too(bursts, of_files, monkeypatch):
    monkeypatch.chdir(JOBS)
    bursts["width_ms"] = bursts["width_ms"].astype(np.float32)
    with np.printoptions(legacy="1.13"):
        jobs = [make_job({}, t, "data/luo2020_surveys.csv") for t in (bursts, bursts.to_pandas())]
    monkeypatch.chdir(JOBS.parent)
    assert {identity(job) for job in jobs} == {of_files}


def mixed_units(table):
    rows = [dict(row) for row in QTable(table)]
    rows[3]["flux_jy"] = rows[3]["flux_jy"].to(u.Jy)
    return rows


@pytest.mark.parametrize("form", [Table, QTable, lambda t: QTable(t, masked=True), mixed_units])
def test_units_are_converted_whatever_the_heading_says(form, bursts, surveys):
    expected = read_tables(make_job({}, bursts, surveys))
    bursts["flux_jy"] = bursts["flux_jy"] * 1000 * u.mJy
    bursts["width"] = bursts.columns.pop("width_ms") / 1000 * u.s
    surveys["time_hr"] = surveys["time_hr"] / 24 * u.day
    found = read_tables(make_job({}, form(bursts), QTable(surveys)))
    assert found.flux_jy == pytest.approx(expected.flux_jy, rel=1e-13)
    assert found.width_ms == pytest.approx(expected.width_ms, rel=1e-13)
    assert found.surveys[1].time_hr == pytest.approx(7357, rel=1e-13)


def test_a_unit_of_another_kind_or_a_number_among_quantities_is_refused(bursts, surveys):
    bursts["flux_jy"].unit = u.m
    with pytest.raises(InputError, match=r"<bursts>: column 'flux_jy'.*cannot be converted"):
        make_job({}, bursts, surveys)
    rows = [dict(row) for row in bursts]
    rows[0]["flux_jy"] *= u.mJy
    with pytest.raises(InputError, match=r"<bursts>, row 2: flux_jy is 30.0, but .* mJy"):
        make_job({}, rows, surveys)


@pytest.mark.parametrize("form", [*FORMS.values(), QTable], ids=[*FORMS, "quantities"])
@pytest.mark.parametrize("hidden", [0.9, np.nan])
def test_masked_and_nan_cells_are_empty(form, hidden, bursts, surveys):
    others = np.arange(len(bursts)) != 4
    values, mask = np.where(others, hidden, 0.2), others & (hidden == 0.9)
    bursts["redshift"] = MaskedColumn(values, mask=mask, unit="")
    bursts["dm_e"] = MaskedColumn(values * 1000, mask=mask, unit="pc/cm3")
    found = read_tables(make_job({}, form(bursts), surveys))
    np.testing.assert_array_equal(found.redshift, np.where(others, np.nan, 0.2))
    assert found.dm_e[[0, 4]].tolist() == [1187 - 67, 200]


def test_faults_are_those_of_the_file_by_row(bursts, surveys, tmp_path):
    frame = bursts.to_pandas()
    frame.loc[2, "flux_jy"], frame.loc[5, "survey"], frame.loc[7, "dm"] = -1, "CRAFTT", np.inf
    frame.loc[9, "flux_jy"] = np.nan
    frame.to_csv(tmp_path / "bursts.csv", index=False)
    messages = []
    for given in (frame, tmp_path / "bursts.csv"):
        with pytest.raises(InputError) as error:
            make_job({}, given, surveys)
        messages.append([line.split(": ", 1) for line in str(error.value).splitlines()])
    assert [place for place, _ in messages[0]] == [f"<bursts>, row {n}" for n in (3, 6, 8, 10)]
    assert [cause for _, cause in messages[0]] == [cause for _, cause in messages[1]]


def test_a_job_keeps_what_it_was_given(bursts, surveys, of_files):
    settings, frame = {"priors": {"alpha": {"uniform": [-2, -1]}}}, surveys.to_pandas()
    job = make_job(settings, bursts, frame)
    bursts["flux_jy"][0], frame.loc[0, "time_hr"] = 9, 9
    settings["priors"]["alpha"]["uniform"][0] = -3
    assert identity(job) == identity(pickle.loads(pickle.dumps(job))) == of_files
    assert job.priors["alpha"].numbers == (-2, -1)
    edited = make_job({}, bursts, surveys)
    assert identity(edited) != of_files
    assert edited.data != job.data


def test_beams_and_thresholds_may_be_tables_or_paths(monkeypatch):
    expected = identity(make_job({}, surveys=TELESCOPES / "surveys.csv"))
    frame = pd.read_csv(TELESCOPES / "surveys.csv")
    monkeypatch.chdir(TELESCOPES)
    by_path, rows = make_job({}, surveys=frame), frame.to_dict("records")
    for row in rows:
        for column, read in (("beam", Table.read), ("threshold_table", pd.read_csv)):
            if isinstance(row[column], str):
                row[column] = read(row[column])
    monkeypatch.chdir(JOBS)
    assert identity(by_path) == identity(make_job({}, surveys=rows)) == expected
    number, row = next((n, r) for n, r in enumerate(rows, 1) if isinstance(r["beam"], Table))
    row["beam"]["response_max"][1] = 2
    with pytest.raises(InputError, match=f"<beam of row {number}>, row 2: response_max is 2"):
        make_job({}, surveys=rows)


def test_a_file_that_a_table_names_is_never_overwritten(bursts, surveys, tmp_path):
    beam = tmp_path / "beam.csv"
    beam.write_text((TELESCOPES / "wide_beam.csv").read_text())
    rows = [dict(row) for row in surveys]
    rows[-1] |= {"beam": beam, "fov_deg2": None}
    with pytest.raises(InputError, match="is an input file"):
        fit(make_job({}, bursts, rows), beam, overwrite=True)


def test_a_result_stores_the_tables_and_knows_them_again(bursts, surveys, fitted, saved_fit):
    assert fitted.catalogue.names == tuple(bursts["name"])
    assert fitted.catalogue.burst_columns["dm_ne2001"][0] == "51.0"
    changes = {"sampler.name": "importance", "priors.sigma_w": 0.33}
    assert fit(load_job(JOBS / "default.toml", changes), saved_fit).seconds == fitted.seconds
    bursts["dm"][0] += 1
    with pytest.raises(InputError, match=r"another job.*`output`, or pass overwrite=True"):
        fit(make_job(changes, bursts, surveys), saved_fit)
    with pytest.raises(InputError, match="was in memory; give the table to make_job again"):
        fit(fitted.job)


def test_an_import_takes_tables_in_memory(bursts, surveys, tmp_path, of_files):
    bursts["Speak"] = bursts.columns.pop("flux_jy") * 1000
    options = {"columns": {"flux_jy": "Speak"}, "units": {"flux_jy": u.mJy}}
    account = import_catalogue([bursts, JOBS / "data/luo2020_surveys.csv"], tmp_path, **options)
    assert account["kept"] == 46
    assert identity(load_job(account["job"])) == of_files
    with pytest.raises(InputError, match=r"columns=\{'flux_jy': 'Speek'\}: no such column"):
        import_catalogue(bursts, tmp_path, columns={"flux_jy": "Speek"})
