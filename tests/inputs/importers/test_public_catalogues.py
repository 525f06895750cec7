"""Real catalogues, from their import to a fit."""

import h5py
import pytest
from support import assert_refused, printed_json

from frblf_hpc.errors import InputError
from frblf_hpc.inputs.importers.read_options import ReadOptions
from frblf_hpc.inputs.jobs.job_file import load_job
from frblf_hpc.inputs.read_catalogue import read_catalogue
from frblf_hpc.storage.catalogue_groups import read_catalogue as read_stored_catalogue
from frblf_hpc.workflows.importing.catalogues import Choices, import_catalogues

pytestmark = pytest.mark.slow

# 2.5%, 50% and 97.5% points of reference runs with MultiNest, under the paper's likelihood.
PAPER = {
    "log_phi_star": (1.40, 2.52, 3.13),
    "alpha": (-2.07, -1.74, -1.37),
    "log_l_star": (44.14, 44.50, 45.17),
    "mu_w": (-0.01, 0.12, 0.22),
    "sigma_w": (0.27, 0.33, 0.42),
}
MOCK_SAMPLE_I = {
    "log_phi_star": (2.87, 3.12, 3.35),
    "alpha": (-1.57, -1.45, -1.32),
    "log_l_star": (44.82, 44.97, 45.14),
    "mu_w": (0.33, 0.38, 0.42),
    "sigma_w": (0.28, 0.30, 0.34),
}
LAST_DIGIT = 0.005


@pytest.fixture
def imported(public_data, tmp_path):
    def run(*names, **choices):
        paths = [public_data / name for name in names]
        return import_catalogues(paths, tmp_path, ReadOptions(), Choices(**choices), True)

    return run


@pytest.fixture
def fit(frblf, tmp_path):
    options = ("--set", "sampler.name=importance", "--set", "sampler.effective_samples=3000")
    return lambda: frblf("fit", "job.toml", "-o", "fit.h5", "--json", *options, cwd=tmp_path)


def assert_posterior(result, expected):
    """The reference is good to 0.1 deviation in a median, and a tail point is twice as noisy."""
    for name, (lower, median, upper) in expected.items():
        found, deviation = result["parameters"][name], (upper - lower) / 4
        assert found["median"] == pytest.approx(median, abs=0.2 * deviation + LAST_DIGIT), name
        for key, value in (("lower95", lower), ("upper95", upper)):
            assert found[key] == pytest.approx(value, abs=0.4 * deviation + LAST_DIGIT), name


def test_chime_catalog_1_fits_with_no_exposure(imported, fit):
    assert imported("chimefrbcat1.csv", snr_min=12)["kept"] == 283
    account = imported("chimefrbcat1.csv")
    assert account["kept"] == 431
    assert [len(names) for names in account["dropped"].values()] == [64, 62, 39, 4]
    far_side_lobes = {"FRB20190125B", "FRB20190202B", "FRB20190210D"}
    assert far_side_lobes <= set(account["dropped"]["flagged by the catalogue"])
    process = fit()
    assert set(printed_json(process)["parameters"]) == {*PAPER, "log_l0"} - {"log_phi_star"}
    assert "lower limits" in process.stderr


def test_the_authors_files_give_the_papers_posterior(imported, fit):
    account = imported("frb_cat.txt", "tel_svy.txt")
    assert account["dropped"] == {"survey not in the survey table": ["170922"]}
    assert_posterior(printed_json(fit()), PAPER)


def test_the_authors_mock_sample_gives_its_posterior(imported, fit, tmp_path):
    imported("simdat_1e3_0.55.txt", "simdat_1e3_30.txt")
    assert_posterior(printed_json(fit()), MOCK_SAMPLE_I)
    with h5py.File(tmp_path / "fit.h5") as result:
        surveys = read_stored_catalogue(result).surveys
    assert [round(survey.time_hr) for survey in surveys] == [15149, 5366]
    assert [round(survey.flux_limit_1ms_jy, 2) for survey in surveys] == [0.55, 25.82]


def test_the_askap_file_fits_with_its_redshifts_once_filled_in(imported, fit, tmp_path):
    imported("CRAFT_ICS_1300.ecsv")
    assert_refused(fit(), "fov_deg2 is still FILL_IN")
    surveys = tmp_path / "surveys.csv"
    surveys.write_text(surveys.read_text().replace("FILL_IN", "30"))
    assert "log_phi_star" in printed_json(fit())["parameters"]
    with h5py.File(tmp_path / "fit.h5") as result:
        assert (result["bursts/redshift"][:] > 0).sum() == 13


@pytest.mark.parametrize(
    ("name", "rows", "kept"),
    [
        ("frbcat_20210309.csv", 118, 118 - 28),
        ("frbcat_2020-09-02.csv", 245, 102),
        ("DSA.ecsv", 67, 66),
        ("parkes_mb_class_I_and_II.ecsv", 23, 23),
        ("frb_cat.txt", 47, 47),
        ("tel_svy.txt", 0, 0),
    ],
)
def test_every_other_file_imports(imported, name, rows, kept):
    account = imported(name)
    assert (account["rows"], account["kept"]) == (rows, kept)
    assert kept + sum(map(len, account["dropped"].values())) == rows


def test_chime_catalog_2_has_no_likely_duplicate(imported, tmp_path, caplog):
    account = imported("chimefrbcat2.csv")
    assert (account["rows"], account["kept"]) == (5045, 2942)
    assert account["rows"] - len(account["dropped"]["sub-burst"]) == 4539
    assert len(read_catalogue(load_job(tmp_path / "job.toml").data)) == 2942
    assert "counted twice" not in caplog.text


def test_dsas_bursts_under_two_names_are_named_on_import_and_in_a_job(imported, tmp_path, caplog):
    imported("DSA.ecsv")
    read_catalogue(load_job(tmp_path / "job.toml").data)
    on_import, in_job = (line.split("twice: ")[1] for line in caplog.messages if "twice" in line)
    assert on_import == in_job
    others = {pair.split(" = ")[1] for pair in in_job.split(", ")}
    assert others == {"wilhelm", "ayo", "augustine", "davina", "clare", "20230814A"}


def test_all_of_zdms_surveys_import_together(imported, public_data, tmp_path):
    paths = sorted((public_data / "zdm/Surveys").rglob("*.ecsv"))
    with pytest.raises(InputError, match=r"MeerTRAPcoherent.*MeerTRAPincoherent.ecsv: 20230907D"):
        imported(*paths)
    assert imported(*paths, drop_duplicates=True)["surveys"] == [path.stem for path in paths]
    table = tmp_path / "surveys.csv"
    table.write_text(table.read_text().replace("FILL_IN", "30"))
    surveys = {s.name: s for s in read_catalogue(load_job(tmp_path / "job.toml").data).surveys}
    limits = [surveys[f"CRAFT_{name}"].dm_max for name in ("ICS_892", "ICS_1300", "class_I_and_II")]
    assert limits == pytest.approx([1239, 3743, 3055], abs=0.5)
    assert [s.time_hr for name, s in surveys.items() if "CHIME" in name] == [None] * 3


def test_parkes_exposure_for_12_of_23_bursts_is_not_applied(imported, tmp_path):
    assert "covers 12 bursts" in " ".join(imported("parkes_mb_class_I_and_II.ecsv")["notes"])
    assert not read_catalogue(load_job(tmp_path / "job.toml").data).has_exposure
