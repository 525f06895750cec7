"""Imports of invented rows in each known format."""

import json
import math
import sys
import tomllib
from importlib.util import find_spec

import pytest
from support import assert_refused, printed_json, skip_or_fail

from frblf_hpc.errors import InputError

CHIME = """\
tns_name,repeater_name,bonsai_snr,dm_fitb,dm_exc_ne2001,dm_exc_ymw16,bc_width,flux,fluence,\
sub_num,mjd_400,excluded_flag
bright,-9999,20,500.5,450.5,460.5,0.002,3,5,0,58001,0
bright,-9999,20,500.5,450.5,460.5,0.002,3,5,1,58001,0
faint,-9999,10,400,350,360,0.004,0.5,2,0,58002,0
later,source,15,300,250,260,0.001,1,1,0,58009,0
earlier,source,15,300,250,260,0.001,2,1,0,58003,0
flagged,-9999,15,310,250,260,0.001,1,1,0,58004,1
dark,-9999,15,320,250,260,0.001,0,0,0,58005,0
narrow,-9999,15,330,250,260,<0.001,1,1,0,58006,0
"""
CHIME_2 = """\
event_id,flux,tns_name,sub_num,sidelobe_flag,excluded_flag,repeater_name,bc_width,dm_fitb,\
dm_exc_ymw16,dm_exc_ne2001,bonsai_snr,fluence
11,2,named,0,0.0,0,,0.002,500,460,450,20,
12,2,,0,0.0,0,,0.003,500,460,450,20,
13,2,aside,0,1.0,0,,0.002,600,460,450,20,
14,,empty,0,0.0,0,,0.002,700,460,450,20,
"""
FRBCAT_WEB = """\ufeff\
"frb_name","utc","telescope","rop_gl","rop_gb","rmp_dm","rmp_width","rmp_snr","rmp_flux"
"A","2015/01/02 03:04:05.600","dish","0","90","600.5&plusmn0.5","2","0","1.5"
"B","2015/02/02 03:04:05.600","Dish","0","90","700","3","12","1"
"C","2015/03/02 03:04:05.600","dish","0","90","800","3","12","null"
"""
FRBCAT_DUMP = """\
,frb_name,utc,telescope,rop_gain,rop_tsys,rop_mw_dm_limit,rop_galactic_electron_model,rmp_dm,\
rmp_width,rmp_flux,rmp_fluence,rmp_id
0,A,2015/01/02 03:04:05.600,dish,0.7,30,40,NE2001,600,0,,,3
1,A,2015/01/02 03:04:15.600,dish,0.7,30,40,NE2001,600,2,1.5,,2
2,A,2015/01/02 03:04:05.600,dish,0.7,30,40,NE2001,600,2,9,,1
3,R,2016/01/02 03:04:05.600,dish,0.6,30,50,NE2001,500,2,1,,4
4,R,2016/01/02 03:06:05.600,dish,0.6,30,50,NE2001,500,2,2,,5
5,F,2017/01/02 03:04:05.600,dish,0.6,30,45,NE2001,900,4,0,10,6
6,Y,2018/01/02 03:04:05.600,dish,0.6,,35,YMW16,700,4,1,,7
"""
SURVEYS = """name,fov_deg2,time_hr,gain_k_jy,tsys_k,bandwidth_mhz,snr_min,npol
Dish,1,100,1,20,500,10,2
"""
OTHER = (
    "ID;Speak;W50;DM;Gal;z\nx;1500;0,002;600;40;<0,5\ny;>900;0,003;700;40;\nw;800;0,003;30;40;\n"
)
MAPPING = {"name": "ID", "flux_jy": "Speak", "width_ms": "W50", "dm_ymw16": "Gal", "redshift": "z"}


def zdm(observing, galaxy=40.0):
    headings = ["TNS", "DM", "DMG", "SNR", "SNRTHRESH", "THRESH", "WIDTH", "Z", "RA", "DEC", "Gb"]
    declared = "".join(f"# - {{name: {name}, datatype: string}}\n" for name in headings)
    return (
        f"# %ECSV 1.0\n# ---\n# datatype:\n{declared}# meta: !!omap\n"
        f"# - {{survey_data: '{json.dumps({'observing': observing})}'}}\n{' '.join(headings)}\n"
        f"010101 400 {galaxy} 30 10 2 4 0.3 12:51:26.28 +27:07:41.7 5\n"
        '020202 500 50 11 10 2 1 -1 "" "" 5\n'
        '030303 600 60 20 10 2 1 "" "" "" 5\n'
    )


def test_chime_rows_are_accounted_for(run, caplog):
    imported = run(CHIME)
    assert imported.account["dropped"] == {
        "sub-burst": ["bright"],
        "burst of a repeater": ["later", "earlier"],
        "flagged by the catalogue": ["flagged"],
        "only a limit on the flux, width or DM": ["narrow"],
        "no flux": ["dark"],
    }
    caplog.clear()
    catalogue = imported.catalogue()
    assert catalogue.names == ("bright", "faint")
    assert catalogue.width_ms.tolist() == [2, 4]
    assert catalogue.dm_e.tolist() == [460.5, 360]
    assert not catalogue.has_exposure
    assert "lower limits" in caplog.text


def test_the_earliest_burst_of_a_repeater_can_be_kept(run):
    imported = run(CHIME, keep_first_burst=True)
    assert imported.column("bursts", "name") == ["bright", "faint", "earlier"]
    assert imported.account["dropped"]["repeat burst"] == ["later"]


def test_chime_catalog_2(run):
    imported = run(CHIME_2)
    assert imported.catalogue().names == ("named", "12")
    assert imported.account["dropped"] == {
        "flagged by the catalogue": ["aside"],
        "no flux": ["empty"],
    }


def test_chime_catalog_1_marks_far_side_lobes_only_in_its_notes(run):
    notes = ["ra_notes", "-9999", "-9999", "Seen in the far sidelobes.", *["-9999"] * 5]
    text = "".join(f"{row},{note}\n" for row, note in zip(CHIME.splitlines(), notes, strict=True))
    assert run(text).account["dropped"]["flagged by the catalogue"] == ["faint", "flagged"]


def test_a_name_in_two_files_can_keep_its_first_listing(run):
    first, second = (f"name,flux_jy,width_ms,dm_e\n{row}" for row in ("a,1,2,300", "A,3,4,301"))
    imported = run(first, second + "\nb,5,6,700", drop_duplicates=True)
    assert imported.column("bursts", "flux_jy") == ["1.0", "5.0"]
    assert imported.account["dropped"] == {"name listed earlier": ["A"]}


def test_a_survey_with_an_exposure_outlasts_its_bursts(run):
    bright = zdm({}).replace(" 30 10 2 ", " 90 10 2 ").replace("010101", "040404")
    imported = run(zdm({"NORM_FRB": 3, "TOBS": 10}), bright, snr_min=50)
    assert imported.column("bursts", "survey") == ["more"]
    assert imported.column("surveys", "time_hr") == ["240.0", ""]


def test_an_snr_cut_raises_the_threshold_with_it(run):
    assert run(CHIME, snr_min=12).catalogue().surveys[0].snr_min == 12
    catalogue = run(zdm({}), snr_min=20).catalogue()
    assert catalogue.names == ("010101", "030303")
    assert catalogue.surveys[0].flux_limit_1ms_jy == 4
    assert catalogue.flux_jy.tolist() == [3, 4]


def test_a_fit_refuses_what_is_still_to_be_filled_in(run):
    imported = run(FRBCAT_WEB)
    assert imported.column("bursts", "dm") == ["600.5", "700.0"]
    assert imported.column("surveys", "name") == ["dish"]
    assert imported.account["to_fill_in"]["bursts.csv"] == {"dm_ymw16": ["A", "B"]}
    with pytest.raises(InputError, match=r"(?s)gain_k_jy is still FILL_IN.*dm_ymw16 is still"):
        imported.catalogue()


def test_a_survey_table_gives_fluxes_from_snr(run):
    imported = run(FRBCAT_WEB, SURVEYS)
    threshold_jy = 10 * 20 / math.sqrt(2 * 500e6 * 3e-3)
    assert float(imported.column("bursts", "flux_jy")[2]) == pytest.approx(1.2 * threshold_jy)
    assert imported.column("bursts", "flux_derived_from") == ["", "", "snr"]
    assert imported.column("bursts", "survey") == ["Dish"] * 3


def test_bursts_lost_from_an_exposure_are_noted(run):
    assert run(FRBCAT_WEB.replace('"3"', '"0"'), SURVEYS).has_note("rate will come out too low")


def test_frbcats_dump_gives_one_analysis_of_each_burst(run):
    imported = run(FRBCAT_DUMP)
    assert imported.account["dropped"] == {
        "another analysis of the same burst": ["A", "A"],
        "burst of a repeater": ["R", "R"],
    }
    assert imported.column("bursts", "flux_jy") == ["1.5", "2.5", "1.0"]
    assert imported.column("bursts", "flux_derived_from") == ["", "fluence", ""]
    assert imported.column("bursts", "dm_ne2001") == ["40.0", "45.0", "FILL_IN"]
    assert imported.column("surveys", "tsys_k") == ["30.0"]
    assert imported.column("surveys", "gain_k_jy") == ["FILL_IN"]


def test_zdm_fluxes_follow_from_the_threshold(run):
    imported = run(zdm({"NORM_FRB": 3, "TOBS": 10}))
    assert imported.column("bursts", "name") == ["010101", "020202", "030303"]
    assert imported.column("bursts", "flux_jy") == ["3.0", "2.2", "4.0"]
    assert imported.column("bursts", "redshift") == ["0.3", "", ""]
    assert imported.column("surveys", "time_hr") == ["240.0"]
    assert imported.account["to_fill_in"] == {"surveys.csv": {"fov_deg2": ["source"]}}


@pytest.mark.parametrize("observing", [{"NORM_FRB": 2, "TOBS": 10}, {"TOBS": 10}, {}])
def test_an_exposure_that_does_not_cover_every_burst_is_not_applied(run, observing):
    imported = run(zdm(observing))
    assert not imported.catalogue().has_exposure
    assert imported.has_note("time_hr is left empty")


def test_a_missing_galactic_dm_is_computed_from_the_position(run):
    if find_spec("mwprop") is None:
        skip_or_fail("mwprop is not installed: it comes with the galactic extra")
    imported = run(zdm({}, galaxy=-1), compute_galactic_dm=True)
    assert float(imported.column("bursts", "gb")[0]) == pytest.approx(90, abs=1e-3)
    # NE2001's column towards the pole is some 20 pc/cm³: the Sun sits in a hollow of the disc.
    assert 400 - imported.catalogue().dm_e[0] == pytest.approx(20, abs=2)
    assert imported.has_note("computed from the position by mwprop for 010101")


def test_the_extra_is_named_where_it_is_missing(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "mwprop.nemod.NE2001", None)
    with pytest.raises(InputError, match="pip install mwprop"):
        run(FRBCAT_WEB.replace('"90"', '"45"'), compute_galactic_dm=True)


def test_the_authors_layout(run):
    bursts = "FRBname S W DM DM_YMW16 SURVEY\n010101\t 1 2 500 40 P\n020202 1 2 600 40 Q"
    imported = run(bursts, "SURVEY FOV TIME Gain Tsys Npol SN0 BW\nP 1 90 1 30 2 10 300")
    assert imported.account["dropped"] == {"survey not in the survey table": ["020202"]}
    assert imported.catalogue().surveys[0].time_hr == 90


def test_the_authors_mock(run):
    mock = "#S W T DMe thres Z\n3 4 10 500 1 0.5\n5 1 2.5 600 2 0.6\n"
    catalogue = run(mock, names=["simdat_1e3_7.5.txt"]).catalogue()
    (survey,) = catalogue.surveys
    assert (survey.fov_deg2, survey.time_hr, survey.flux_limit_1ms_jy) == (7.5, 12.5, 2)
    assert all(map(math.isnan, catalogue.redshift))
    assert run(mock).column("surveys", "fov_deg2") == ["FILL_IN"]


def test_any_table_imports_with_a_mapping(run):
    imported = run(OTHER, headings=MAPPING, units={"flux_jy": "mJy", "width_ms": "s"})
    assert imported.column("bursts", "flux_jy") == ["1.5"]
    assert imported.column("bursts", "width_ms") == ["2.0"]
    assert imported.has_note("left empty: redshift of x")
    assert imported.account["dropped"] == {
        "only a limit on the flux, width or DM": ["y"],
        "DM not above the Galaxy's": ["w"],
    }


def test_a_last_row_with_a_long_name_is_no_note(run):
    surveys = "name,fov_deg2,time_hr,threshold_jy_ms\nsource,,,1\nThe wide survey,,,2"
    imported = run("name,flux_jy,width_ms,dm_e,redshift\na,1,2,300,9 999", surveys)
    assert imported.account["surveys"] == ["source", "The wide survey"]
    assert imported.has_note("unknown: redshift of a")


def test_a_forgotten_unit_is_questioned(run):
    assert run(OTHER, headings=MAPPING).has_note("are the widths in seconds?")


def test_a_burst_listed_under_two_names_is_noted(run):
    assert run("name,flux_jy,width_ms,dm_e\na,1,2,300\nb,1,2,300\n").has_note("twice: a = b")


def test_a_file_name_stays_a_comment_and_a_name_stays_text(run):
    imported = run("name,flux_jy,width_ms,dm_e\n=A1,1,2,300\n", names=["a\nseed = 5\n.csv"])
    assert "seed" not in tomllib.loads((imported.folder / "job.toml").read_text())
    assert imported.column("bursts", "name") == ["'=A1"]


@pytest.mark.parametrize(
    ("texts", "options", "cause"),
    [
        (
            ['"ID","Name","RA","Obj. Type","DM"\n1,"FRB 1",1,FRB,500'],
            {},
            "TNS search export has no",
        ),
        ([OTHER], {}, "no column was found for widths"),
        ([OTHER], {"headings": {"flux": "Speak"}}, "did you mean 'flux_jy'"),
        ([OTHER], {"headings": MAPPING | {"flux_jy": "Speek"}}, "did you mean 'Speak'"),
        ([OTHER], {"headings": MAPPING, "units": {"flux_jy": "m"}}, "cannot be converted to Jy"),
        ([OTHER], {"headings": MAPPING, "units": {"fluence_jy_ms": "Jy s"}}, "no column of"),
        ([OTHER.replace("1500", "high")], {"headings": MAPPING}, "line 2: Speak is 'high'"),
        (["name,snr,width_ms,dm_e\na,10,2,300"], {}, "name a survey table"),
        ([CHIME, CHIME], {}, r"source.txt lists these, and so does .*more.txt: bright, faint"),
        ([CHIME, CHIME_2], {}, "source.txt and .*more.txt give the survey 'CHIME' different"),
        (["name,snr,width_ms,dm_e,flux_jy\na,9,2,300,1\nA,9,2,400,1"], {}, "more than once: A"),
        (["name,flux_jy,width_ms,dm_e\na,1,2,300\nTotal,1,2,300"], {}, "line 3: 'Total' sums"),
        ([CHIME], {"tables": ["bursts"]}, "--table bursts: no file has such a table"),
        ([CHIME], {"snr_min": 99}, "S/N under the cut: 2"),
        ([CHIME], {"snr_min": math.nan}, "must be a number above 0"),
        ([FRBCAT_DUMP.replace("2016/01/02", "1/2/16")], {}, "line 5: utc is"),
        ([zdm([1])], {}, "survey_data in its header is damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_gives_the_reason_and_writes_nothing(run, tmp_path, texts, options, cause):
    with pytest.raises(InputError, match=cause):
        run(*texts, **options)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_the_command_keeps_what_the_user_filled_in(frblf, tmp_path):
    (tmp_path / "other.csv").write_text(OTHER)
    options = [f"--column={name}={heading}" for name, heading in MAPPING.items()]
    command = ("import", "other.csv", "-o", "out", "--unit", "width_ms=s", *options)
    printed = frblf(*command, cwd=tmp_path).stdout
    assert "Kept 1 of 3 rows." in printed
    assert "dropped 1, DM not above the Galaxy's: w" in printed
    assert "replace each FILL_IN in surveys.csv" in printed
    assert_refused(frblf("fit", "out/job.toml", cwd=tmp_path), "gain_k_jy is still FILL_IN")
    (tmp_path / "out/surveys.csv").write_text(SURVEYS)
    assert_refused(frblf(*command, cwd=tmp_path), "--overwrite")
    own_source = ("import", "out/surveys.csv", "-o", "out", "--overwrite")
    assert_refused(frblf(*own_source, cwd=tmp_path), "its own source")
    assert (tmp_path / "out/surveys.csv").read_text() == SURVEYS
    assert printed_json(frblf(*command, "--overwrite", "--json", cwd=tmp_path))["kept"] == 1
