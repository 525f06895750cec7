"""Users' tables of localised bursts, of bursts known by S/N, and of real telescopes."""

import shutil

import numpy as np
import pytest
from support import JOBS

from frblf_hpc.errors import InputError
from frblf_hpc.inputs.read_catalogue import read_surveys
from frblf_hpc.inputs.survey_text import survey_columns

LOCALISED = """name,dm,dm_ne2001,redshift,repeater
a,400,40,0.3,no
b,600,50,0.5,yes
c,700,50,,no
d,80,40,0.01,no
e,500,40,<0.4,no
"""
FLUXES = "name,survey,flux_jy,width_ms,dm,dm_ne2001\nx,dish,2,3,800,40\n"
DISH = "name,fov_deg2,time_hr,threshold_jy_ms,snr_min,freq_mhz\ndish,1,100,2,10,1400\n"
DM_PARAMETERS = {"host_log_median", "host_log_sigma", "omega_b", "igm_scatter"}


def test_localised_bursts_give_a_job_that_fits_as_it_stands(run):
    imported = run(LOCALISED)
    assert imported.account["dropped"] == {"no redshift": ["c", "e"]}
    assert imported.column("surveys", "selection") == ["ignored"]
    assert imported.catalogue().dm_e.tolist() == [310, 500, -10]
    assert imported.fitted() - {"log_phi_star"} == DM_PARAMETERS


def test_their_usual_headings_are_known(run):
    imported = run("Our hosts\n\nFRB,DM_obs,DM_MW,z,fluence (Jy ms)\n20180101A,400,40,0.3,5\n")
    catalogue = imported.catalogue()
    assert (catalogue.names, catalogue.dm_e[0], catalogue.redshift[0]) == (("20180101A",), 310, 0.3)
    assert imported.has_note("DM_MW as dm_ne2001")
    assert imported.has_note("not fitted: fluence")


def test_no_halo_is_taken_from_an_extragalactic_dm(run):
    assert run("name,dm_e,z\na,300,0.3").job().data.halo_dm == 0


def test_localised_bursts_go_beside_a_survey_with_a_selection(run):
    imported = run(LOCALISED, FLUXES, DISH)
    catalogue = imported.catalogue()
    assert [(s.name, s.is_ignored) for s in catalogue.surveys] == [
        *(("source", True), ("dish", False))
    ]
    assert catalogue.dm_e.tolist() == [310, 500, -10, 710]
    assert {"alpha", "host_log_median"} <= imported.fitted()


def test_the_papers_likelihood_gives_way_to_localised_bursts(run):
    bursts = "FRBname S W DM DM_YMW16 SURVEY\n010101 1 2 500 40 dish\n"
    imported = run(LOCALISED, bursts, DISH)
    assert imported.job().model.likelihood == "poisson"
    assert "host_log_median" in imported.fitted()


def test_a_survey_table_can_have_any_selection_ignored(run):
    bursts = "name,flux_jy,width_ms,dm_e,redshift\na,1,2,300,0.2\nb,,,400,0.3\nc,1,2,500,\n"
    imported = run(bursts, "name,selection,dm_max\nsource,ignored,1500")
    assert imported.catalogue().names == ("a", "b")
    assert imported.catalogue().surveys[0].dm_max == 1500


def test_an_snr_cut_spares_localised_bursts(run):
    fluxes = "name,survey,snr,width_ms,dm_e\nx,dish,20,3,800\ny,dish,11,3,700\n"
    assert run(LOCALISED, fluxes, DISH, snr_min=15).catalogue().names == ("a", "b", "d", "x")


def test_bursts_known_by_snr_need_no_widths(run):
    bursts = "name,survey,snr,flux_jy,dm_e\na,dish,20,3,300\nb,dish,,3,400\n"
    imported = run(bursts, DISH)
    assert imported.catalogue().snr.tolist() == [20]
    assert imported.account["dropped"] == {"no S/N, and no flux with a width": ["b"]}
    assert imported.has_note("--column width_ms=HEADING")
    assert "mu_w" in imported.fitted()
    assert "snr_min" in run(bursts).account["to_fill_in"]["surveys.csv"]


def test_a_row_with_no_width_is_dropped_with_the_way_to_keep_it(run):
    bursts = "name,survey,snr,width_ms,dm_e\na,dish,20,2,300\nb,dish,30,,400\n"
    assert run(bursts, DISH).has_note("which would keep b")
    assert run(bursts, DISH, calibrated=True).catalogue().snr.tolist() == [20, 30]


def test_a_survey_table_keeps_its_beams_thresholds_and_selections(run):
    table = JOBS / "data/telescopes/surveys.csv"
    surveys = read_surveys(table)
    rows = [f"{n},{s.name},{20 + n},,{400 + 50 * n},0.3\n" for n, s in enumerate(surveys)]
    catalogue = run("name,survey,snr,width_ms,dm_e,redshift\n" + "".join(rows), table).catalogue()
    np.testing.assert_equal(survey_columns(catalogue.surveys), survey_columns(surveys))
    assert catalogue.counts.tolist() == [1] * len(surveys)


def test_a_survey_table_needs_no_exposure(run):
    catalogue = run(FLUXES, "name,threshold_jy_ms\ndish,0.3").catalogue()
    assert (catalogue.surveys[0].threshold_jy_ms, catalogue.has_exposure) == (0.3, False)


def test_the_users_own_scattering_times_and_counts_are_kept(run):
    bursts = (
        "name,survey,snr,width_ms,dm_e,scattering_ms,times_seen,repeater\n"
        "a,dish,20,2,300,0.5,3,yes\nb,dish,30,1,400,<0.1,,no\n"
    )
    surveys = "{},source_time_hr\n{},5\n".format(*DISH.splitlines())
    imported = run(bursts, surveys, calibrated=True, features=["scattering", "repeaters"])
    catalogue = imported.catalogue()
    np.testing.assert_equal(catalogue.scattering_ms, [0.5, np.nan])
    np.testing.assert_equal(catalogue.scattering_limit_ms, [np.nan, 0.1])
    assert catalogue.times_seen[0] == 3
    assert {"mu_tau", "repeat_slope"} <= imported.fitted()


def test_a_column_of_beam_numbers_makes_no_survey_table(run):
    assert run("name,beam,flux_jy,width_ms,dm_e\na,7,1,2,300").account["kept"] == 1


def test_a_table_that_a_survey_names_is_not_replaced(run, tmp_path):
    (tmp_path / "out").mkdir()
    shutil.copy(JOBS / "data/telescopes/deep_beam.csv", tmp_path / "out/beam_1.csv")
    with pytest.raises(InputError, match="its own source"):
        run("name,time_hr,threshold_jy_ms,beam\ndish,10,2,out/beam_1.csv")


@pytest.mark.parametrize(("heading", "cell"), [("beam", "multibeam"), ("selection", "S/N > 10")])
def test_a_survey_tables_notes_may_have_a_name_of_ours(run, heading, cell):
    expected = run(FLUXES, DISH).catalogue().surveys
    noted = "{},{h}\n{},{c}\n".format(*DISH.splitlines(), h=heading, c=cell)
    assert run(FLUXES, noted).catalogue().surveys == expected
