"""--calibrated, on invented rows and beams in CHIME's and zdm's formats."""

import json
import math
import pickle

import numpy as np
import pytest
from support import assert_refused, printed_json

from frblf_hpc.errors import InputError

DEG2_PER_SR = (180 / math.pi) ** 2
CHIME = """\
tns_name,repeater_name,bonsai_snr,dm_fitb,dm_exc_ne2001,dm_exc_ymw16,bc_width,flux,scat_time,\
sub_num,mjd_400,excluded_flag
plain,-9999,20,500,460,450,0.002,3,0.001,0,58401,0
plain,-9999,20,500,460,450,0.002,3,0.001,1,58401,0
limits,-9999,12,700,640,650,<0.001,0,<0.009,0,58402,0
faint,-9999,11.9,400,350,360,0.004,0.5,0.001,0,58403,0
near,-9999,15,99,79,79,0.001,1,0.001,0,58404,0
plane,-9999,15,290,200,90,0.001,1,0.001,0,58405,0
blurred,-9999,15,810,760,760,0.001,1,<0.011,0,58406,0
flagged,-9999,15,310,250,260,0.001,1,0.001,0,58407,1
veiled,-9999,15,910,820,810,0.001,1,0.001,0,58408,0
close,-9999,15,109,79.9,80,0.001,1,0.001,0,58409,0
third,Source,30,170.1,80,80,0.001,1,0.001,0,58412,0
second,source,15,170.1,80,80,0.001,1,0.001,0,58411,0
first,source,10,170.1,80,80,0.001,1,0.001,0,58410,0
"""
CHIME_2 = "".join(f"{row},{n or 'event_id'}\n" for n, row in enumerate(CHIME.splitlines()))
HEADINGS = "TNS DM DMG SNR SNRTHRESH THRESH WIDTH BW FBAR FRES TRES Z NREP"
ROWS = """a 400 40 30 10 2 4 400 1200 1 1 0.3 1
b 600 50 12 10 2 0 400 1200 1 1 -1 3
c 900 70 20 10 2 16 400 1200 1 1 0.8 1
"""
EDGES, AMOUNTS = [0.001, 0.01, 0.1, 1], [3e-3, 0, 1e-3]


@pytest.fixture
def zdm(tmp_path):
    """Write a survey file into a checkout, with the histogram of a beam called dish."""

    def write(rows=ROWS, bins=EDGES, amounts=AMOUNTS, at="Surveys/dish.ecsv", **keys):
        headings = keys.pop("headings", HEADINGS)
        for folder in ((tmp_path / "zdm" / at).parent, tmp_path / "zdm/BeamData"):
            folder.mkdir(parents=True, exist_ok=True)
        np.save(tmp_path / "zdm/BeamData/dish_bins.npy", bins)
        np.save(tmp_path / "zdm/BeamData/dish_hist.npy", amounts)
        lines = [
            *("%ECSV 1.0", "---", "datatype:"),
            *(f"- {{name: {name}, datatype: string}}" for name in headings.split()),
            f"meta: {{survey_data: '{json.dumps({'telescope': {'BEAM': 'dish'} | keys})}'}}",
        ]
        header = "".join(f"# {line}\n" for line in lines)
        (tmp_path / "zdm" / at).write_text(f"{header}{headings}\n{rows}")
        return tmp_path / "zdm" / at

    return write


@pytest.fixture
def survey_of(run):
    return lambda file, **choices: run(file, calibrated=True, **choices).catalogue().surveys[0]


def test_chimes_cuts(run):
    imported = run(CHIME, calibrated=True)
    assert imported.account["dropped"] == {
        "sub-burst": ["plain"],
        "repeat burst": ["third"],
        "flagged by the catalogue": ["flagged"],
        "S/N under the cut": ["faint", "first"],
        "DM outside the survey's limits": ["near"],
        "DM under 1.5 times the Galaxy's": ["plane"],
        "scattering not known to be under 10 ms": ["blurred"],
        "Galactic DM of 100 or more": ["veiled"],
        "DM less than 80 over NE2001's": ["close"],
    }
    catalogue = imported.catalogue()
    assert catalogue.names == ("plain", "limits", "second")
    assert catalogue.snr.tolist() == [20, 12, 15]
    assert catalogue.dm_e.tolist() == pytest.approx([430, 610, 50])
    assert np.isnan([catalogue.flux_jy, catalogue.width_ms]).all()
    assert not imported.account["to_fill_in"]
    assert imported.has_note("but the file has 12, so the rate will be wrong")


def test_chimes_survey_and_job(run):
    imported = run(CHIME, calibrated=True)
    (survey,) = imported.catalogue().surveys
    assert survey.exposure_sr_yr * 365.25 == pytest.approx(0.8 * 45.6086, rel=1e-3)
    assert (survey.dm_min, survey.dm_max, survey.dm_foreground) == (60 + 80, 5000, 60 + 30)
    assert (survey.name, survey.snr_max, survey.threshold_error_dex) == ("CHIME", 40, 0.2)
    thresholds = np.ravel(survey.threshold_table.threshold_jy_ms)
    assert thresholds.min() == pytest.approx(3.5, rel=0.01)
    assert thresholds[0] == pytest.approx(3.5 / (0.45961 / 1.118694) ** (2 / 3), rel=1e-3)
    assert imported.fitted() == {
        *("log_phi_star", "alpha", "log_e_star", "log_e0", "evolution_index"),
        *("spectral_index", "host_log_median", "host_log_sigma", "threshold_shift_CHIME"),
    }
    assert (imported.job().model.reference_mhz, imported.job().sampler.name) == (600, "importance")
    assert imported.has_note("no independent measurement")
    assert imported.has_note("uncertain by 0.2 dex")


def test_catalog_2_has_no_exposure_and_its_scattering_is_at_400_mhz(run):
    catalogue = run(CHIME_2.replace("<0.011", "0.05"), calibrated=True).catalogue()
    assert "blurred" in catalogue.names
    assert not catalogue.has_exposure
    imported = run(CHIME_2.replace("<0.011", "0.051"), calibrated=True)
    assert "blurred" not in imported.catalogue().names


def test_catalog_2s_survey_gives_back_its_injections_chance_of_detection(run):
    imported = run(CHIME_2, calibrated=True)
    (survey,) = imported.catalogue().surveys
    detected = survey.beam.share_above(np.array([0.2, 1, 2, 3.2])) * survey.beam.total_area_deg2
    assert detected == pytest.approx([0.0003, 0.1262, 0.5576, 0.9469])
    fluences = survey.flux_threshold_jy(1.0, np.array([100, 415, 5000]) - survey.dm_foreground)
    assert fluences == pytest.approx([0.63 * 1.035, 0.63, 0.63 * 1.47], rel=1e-4)
    assert (survey.name, survey.snr_max, survey.threshold_error_dex) == ("CHIME", 40, 0.1)
    assert imported.has_note("no rate can be had, whatever the exposure")


def test_saturated_bursts_stay_in_the_table_and_out_of_the_fit(run):
    imported = run(CHIME.replace("plain,-9999,20", "plain,-9999,40"), calibrated=True)
    assert imported.column("bursts", "name") == ["plain", "limits", "second"]
    assert imported.catalogue().names == ("limits", "second")
    with pytest.raises(InputError, match=r"--snr-min is 40, but .* snr_max of 40"):
        run(CHIME, calibrated=True, snr_min=40)


def test_zdms_chime_files_do_not_count_their_saturated_bursts(survey_of, zdm):
    def band(counted):
        rows = ROWS.replace("40 30", "40 45")
        return zdm(rows, amounts=[6, 0, 2], WBIAS="CHIME", TOBS=0.5, NORM_FRB=counted)

    survey = survey_of(band(3))
    assert (survey.snr_max, survey.counted_bursts, survey.telescope) == (40, 2, "CHIME")
    survey = survey_of(band(3), snr_min=15)
    assert (survey.snr_min, survey.snr_max, survey.counted_bursts) == (15, 40, 1)
    assert survey_of(band(2)).time_hr is None
    assert survey_of(zdm()).snr_max is None


def test_an_snr_cut_raises_chimes_table_and_comes_before_the_first_burst(run, survey_of):
    before = np.array(survey_of(CHIME).threshold_table.threshold_jy_ms)
    catalogue = run(CHIME, calibrated=True, snr_min=18).catalogue()
    assert catalogue.names == ("plain", "third")
    assert catalogue.surveys[0].snr_min == 18
    assert np.allclose(catalogue.surveys[0].threshold_table.threshold_jy_ms, 1.5 * before)


def test_without_the_flag_an_import_points_to_it(run, zdm):
    assert run(CHIME).has_note("--calibrated")
    assert run(zdm()).has_note("--calibrated")
    assert not run("name,flux_jy,width_ms,dm_e\na,1,2,300").has_note("--calibrated")


def test_a_zdm_survey(run, zdm):
    imported = run(zdm(TOBS=10, NORM_FRB=2, MAX_DM=2000, MAX_LOC_DMEG=500), calibrated=True)
    catalogue = imported.catalogue()
    (survey,) = catalogue.surveys
    assert (survey.time_hr, survey.counted_bursts, survey.dm_max) == (240, 2, 2000)
    assert (survey.threshold_jy_ms, survey.channel_mhz, survey.sample_ms) == (2, 1, 1)
    assert survey.dm_foreground == 50 + 50
    assert catalogue.dm_e.tolist() == [310, 500, 780]
    assert np.nan_to_num(catalogue.redshift).tolist() == [0.3, 0, 0]
    assert np.isnan(catalogue.width_ms).all()
    assert "hubble_constant" in imported.fitted()
    assert not imported.fitted() & {"mu_w", "sigma_w", "log_e0"}


@pytest.mark.parametrize(
    ("bins", "amounts"),
    [
        (EDGES, AMOUNTS),
        ([-3, -2, -1, 0], AMOUNTS),
        ([-2.5, -1.5, -0.5], AMOUNTS),
        ([10**-2.5, 10**-1.5, 10**-0.5], AMOUNTS),
        (EDGES[::-1], AMOUNTS[::-1]),
        ([0, 0.01, 0.1, 1.2], AMOUNTS),
    ],
)
def test_every_form_of_histogram_gives_the_same_beam(survey_of, zdm, bins, amounts):
    beam = survey_of(zdm(bins=bins, amounts=amounts, BMETHOD=2, BTHRESH=0.001)).beam
    assert beam.response_min == pytest.approx([0.001, 0.1])
    assert beam.response_max == pytest.approx([0.01, 1])
    assert beam.area_deg2 == pytest.approx([3e-3 * DEG2_PER_SR, 1e-3 * DEG2_PER_SR])


def test_a_bin_wholly_above_1_keeps_its_area(survey_of, zdm):
    beam = survey_of(zdm(bins=[0.1, 1, 1.1, 1.2], amounts=[1e-3, 1e-3, 2e-3])).beam
    assert beam.total_area_deg2 == pytest.approx(4e-3 * DEG2_PER_SR)
    assert beam.share_above(0.002) == pytest.approx(0.75, abs=1e-3)


def test_gaussian_beams_reach_down_to_bthresh(survey_of, zdm):
    beam = survey_of(zdm(BMETHOD=0, BTHRESH=0.25, DIAM=20, NBEAMS=3)).beam
    half_power_deg2 = math.pi * math.degrees(1.22 * 0.2498 / 20 / 2) ** 2
    assert (beam.response_min, beam.response_max) == ((0.25,), (1,))
    assert beam.total_area_deg2 == pytest.approx(3 * 2 * half_power_deg2, rel=1e-3)


def test_in_a_drift_scan_the_histogram_is_in_days(survey_of, zdm):
    keys = {"WBIAS": "CHIME", "TOBS": 0.5, "NORM_FRB": 3, "BMETHOD": 3}
    survey = survey_of(zdm(amounts=[6, 0, 2], at="Surveys/CHIME/band.ecsv", **keys))
    assert survey.time_hr == 8 * 24
    assert np.array(survey.beam.area_deg2) / DEG2_PER_SR == pytest.approx([0.375, 0.125])
    assert np.min(survey.threshold_table.threshold_jy_ms) == pytest.approx(2, rel=0.01)
    assert not survey.fluence_limit_follows_width


def test_a_file_with_no_bursts_is_a_survey_that_found_none(run, zdm):
    imported = run(zdm("", TOBS=10, THRESH=3, FBAR=900), calibrated=True)
    assert imported.catalogue().counted.tolist() == [0]
    assert imported.catalogue().surveys[0].time_hr == 240


@pytest.mark.parametrize("calibrated", [True, False])
def test_a_dummy_row_gives_a_survey_with_no_bursts(run, zdm, calibrated):
    file = zdm("DUMMY 400 40 30 10 2 4 400 1200 1 1 0.3 1\n", TOBS=10, NORM_FRB=1)
    imported = run(file, calibrated=calibrated)
    assert imported.account["kept"] == 0
    assert imported.column("surveys", "threshold_jy_ms") == ["2.0"]
    assert imported.column("surveys", "time_hr") == ["240.0"]
    assert imported.column("surveys", "counted_bursts") == ["0" if calibrated else None]


def test_snr_keeps_its_ratio_to_the_rows_own_threshold(run, zdm):
    catalogue = run(zdm(ROWS.replace("12 10", "9 6")), calibrated=True).catalogue()
    assert catalogue.snr.tolist() == [30, 15, 20]


def test_the_count_follows_the_cuts_that_the_fit_allows_for(run, survey_of, zdm):
    assert survey_of(zdm(TOBS=10, NORM_FRB=3), snr_min=15).counted_bursts == 2
    assert survey_of(zdm(TOBS=10, NORM_FRB=3, MAX_DM=800)).counted_bursts == 2
    assert survey_of(zdm(ROWS.replace("600 50", "600 -1"), TOBS=10, NORM_FRB=3)).counted_bursts == 3
    imported = run(zdm(TOBS=10, NORM_FRB=2), calibrated=True, snr_min=15)
    assert not imported.catalogue().has_exposure
    assert imported.has_note("not known how many of the 2 bursts")


def test_a_burst_within_the_halo_is_dropped_and_the_halo_can_be_changed(run, zdm):
    file = zdm(ROWS.replace("400 40", "85 40"))
    assert run(file, calibrated=True).catalogue().names == ("b", "c")
    catalogue = run(file, calibrated=True, halo_dm=20).catalogue()
    assert (catalogue.dm_e[0], catalogue.surveys[0].dm_foreground) == (25, 70)


def test_with_errors_the_foreground_is_uncertain_and_nearby_bursts_stay(run, zdm):
    file = zdm(ROWS.replace("400 40", "85 40"))
    imported = run(file, calibrated=True, features=["errors", "errors"])
    catalogue = imported.catalogue()
    assert catalogue.dm_e.tolist() == [-5, 500, 780]
    assert catalogue.dm_foreground_error == pytest.approx(np.hypot([12, 15, 21], 15), abs=0.005)
    assert catalogue.surveys[0].dm_foreground_error == 21.21
    assert "alpha" in imported.fitted()


@pytest.fixture
def scattered(zdm):
    rows = "".join(f"{row} {tau}\n" for row, tau in zip(ROWS.splitlines(), (2, 1, -1), strict=True))
    return lambda **keys: zdm(rows, headings=f"{HEADINGS} TAU", **keys)


@pytest.fixture
def drift_scan(zdm):
    keys = {"WBIAS": "CHIME", "TOBS": 0.5, "NORM_FRB": 3, "at": "Surveys/band.ecsv"}
    return lambda rows=ROWS: zdm(rows, amounts=[6, 0, 2], **keys)


def test_with_scattering_bursts_keep_their_widths_and_gain_scattering_times(run, scattered):
    imported = run(scattered(MAX_IW=20, MAXWMETH=1), calibrated=True, features=["scattering"])
    catalogue = imported.catalogue()
    np.testing.assert_equal(catalogue.width_ms, [4, np.nan, 16])
    np.testing.assert_equal(catalogue.scattering_ms, [2.45, np.nan, np.nan])
    assert catalogue.snr.tolist() == [30, 12, 20]
    assert catalogue.surveys[0].width_max_ms == 20.5
    assert {"mu_w", "sigma_w", "mu_tau", "sigma_tau"} <= imported.fitted()
    assert not imported.has_note("MAX_IW")
    imported = run(scattered(MAX_IW=20, WDATA=0), calibrated=True, features=["scattering"])
    assert imported.catalogue().width_ms[0] == pytest.approx(math.hypot(4, 2.45))
    assert imported.catalogue().surveys[0].width_max_ms is None
    assert imported.has_note("not modelled: MAX_IW")


def test_with_repeaters_a_row_is_a_source_of_any_snr(run, drift_scan):
    imported = run(
        drift_scan(ROWS.replace("40 30", "40 45")), calibrated=True, features=["repeaters"]
    )
    catalogue = imported.catalogue()
    (survey,) = catalogue.surveys
    assert catalogue.times_seen.tolist() == [1, 3, 1]
    assert (survey.source_time_hr, survey.counted_bursts, survey.snr_max) == (8 * 24, 3, None)
    assert {"repeating_fraction", "repeat_slope", "log_repeat_max"} <= imported.fitted()
    assert imported.has_note("alpha too steep")


def test_each_feature_comes_from_the_files_that_can_give_it(run, scattered, drift_scan):
    features = ["scattering", "repeaters", "errors"]
    dish = scattered()
    others = drift_scan(ROWS.replace("a 4", "d 4").replace("b 6", "e 6").replace("c 9", "f 9"))
    imported = run(dish, others, calibrated=True, features=features)
    assert [s.source_time_hr for s in imported.catalogue().surveys] == [None, 8 * 24]
    assert imported.has_note("without scattering: band.ecsv lacks scattering times")
    assert imported.has_note("without repeaters: dish.ecsv lacks the time")
    assert {"mu_tau", "repeat_slope"} <= imported.fitted()


def test_a_feature_that_cannot_be_had_is_refused_with_what_is_missing(run, zdm, drift_scan):
    for file, feature, options, cause in [
        (lambda: CHIME, "scattering", {}, "lacks widths and scattering times"),
        (lambda: CHIME, "repeaters", {}, "lacks each source's number of bursts"),
        (zdm, "scattering", {}, "a column TAU"),
        (zdm, "repeaters", {}, "only a drift scan"),
        (drift_scan, "repeaters", {"snr_min": 15}, "--snr-min cannot go"),
        (drift_scan, "repeaters", {"calibrated": False}, "needs --calibrated"),
        (lambda: drift_scan(ROWS.replace("-1 3", "-1 1.5")), "repeaters", {}, "whole number"),
    ]:
        with pytest.raises(InputError, match=cause):
            run(file(), features=[feature], **{"calibrated": True} | options)


def test_what_is_not_understood_is_noted(run, zdm):
    imported = run(zdm(WBIAS="Sammons", DMMASK="m.npy", NEW=1, BTHRESH=0.25), calibrated=True)
    for phrase in ("WBIAS 'Sammons'", "DMMASK", "not used: NEW", "25% of the bursts"):
        assert imported.has_note(phrase)


def test_several_sources_share_the_least_halo(run, zdm):
    hosts = "name,survey,dm,dm_ymw16,redshift\nh,CHIME,500,45,0.4"
    imported = run(CHIME, zdm(), hosts, calibrated=True)
    catalogue = imported.catalogue()
    assert [(s.name, s.dm_foreground) for s in catalogue.surveys] == [
        *(("CHIME", 90), ("dish", 80), ("CHIME localised", 0))
    ]
    assert catalogue.dm_e.tolist() == pytest.approx([430, 610, 50, 330, 520, 800, 425])
    assert imported.has_note("holds the other model's for h")
    assert "hubble_constant" in imported.fitted()


def test_the_users_own_survey_joins_calibrated_ones(run):
    bursts = "name,survey,snr,width_ms,dm,dm_ne2001\nx,mine,20,,500,40\ny,mine,15,2,700,40"
    surveys = "name,fov_deg2,time_hr,threshold_jy_ms,snr_min,freq_mhz\nmine,1,100,2,10,1400"
    imported = run(CHIME, bursts, surveys, calibrated=True)
    assert imported.catalogue().counts.tolist() == [3, 2]
    assert {"mu_w", "sigma_w"} <= imported.fitted()
    imported = run(CHIME, bursts, surveys.replace("1400", ""), calibrated=True)
    assert imported.account["to_fill_in"] == {"surveys.csv": {"freq_mhz": ["mine"]}}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"BEAM": "other"}, r"BeamData/other_bins.npy and .*other_hist.npy.*--beam-folder"),
        ({"BEAM": "x" * 300}, "cannot be found"),
        ({"BEAM": None}, "describes no beam"),
        ({"BMETHOD": 0, "DIAM": -1}, "describes no beam"),
        ({"BTHRESH": 1}, "must be under 1"),
        ({"TOBS": 1, "NORM_FRB": 2.5}, "whole number"),
        ({"rows": ROWS.replace("10 2", "10 -1")}, "gives no THRESH"),
        ({"bins": [0.1, 1]}, "needs 3 centres or 4 edges"),
        ({"bins": [0.1, 0.5, 0.2, 1]}, "rise or fall steadily"),
        ({"amounts": [1, -1, 1]}, "0 or more"),
        ({"amounts": [1, np.nan, 1]}, "NaN or infinite"),
        ({"amounts": [[1, 2], [3, 4]]}, "one row of numbers"),
        ({"amounts": ["a", "b", "c"]}, "one row of numbers"),
        ({"amounts": np.array([1, 2, None])}, "not a plain NumPy array"),
        ({"amounts": [10, 10, 10]}, "more than the sky"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_survey_that_cannot_be_calibrated_is_refused(run, zdm, tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause):
        run(zdm(**keys), calibrated=True)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("content", [b"", b"version 1 of a pointer", pickle.dumps(AMOUNTS)])
def test_a_beam_file_is_never_unpickled(run, zdm, tmp_path, content):
    file = zdm()
    (tmp_path / "zdm/BeamData/dish_hist.npy").write_bytes(content)
    with pytest.raises(InputError, match=r"dish_hist\.npy: is not a plain NumPy array"):
        run(file, calibrated=True)


def test_other_refusals(run, tmp_path):
    with pytest.raises(InputError, match="no column scat_time"):
        run(CHIME.replace("scat_time", "other"), calibrated=True)
    with pytest.raises(InputError, match=r"and not source\.txt \(table of bursts\)"):
        run("name,flux_jy,width_ms,dm_e\na,1,2,300", calibrated=True)
    with pytest.raises(InputError, match="it needs --calibrated"):
        run(CHIME, beam_folder=tmp_path)
    with pytest.raises(InputError, match="--halo-dm is -1"):
        run(CHIME, halo_dm=-1)


@pytest.mark.slow
def test_the_command_takes_a_folder_of_beams(frblf, zdm, tmp_path):
    zdm().rename(tmp_path / "dish.ecsv")
    command = ("import", "dish.ecsv", "--calibrated", "-o", "out", "--json")
    assert_refused(frblf(*command, cwd=tmp_path), "dish_bins.npy", "--beam-folder")
    process = frblf(*command, "--beam-folder", "zdm/BeamData", "--halo-dm", "40", cwd=tmp_path)
    assert printed_json(process)["kept"] == 3
    assert "halo_dm = 40" in (tmp_path / "out/job.toml").read_text()
