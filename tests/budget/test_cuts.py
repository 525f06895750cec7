"""A cut drops bursts and moves the surveys' limits, as if the tables had been written so."""

import logging

import numpy as np
import pytest
from support import JOBS, ROOT, assert_refused

import frblf_hpc
from frblf_hpc.inputs.cuts import count_after_cut
from frblf_hpc.workflows.campaigns.plan import plan_campaign
from frblf_hpc.workflows.setup import read_tables

MODEL = {"quantity": "energy", "igm_scatter": 0.32}
AT = {"log_phi_star": 3, "alpha": -1.8, "log_e_star": 41.3, "log_e0": 37}
AT |= {"mu_w": 0.2, "sigma_w": 0.3}
BURSTS = {
    "name": list("abcdef"),
    "survey": ["wide", "wide", "wide", "wide", "deep", "deep"],
    "snr": [10.5, 15, 20, 60, 12, 30],
    "dm_e": [100, 300, 700, 400, 900, 250],
}
SURVEYS = {
    "name": ["wide", "deep"],
    "fov_deg2": [100, 1],
    "time_hr": [900, 2000],
    "snr_min": [10, 8],
    "threshold_jy_ms": [20, 0.4],
    "dm_foreground": [50, 80],
}


def job_of(cuts=None, bursts=BURSTS, surveys=SURVEYS, **settings):
    data = {"cuts": cuts} if cuts else {}
    return frblf_hpc.make_job({"model": MODEL, "data": data} | settings, bursts, surveys)


def only(names, table=BURSTS):
    rows = [table["name"].index(name) for name in names]
    return {key: [column[row] for row in rows] for key, column in table.items()}


def ln_likelihood(job):
    return frblf_hpc.build_likelihood(job)(**AT)


@pytest.mark.parametrize(
    ("cuts", "kept", "columns"),
    [
        ({"snr_min": 15}, "bcdf", {"snr_min": [15, 15], "threshold_jy_ms": [30, 0.75]}),
        ({"snr_min": 9}, "abcdef", {"snr_min": [10, 9], "threshold_jy_ms": [20, 0.45]}),
        ({"snr_max": 30}, "abce", {"snr_max": [30, 30]}),
        ({"snr_max": {"WIDE": 30}}, "abcef", {"snr_max": [30, None]}),
        ({"dm_min": 340}, "bcde", {"dm_min": [340, 340]}),
        ({"dm_max": 750}, "abcdf", {"dm_max": [750, 750]}),
    ],
)
def test_a_cut_equals_tables_that_were_written_with_it(cuts, kept, columns):
    cut = job_of(cuts)
    assert read_tables(cut).names == tuple(kept)
    by_hand = job_of(None, only(kept), SURVEYS | columns)
    assert ln_likelihood(cut) == pytest.approx(ln_likelihood(by_hand), abs=1e-6)


def test_a_survey_that_is_left_out_takes_its_bursts_and_its_count():
    by_hand = job_of(None, only("ef"), only(["deep"], SURVEYS))
    assert ln_likelihood(job_of({"surveys": ["deep"]})) == ln_likelihood(by_hand)


def test_a_looser_cut_leaves_a_surveys_own_limits():
    surveys = SURVEYS | {"snr_max": [70, 70], "dm_min": [120, 120], "dm_max": [2000, 2000]}
    loose = {"snr_min": 5, "snr_max": 100, "dm_min": 10, "dm_max": 9000}
    found, own = (read_tables(job_of(cuts, surveys=surveys)) for cuts in (loose, None))
    assert ([s.cells() for s in found.surveys], found.names) == (
        [s.cells() for s in own.surveys],
        own.names,
    )


def test_fluxes_are_cut_at_the_threshold_that_the_likelihood_has():
    whole = read_tables(frblf_hpc.load_job(JOBS / "default.toml"))
    cut = read_tables(frblf_hpc.load_job(JOBS / "default.toml", {"data.cuts.snr_min": 15}))
    surveys = [cut.surveys[index] for index in whole.survey_index]
    seen = [
        s.detects(*b)
        for s, *b in zip(surveys, whole.flux_jy, whole.width_ms, whole.dm_e, strict=True)
    ]
    assert 10 < len(cut) < 40
    assert list(cut.names) == np.compress(seen, whole.names).tolist()


def test_a_threshold_table_rises_so_that_each_burst_keeps_its_fluence():
    job = ROOT / "tests/expected_modern/modern_energy.toml"
    whole, cut = (read_tables(frblf_hpc.load_job(job, c)) for c in ({}, {"data.cuts.snr_min": 14}))
    rows = [whole.names.index(name) for name in cut.names]
    assert len(cut) < len(whole)
    assert any(survey.threshold_table for survey in cut.surveys)
    assert cut.flux_jy == pytest.approx(whole.flux_jy[rows], nan_ok=True)


@pytest.mark.parametrize(
    ("counted", "listed", "lost", "moved", "expected"),
    [
        (4, 4, 1, True, 3),
        (2, 4, 0, True, 2),
        (2, 4, 1, True, None),
        (6, 4, 0, True, None),
        (6, 4, 0, False, 6),
        (0, 4, 2, True, 0),
    ],
)
def test_a_count_is_kept_only_where_it_is_known(counted, listed, lost, moved, expected):
    assert count_after_cut(counted, listed, lost, moved) == expected


def test_a_count_that_cannot_be_kept_is_left_out_with_a_word(caplog):
    job = job_of({"snr_min": 13}, surveys=SURVEYS | {"counted_bursts": [3, 2]})
    with caplog.at_level(logging.WARNING, "frblf_hpc"):
        wide, deep = read_tables(job).surveys
    assert (wide.time_hr, deep.time_hr, deep.counted_bursts) == (None, 2000, 1)
    assert "time_hr of wide is left empty" in caplog.text


def test_another_halo_keeps_each_bursts_whole_dm():
    surveys = SURVEYS | {"dm_min": [140, None]}
    halo = {"data": {"halo_dm": 60, "tables_halo_dm": 30}}
    found = read_tables(job_of(surveys=surveys, **halo))
    assert found.dm_e.tolist() == [dm - 30 for dm in BURSTS["dm_e"]]
    assert found.surveys[0].dm_e_range[0] == 140 - 50 - 30
    with pytest.raises(frblf_hpc.InputError, match="cannot include a halo of 90"):
        job_of(surveys=surveys, data={"tables_halo_dm": 90})


@pytest.mark.parametrize(
    ("cuts", "cause"),
    [
        ({"snr_min": -1}, "data.cuts.snr_min: must be a number that is above 0"),
        ({"snr_min": "12"}, "data.cuts.snr_min: must be a number"),
        ({"snr_mn": 12}, "did you mean 'snr_min'"),
        ({"snr_min": 20, "snr_max": 20}, "could use no burst"),
        ({"dm_min": 900, "dm_max": 300}, "dm_max of 300 is not above its dm_min of 900"),
        ({"dm_max": 60}, "not above its dm_foreground of 80"),
        ({"surveys": ["wid"]}, "no survey 'wid'; did you mean 'wide'"),
        ({"dm_min": {"dep": 100}}, "data.cuts.dm_min: no survey 'dep'"),
        ({"surveys": []}, "data.cuts.surveys"),
    ],
)
def test_a_bad_cut_is_named(cuts, cause):
    with pytest.raises(frblf_hpc.InputError, match=cause):
        job_of(cuts)


def test_repeaters_cannot_be_cut_on_snr(frblf):
    job = ROOT / "tests/expected_real/repeaters.toml"
    assert_refused(frblf("fit", job, "--set", "data.cuts.snr_max=40"), "model.repetition")


def test_a_campaign_cuts_each_mock_after_it_is_made():
    cuts = {"data.cuts.snr_min": 15, "data.cuts.dm_max": 900, "data.cuts.surveys": ["S1"]}
    only_s1 = {"data.cuts.surveys": ["S1"]}
    jobs = [frblf_hpc.load_job(JOBS / "calibration.toml", each) for each in (only_s1, cuts)]
    whole, cut = (frblf_hpc.simulate(job).catalogue for job in jobs)
    passes = (whole.implied_snr >= 15) & (whole.dm_e <= 900)
    assert 0 < len(cut) < len(whole) == 50
    assert cut.flux_jy.tolist() == whole.flux_jy[passes].tolist()
    (survey,) = cut.surveys
    assert (survey.snr_min, survey.dm_max, survey.time_hr) == (15, 900, whole.surveys[0].time_hr)
    assert len({plan_campaign(job).header.identity for job in jobs}) == 2
