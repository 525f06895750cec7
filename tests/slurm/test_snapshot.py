"""A snapshot takes every file that a job's tables lead to."""

import shutil

import openpyxl
import pytest
from support import JOBS, printed_json

import frblf_hpc
from frblf_hpc.inputs.read_catalogue import read_catalogue
from frblf_hpc.workflows.setup import data_identity
from frblf_hpc.workflows.slurm.snapshot import write_snapshot

JOB = """
data = { bursts = "bursts.csv", surveys = "surveys.csv" }
model = { quantity = "energy", host = "lognormal", source_dm_max = 0, igm_scatter = 0.3 }
priors = { hubble_constant = { uniform = [60, 80] }, log_e0 = 37, log_e_star = 41.5 }
sampler = { name = "importance", effective_samples = 100 }
"""
BURSTS = "name,survey,snr,dm_e\na,Nançay,15,400\nb,Nançay,11,800\n"
README = """Byte-by-byte Description of file: bursts.dat
--------------------------------------------------------------------------------
   Bytes Format Units   Label     Explanations
--------------------------------------------------------------------------------
   1-  1  A1    ---     name      Name
   3-  8  A6    ---     survey    Survey
  10- 11  I2    ---     snr       Signal-to-noise ratio
  13- 15  I3    pc/cm3  dm_e      Extragalactic DM
--------------------------------------------------------------------------------
"""


@pytest.fixture
def job(tmp_path):
    """Its survey names one table by an absolute path, and one outside the job's folder."""
    folder = tmp_path / "inputs" / "job"
    tables = shutil.copytree(JOBS / "data" / "telescopes", tmp_path / "inputs" / "tables")
    surveys = (
        "name,time_hr,snr_min,beam,threshold_table\n"
        f"Nançay,100,10,{tables / 'deep_beam.csv'},../tables/cylinder_threshold.csv\n"
    )
    folder.mkdir()
    for name, text in {"job.toml": JOB, "bursts.csv": BURSTS, "surveys.csv": surveys}.items():
        (folder / name).write_text(text, "utf-8")
    return folder / "job.toml"


def in_one_workbook(folder):
    book = openpyxl.Workbook()
    for name in ("bursts", "surveys"):
        sheet = book.create_sheet(name)
        for line in (folder / f"{name}.csv").read_text("utf-8").splitlines():
            sheet.append(line.split(","))
    book.save(folder / "both.xlsx")
    return {"data.bursts": "both.xlsx", "data.surveys": "both.xlsx"}


def with_a_readme(folder):
    (folder / "ReadMe").write_text(README)
    (folder / "bursts.dat").write_text(BURSTS.partition("\n")[2].replace(",", " "), "utf-8")
    return {"data.bursts": "bursts.dat"}


@pytest.mark.parametrize("form", [lambda _: {}, in_one_workbook, with_a_readme])
def test_the_snapshot_outlives_the_inputs(job, form, tmp_path):
    original = frblf_hpc.load_job(job, form(job.parent))
    expected = data_identity(read_catalogue(original.data))
    write_snapshot(original, tmp_path / "snapshot")
    shutil.rmtree(tmp_path / "inputs")
    copy = frblf_hpc.load_job(tmp_path / "snapshot" / "job.toml")
    assert data_identity(read_catalogue(copy.data)) == expected
    assert copy.population().sampled == ("hubble_constant",)


def test_notes_on_the_beam_stay_notes(job, tmp_path):
    (job.parent / "surveys.csv").write_text(
        "name,fov_deg2,time_hr,snr_min,beam,threshold_table\n"
        "Nançay,3,100,10,multibeam,../tables/cylinder_threshold.csv\n",
        "utf-8",
    )
    original = frblf_hpc.load_job(job)
    write_snapshot(original, tmp_path / "snapshot")
    copy = read_catalogue(frblf_hpc.load_job(tmp_path / "snapshot" / "job.toml").data)
    assert copy.surveys == read_catalogue(original.data).surveys
    assert copy.survey_columns == {"beam": ("multibeam",)}


@pytest.mark.slow
def test_a_submitted_fit_outlives_its_inputs(job, cluster, frblf, tmp_path):
    surveys = read_catalogue(frblf_hpc.load_job(job).data).surveys
    steps = cluster.submit(job, cwd=tmp_path)
    shutil.rmtree(tmp_path / "inputs")
    assert set(map(tuple, cluster.outcome(steps).values())) == {("COMPLETED",)}
    assert frblf_hpc.read_result(tmp_path / "job.h5").catalogue.surveys == surveys
    summary = printed_json(frblf("summary", tmp_path / "job.h5", "--json"))
    assert "hubble_constant" in summary["parameters"]
