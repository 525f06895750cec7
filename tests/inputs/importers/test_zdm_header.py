"""The keys in the header of a zdm survey file, on invented rows."""

import json

import pytest

from frblf_hpc.errors import InputError

HEADINGS = "TNS DM DMG SNR SNRTHRESH THRESH WIDTH BW FBAR FRES TRES Z"
ROWS = """a 400 40 30 10 2 4 400 1200 1 1 0.3
b 600 50 10 10 2 9 400 1200 1 2 -1
c 900 60 20 10 2 16 400 1200 1 3 0.8
"""


def zdm(rows=ROWS, **keys):
    declared = "".join(f"# - {{name: {name}, datatype: string}}\n" for name in HEADINGS.split())
    meta = f"# meta: !!omap\n# - {{survey_data: '{json.dumps({'telescope': keys})}'}}\n"
    return f"# %ECSV 1.0\n# ---\n# datatype:\n{declared}{meta}{HEADINGS}\n{rows}"


@pytest.mark.parametrize("keys", [{"DRIFT_SCAN": 2}, {"WBIAS": "CHIME"}])
def test_a_solid_angle_is_not_taken_for_a_time(run, keys):
    imported = run(zdm(TOBS=2, NORM_FRB=3, **keys))
    assert not imported.catalogue().has_exposure
    assert imported.has_note("TOBS is a solid angle")
    assert run(zdm(TOBS=2, NORM_FRB=3, DRIFT_SCAN=1)).column("surveys", "time_hr") == ["48.0"]


def test_the_dm_limit_is_stated_or_follows_from_the_longest_sweep(run):
    (survey,) = run(zdm(MAX_IDT=1000)).catalogue().surveys
    assert 4.149 * survey.dm_max * (1 - 1.4**-2) == pytest.approx(1000 * 2, rel=1e-4)
    assert run(zdm(MAX_IDT=1000, MAX_DM=1500)).catalogue().surveys[0].dm_max == 1500
    assert run(zdm("", MAX_IDT=1000, THRESH=1)).has_note("not modelled: MAX_IDT")


@pytest.mark.parametrize("keys", [{}, {"WDATA": 2}])
def test_widths_that_include_the_smearing_are_not_smeared_again(run, keys):
    catalogue = run(zdm(**keys)).catalogue()
    assert catalogue.flux_jy == pytest.approx([3 * 2 / 2, 1 * 2 / 3, 2 * 2 / 4])
    assert catalogue.surveys[0].flux_threshold_jy(4.0, 3000.0) == 1


@pytest.mark.parametrize("wdata", [0, 1])
def test_widths_without_the_smearing_are_broadened(run, wdata):
    catalogue = run(zdm(WDATA=wdata)).catalogue()
    broadened_ms = (4**2 + 1**2 + (8.3e-3 * 400 / 1.2**3) ** 2) ** 0.5
    assert catalogue.flux_jy[0] == pytest.approx(3 * 2 * broadened_ms**0.5 / 4)
    assert catalogue.surveys[0].channel_mhz == 1


def test_widths_too_narrow_to_include_the_smearing_are_questioned(run):
    assert run(zdm(FRES=3)).has_note("1 of 3 widths are under the DM smearing")


def test_four_values_of_the_header_override_the_rows(run):
    imported = run(zdm(WDATA=1, THRESH=4, FBAR=900, TRES=0.5, FRES=0.25, SNRTHRESH=7, BW=100))
    (survey,) = imported.catalogue().surveys
    assert (survey.threshold_jy_ms, survey.freq_mhz) == (4, 900)
    assert (survey.sample_ms, survey.channel_mhz) == (0.5, 0.25)
    assert (survey.snr_min, survey.bandwidth_mhz) == (10, 400)
    assert imported.has_note("the header's THRESH, FBAR, FRES, TRES is used")
    assert run(zdm(THRESH=4)).catalogue().flux_jy[0] == 6


@pytest.mark.parametrize(
    ("limit", "redshifts"),
    [
        (-1, ["0.3", "", "0.8"]),
        (840, ["0.3", "", "0.8"]),
        (839, ["0.3", "", ""]),
        (0, ["0.3", "", ""]),
    ],
)
def test_redshifts_beyond_max_loc_dmeg_are_discarded(run, limit, redshifts):
    imported = run(zdm(MAX_LOC_DMEG=limit))
    assert imported.column("bursts", "redshift") == redshifts
    assert imported.has_note("discards the redshifts of c") == (redshifts[2] == "")


@pytest.mark.parametrize("keys", [{"MAX_IW": 12}, {"DMMASK": "m.npy"}, {"MIN_ELEVATION": 20}])
def test_what_is_not_modelled_is_noted(run, keys):
    assert run(zdm(**keys)).has_note(*keys)


def test_a_survey_with_no_bursts_is_a_survey(run):
    empty = zdm("", THRESH=5, TOBS=2, NORM_FRB=0)
    imported = run(zdm(), empty)
    assert imported.account["kept"] == 3
    assert imported.column("surveys", "time_hr") == ["", "48.0"]
    assert imported.column("surveys", "threshold_jy_ms") == ["2.0", "5.0"]
    assert run(zdm("", THRESH=5)).catalogue().counts.tolist() == [0]
    assert run(zdm(), zdm("", THRESH=5), snr_min=15).catalogue().counts.tolist() == [2, 0]


@pytest.mark.parametrize(
    ("keys", "cause"), [({"TOBS": "a week"}, "TOBS is 'a week'"), ({"WDATA": 3}, "0, 1 or 2")]
)
def test_a_bad_key_is_refused(run, keys, cause):
    with pytest.raises(InputError, match=cause):
        run(zdm(**keys))
