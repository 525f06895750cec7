"""Lists of hosts under the headings that people use. All rows are invented."""

import numpy as np
import pytest
from astropy import units
from astropy.coordinates import SkyCoord
from astropy.table import Table

from frblf_hpc.errors import InputError

BOTH_MODELS = "FRB,z,DM,NE2001,YMW16\nT01,0.3,450,60,45\nT02,0.48,602,55,47\n"
TNS = """\
"Name","Obj. Type","DM","Gal. DM Limit","Gal. DM Model","Redshift","Host Redshift"
"FRB 20990101A","FRB","388","41","NE2001","","0.21"
"FRB 20990202A","FRB","602","55","NE2001","","0.48"
"FRB 20990303A","FRB","502","35","YMW16","","0.38"
"""
REPEATERS = """\
tns_name,repeater_name,bonsai_snr,dm_fitb,dm_exc_1_ne2001,dm_exc_1_ymw16,bc_width,flux,sub_num
FRB20990101A,FRB20990101A,15,401,351,355,0.004,1.1,0
FRB20990202A,FRB20990202A,22,600,560,566,0.006,0.8,0
"""


@pytest.mark.parametrize(
    ("heading", "model"),
    [
        ("DM_MW (NE2001)", "ne2001"),
        ("DM_MW (YMW16)", "ymw16"),
        ("DM_MW [YMW 2016] (pc cm^-3)", "ymw16"),
        ("DM_ISM (pc/cc; ymw16)", "ymw16"),
        ("DM (YMW16)", "ymw16"),
        ("DM_MW_YMW16", "ymw16"),
        ("YMW16 DM", "ymw16"),
        ("DMISM", "ne2001"),
        (r"DM$_{\rm MW}$ (pc cm$^{-3}$)", "ne2001"),
    ],
)
def test_a_galactic_dm_goes_under_its_own_model(run, heading, model):
    imported = run(f"FRB,z,DM (pc cm-3),{heading}\nT01,0.21,388,41\n")
    assert imported.job().data.galactic_model == model
    assert imported.column("bursts", f"dm_{model}") == ["41.0"]
    assert imported.catalogue().dm_e.tolist() == [388 - 41 - 50]


@pytest.mark.parametrize(
    "header",
    ["FRB,z,DM,DM_MW (NE2001),DM_MW (YMW16)", "FRB,z,DM,DM_MW,DM_MW\n,,,(NE2001),(YMW16)"],
)
def test_two_models_keep_their_own_columns(run, header):
    imported = run(f"{header}\nT01,0.21,388,41,30\n")
    assert imported.column("bursts", "dm_ne2001") == ["41.0"]
    assert imported.column("bursts", "dm_ymw16") == ["30.0"]


def test_between_tabs_a_heading_may_have_several_words(run):
    imported = run("FRB\tDM\tDM_MW (YMW16)\tz\nT01\t388\t41\t0.21\n")
    assert imported.column("bursts", "dm_ymw16") == ["41.0"]


def test_of_two_models_the_import_names_its_choice_and_an_option_changes_it(run):
    imported = run(BOTH_MODELS)
    assert imported.catalogue().dm_e.tolist() == [355, 505]
    assert imported.has_note("subtracts YMW16; --galactic-model ne2001")
    assert run(BOTH_MODELS, galactic_model="ne2001").catalogue().dm_e.tolist() == [340, 497]
    with pytest.raises(InputError, match="did you mean 'ymw16'"):
        run(BOTH_MODELS, galactic_model="ymw17")
    with pytest.raises(InputError, match="only under ne2001"):
        run("FRB,z,DM,DM_MW\nT01,0.21,388,41\n", galactic_model="ymw16")


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("RA (host),Dec (host),RA (FRB),Dec (FRB)", "10,20,192.85948,27.12825"),
        ("RA (deg),Dec (deg),RA (hms),Dec (dms)", "192.85948,27.12825,12:51:26.3,+27:07:42"),
        ("RA_FRB,Dec_FRB,a,b", "192.85948,27.12825,0.3,0.2"),
        ("R.A. (J2000),Decl. (J2000),L_3GHz", "12h51m26.28s,+27d07m41.7s,<4e29"),
        ("l (deg),b (deg),Fluence (Jy ms),S/N", "10,90,2/3,high"),
    ],
)
def test_columns_that_the_fit_does_not_need_refuse_nothing(run, caplog, headings, cells):
    imported = run(f"FRB,DM,DM_MW,z,{headings}\nT01,388,41,0.21,{cells}\n")
    assert float(imported.column("bursts", "gb")[0]) == pytest.approx(90, abs=1e-3)
    assert imported.catalogue().dm_e.tolist() == [297]
    assert "limits" not in caplog.text


@pytest.mark.parametrize("unit", ["cm$^-3$ pc", r"$\rm pc\,cm^{-3}$", "PC/CM3", "pc cm⁻³"])
def test_spellings_of_units(run, unit):
    catalogue = run(
        f'FRB,DM,DM_MW,z\n,"({unit})","({unit})",(redshift)\nT01,388,41,0.21'
    ).catalogue()
    assert (catalogue.dm_e[0], catalogue.redshift[0]) == (297, 0.21)


def test_a_heading_that_the_user_names_in_full_keeps_its_unit(run):
    headings = {"flux_jy": "Speak (mJy)", "snr": "SN (best)"}
    imported = run("name,Speak (mJy),SN (best),width_ms,dm_e\na,1500,12,2,300", headings=headings)
    assert imported.column("bursts", "flux_jy") == ["1.5"]


@pytest.mark.parametrize("heading", ["S/N", "SNR"])
def test_a_list_of_hosts_may_give_the_snr(run, heading):
    hosts = f"FRB,{heading},DM,DM_MW,z\nT01,14,388,41,0.21\nT02,22,602,55,0.48\n"
    catalogue = run(hosts).catalogue()
    assert (catalogue.names, catalogue.dm_e.tolist()) == (("T01", "T02"), [297, 497])
    assert catalogue.surveys[0].is_ignored
    catalogue = run(
        hosts, "name,fov_deg2,time_hr,threshold_jy_ms,snr_min\nsource,1,9,2,10"
    ).catalogue()
    assert (catalogue.snr.tolist(), catalogue.redshift.tolist()) == ([14, 22], [0.21, 0.48])


def test_an_option_takes_any_table_for_localised_bursts(run):
    text = "FRB,flux_jy,width_ms,DM,DM_MW,z\nT01,1,2,388,41,0.21\n"
    assert run(text).column("bursts", "redshift") == [None]
    assert run(text, localised=True).catalogue().redshift.tolist() == [0.21]
    with pytest.raises(InputError, match="no column was found for redshifts"):
        run(text.replace(",z", ",y"), localised=True)


def test_one_burst_under_several_spellings_is_dropped_as_a_duplicate(run):
    header = "FRB,DM,DM_MW,z\n"
    first = "FRB 20990101A,388,41,0.21\nFRB 20990202B,602,55,0.48\nFRB 20990303C,214.9,33,0.09\n"
    second = "20990101a,388.4,40,0.21\nFRB20990202B*,602,55,0.48\nFRB 990303,216.2,33,0.09\n"
    others = "FRB 20990101B,388,41,0.5\n990202,640,55,0.6\n"
    files = header + first, header + second + others
    assert run(*files).has_note("--drop-duplicates would keep")
    imported = run(*files, drop_duplicates=True)
    assert imported.account["dropped"] == {
        "name listed earlier": ["20990101a", "FRB20990202B*", "FRB 990303"]
    }


def test_flags_of_repeaters_name_no_source(run):
    flags = ["R", "R", "NR", "candidate", "candidate", "Yes (CHIME)", "Yes (CHIME)", "not yet"]
    rows = [f"T{n},0.2,{400 + 30 * n},41,{flag}\n" for n, flag in enumerate(flags)]
    imported = run("FRB,z,DM,DM_MW,repeater\n" + "".join(rows))
    assert imported.column("bursts", "repeater_name") == [
        "T0",
        "T1",
        "",
        "T3",
        "T4",
        "T5",
        "T6",
        "",
    ]


def test_a_source_that_is_named_by_its_first_burst_counts_once(run):
    rows = "FRB 20990101A,0.2,400,41,\nFRB 20990505C,0.2,400,41,20990101A\n"
    imported = run("Name,Host Redshift,DM,DM_MW,Repeater of Primary Burst\n" + rows)
    assert imported.account["dropped"] == {"repeat burst": ["FRB 20990505C"]}


@pytest.mark.parametrize("headings", [{}, {"redshift": "Host Redshift"}])
def test_a_tns_export_with_redshifts_gives_localised_bursts(run, headings):
    imported = run(TNS, headings=headings)
    assert imported.catalogue().dm_e.tolist() == [297, 497, 417]
    assert imported.column("bursts", "dm_ymw16") == ["", "", "35.0"]


@pytest.mark.parametrize("calibrated", [False, True])
def test_chimes_repeaters_are_refused_with_a_way_that_works(run, calibrated):
    with pytest.raises(InputError, match="--keep-first-burst"):
        run(REPEATERS, calibrated=calibrated)
    imported = run(REPEATERS, keep_first_burst=True)
    assert imported.catalogue().dm_e.tolist() == [355, 566]
    assert not imported.has_note("--calibrated")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,dm,redshift\nT01,388,0.21", "no burst has a position"),
        ("FRB,gl,gb,DM,z\nT01,20,10,790,0.6\nT02,22,148.5,498,0.4", "line 3: .* swapped"),
    ],
)
def test_a_position_that_is_missing_or_impossible_is_named(run, text, cause):
    with pytest.raises(InputError, match=cause):
        run(text, compute_galactic_dm=True)


def test_an_extragalactic_dm_is_used_as_given(run):
    imported = run("FRB,z,DM_exgal\nT01,0.21,347\nT02,0.48,-9999\n")
    assert imported.catalogue().dm_e.tolist() == [347]
    assert not imported.has_note("a halo of")
    assert run("FRB,z,DM,DM_MW,DM_exc\nT01,0.21,388,41,347").catalogue().dm_e.tolist() == [297]


@pytest.mark.filterwarnings("ignore:The unit 'redshift' could not be saved")
@pytest.mark.parametrize("name", ["hosts.fits", "hosts.ecsv"])
def test_astropys_positions_masks_and_redshift_unit(run, tmp_path, name):
    from astropy.cosmology.units import redshift

    table = Table({"FRB": ["a", "b"], "DM": [388.0, 602.0], "DM_MW": [41.0, 55.0]})
    table["z"] = np.ma.masked_array([0.21, 0.48], mask=[False, True])
    table["z"].unit = redshift
    table["position"] = SkyCoord([192.85948, 10] * units.deg, [27.12825, 5] * units.deg)
    table.write(tmp_path / name, serialize_method="data_mask")
    imported = run(tmp_path / name)
    assert imported.account["dropped"] == {"no redshift": ["b"]}
    assert imported.catalogue().redshift.tolist() == [0.21]
    assert float(imported.column("bursts", "gb")[0]) == pytest.approx(90, abs=1e-3)
