"""Uncertain foregrounds, photometric redshifts and doubtful hosts. All rows are invented."""

import math

import numpy as np
import pytest
from support import assert_refused, printed_json

from frblf_hpc import import_catalogue
from frblf_hpc.errors import InputError

HOSTS = "FRB,DM,DM_MW,z\nfar,600,40,0.5\nnear,95,60,0.01\nplane,455,400,0.035\n"
TELESCOPES = """\
Name,DM,DMISM,z,P_Ox,ee_a,telescope,DM_max,refs
a,400,40,0.3,0.99,0.3,DSA,1500,One2099
b,500,60,0.4,,0.3,dsa,,"One2099,Two2099"
c,600,30,0.5,0.5,0.3,ASKAP,,Two2099
d,700,30,,,9,ASKAP,,Two2099
e,1600,30,1.5,1,0.3,DSA,1500,Two2099
f,300,30,0.2,1,0.3,,,Two2099
"""


def with_redshifts(headings, *cells):
    rows = [f"T{n},{400 + 50 * n},40,{text}\n" for n, text in enumerate(cells)]
    return f"FRB,DM,DM_MW,{headings}\n" + "".join(rows)


def redshifts(imported):
    catalogue = imported.catalogue()
    errors = np.nan_to_num(catalogue.photo_z_error).tolist()
    return list(zip(catalogue.redshift.tolist(), errors, strict=True))


def note_with(imported, phrase):
    (note,) = (note for note in imported.account["notes"] if phrase in note)
    return note


def test_each_burst_gets_an_assumed_error_and_nearby_ones_are_kept(run):
    imported = run(HOSTS)
    catalogue = imported.catalogue()
    expected = [math.hypot(0.3 * galaxy, 15) for galaxy in (40, 60, 400)]
    assert catalogue.dm_foreground_error == pytest.approx(expected, abs=0.005)
    assert catalogue.surveys[0].dm_foreground_error == pytest.approx(expected[1], abs=0.005)
    assert catalogue.dm_e.tolist() == [510, -15, 5]
    assert imported.has_note("assumed: dm_foreground_error is √((0.3 × the Galaxy's DM)² + 15²)")
    assert note_with(imported, "not above the Galaxy's plus the halo").endswith(" near")
    assert "omega_b" in imported.fitted()


def test_an_option_changes_each_number(run):
    catalogue = run(HOSTS, galactic_dm_error=0.1, halo_dm_error=3).catalogue()
    assert catalogue.dm_foreground_error[0] == 5
    exact = run(HOSTS, galactic_dm_error=0, halo_dm_error=0)
    assert exact.account["dropped"] == {"DM not above the Galaxy's": ["near"]}
    assert exact.column("surveys", "dm_foreground_error") == [None]


def test_errors_that_the_user_gives_come_first(run):
    text = "FRB,DM,DM_MW,z,dm_foreground_error,DM_MW_err\na,600,40,0.5,7,\nb,500,40,0.4,,20\n"
    assert run(text).catalogue().dm_foreground_error.tolist() == [7, 25]
    imported = run(HOSTS, "name,selection,dm_foreground_error\nsource,ignored,30")
    assert imported.column("bursts", "dm_foreground_error") == [None] * 3
    assert imported.catalogue().surveys[0].dm_foreground_error == 30


def test_a_negative_extragalactic_dm_is_kept_with_the_halos_error(run):
    imported = run("name,redshift,dm_e\na,0.21,297\nb,0.011,-20\nc,0.3,-999\n")
    assert imported.catalogue().dm_e.tolist() == [297, -20]
    assert imported.catalogue().dm_foreground_error.tolist() == [15, 15]
    assert imported.has_note("only the halo's")
    assert not imported.has_note("a halo of")


@pytest.mark.parametrize(
    ("cell", "value", "error"),
    [
        ("0.21^{+0.03}_{-0.02}", 0.21, 0.025),
        ("0.35(5)", 0.35, 0.05),
        ("0.3214(2)", 0.3214, 0),
        ("0.35 ± 0.07", 0.35, 0.07),
        ('"0,35"', 0.35, 0),
        ("0.09*", 0.09, 0),
        ("0.3 ± 0.01 (spec)", 0.3, 0),
        ("~0.4", 0.4, 0.07),
        ("0.4 (phot)", 0.4, 0.07),
        ("0.4p", 0.4, 0.07),
        ("0.4^{ph}", 0.4, 0.07),
        ("0.4 ± 0.1 (photo-z)", 0.4, 0.1),
    ],
)
def test_forms_of_a_redshift_that_are_read(run, cell, value, error):
    assert redshifts(run(with_redshifts("z", cell))) == [(value, error)]


@pytest.mark.parametrize(
    ("cell", "reason"),
    [
        (">0.7", "only a limit"),
        ("(0.36)", "doubtful"),
        ("0.6?", "doubtful"),
        ("0.32/0.61", "two values"),
        ("0.3-0.5", "a range"),
        ("-0.48", "negative"),
        ("0.4 (DM)", "inferred from the DM"),
        ("4500", "too large"),
        ("soon", "not a number"),
    ],
)
def test_other_forms_are_named_with_the_reason(run, cell, reason):
    imported = run(with_redshifts("z", "0.2", cell, "-1", ""))
    assert imported.account["dropped"] == {"no redshift": ["T1", "T2", "T3"]}
    assert note_with(imported, reason).endswith(": T1")
    assert imported.has_note("3 burst(s) with no redshift are left out")
    with pytest.raises(InputError, match=reason):
        run(with_redshifts("z", cell))


@pytest.mark.parametrize(
    ("headings", "rows"),
    [
        ("z_spec,z_phot,z_phot_err", ["0.2,0.3,0.1", ",0.4,0.1"]),
        ("z,z_spec,z_phot,z_phot_err", ["0.2,0.2,0.3,0.1", "0.4,,0.4,0.1"]),
        ("z (spec),z (phot),e_zphot,E_zphot", ["0.2,,,", ",0.4,0.05,0.15"]),
        ("z,z_err", ["0.2,0.0001", "0.4,0.1"]),
        ("Redshift,z_err,Redshift type", ["0.2,0.01,spec", "0.4,0.1,Photometric"]),
        ("z,z_err,is_photo_z", ["0.2,0.01,False", "0.4,0.1,True"]),
        ("redshift,photo_z_error", ["0.2,", "0.4,0.1"]),
    ],
)
def test_a_spectroscopic_redshift_is_exact_and_comes_first(run, headings, rows):
    assert redshifts(run(with_redshifts(headings, *rows))) == [(0.2, 0), (0.4, 0.1)]


@pytest.mark.parametrize(("heading", "options"), [("photo-z", {}), ("z_ph", {"redshift": "z_ph"})])
def test_an_error_that_is_assumed_is_named_and_can_be_changed(run, heading, options):
    text = with_redshifts(heading, "0.4")
    imported = run(text, headings=options)
    assert redshifts(imported) == [(0.4, 0.07)]
    assert note_with(imported, "assumed: a photo_z_error of 0.05 (1 + z)").endswith(" T0")
    assert redshifts(run(text, headings=options, photo_z_error=0.2)) == [(0.4, 0.2)]


def test_a_redshift_from_the_dm_is_none_and_an_unknown_kind_is_named(run):
    imported = run(with_redshifts("z,z_type", "0.2,spec", "0.38,DM-inferred", "0.5,grism"))
    assert imported.account["dropped"] == {"no redshift": ["T1"]}
    assert note_with(imported, "z_type names no kind").endswith(" T2")


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("P(O|x)", ["0.99", "0.00002", "0", ""]),
        ("host_probability (%)", ["99", "0.002", "0", ""]),
        ("P_Ox", [">0.99", "2e-5", "0.0", "-1"]),
        ("PATH probability (%)", ["99", "0.002", "0", "-"]),
        (r"$P_{\rm host}$", ["99%", "0.002%", "0%", ""]),
    ],
)
def test_host_probabilities(run, heading, cells):
    imported = run(with_redshifts(f"z,{heading}", *(f"0.3,{cell}" for cell in cells)))
    np.testing.assert_equal(imported.catalogue().host_probability, [0.99, 2e-5, 0, np.nan])
    assert note_with(imported, "no probability is certain").endswith(" T3")


def test_a_chance_coincidence_or_a_file_is_no_host_probability(run):
    imported = run(with_redshifts("z,P_cc,P(O),path", "0.3,0.01,0.2,hosts/a.fits"))
    assert imported.column("bursts", "host_probability") == [None]
    assert imported.has_note("every host is certain")


def test_a_host_that_is_only_flagged_as_doubtful_is_named(run):
    imported = run(with_redshifts("z,secure_host", "0.3,yes", "0.4,no", "0.5,"))
    assert note_with(imported, "secure_host").endswith(": T1")


def test_a_journals_table_keeps_the_marks_on_its_redshifts(run):
    imported = run(
        r"""\begin{tabular}{lcccc}
        FRB & DM$_{\rm obs}$ & DM$_{\rm MW,ISM}$\tablenotemark{a} & $z_{\rm host}$ & $P(O|x)$ \\
        a & $557\pm2$ & 188 & $0.32^{+0.05}_{-0.03}$ & $>0.99$ \\
        b & 462 & 40 & $0.4^{p}$ & \nodata \\
        c & 662 & 40 & 0.52\tablenotemark{b} & 0.8\tablenotemark{c} \\
        \end{tabular}"""
    )
    assert redshifts(imported) == [(0.32, 0.04), (0.4, 0.07), (0.52, 0)]
    np.testing.assert_equal(imported.catalogue().host_probability, [0.99, np.nan, 0.8])
    assert note_with(imported, "footnote").endswith(" c")


def test_of_several_hosts_the_likeliest_is_kept(run):
    rows = "a,602,55,0.07,0.08\na,,,0.48,0.91\nb,300,30,0.2,0.97\n"
    imported = run("FRB,DM,DM_MW,z,P_host\n" + rows)
    catalogue = imported.catalogue()
    assert catalogue.redshift.tolist() == [0.48, 0.2]
    assert (catalogue.host_probability[0], catalogue.dm_e[0]) == (0.91, 497)
    assert imported.account["dropped"] == {"a less likely host of the same burst": ["a"]}
    with pytest.raises(InputError, match="more than once: a"):
        run("FRB,DM,DM_MW,z,P_host\n" + rows.replace("a,,,", "a,900,55,"))


def test_each_telescope_can_be_a_survey_with_its_own_ceiling(run):
    imported = run(TELESCOPES, by_telescope=True)
    catalogue = imported.catalogue()
    assert [(s.name, s.dm_max, s.dm_foreground) for s in catalogue.surveys] == [
        *(("DSA", 1500, 100), ("ASKAP", None, 0), ("source", None, 0))
    ]
    assert catalogue.counts.tolist() == [2, 1, 1]
    assert imported.account["dropped"] == {
        "no redshift": ["d"],
        "DM outside the survey's limits": ["e"],
    }
    together = run(TELESCOPES)
    assert [survey.dm_max for survey in together.catalogue().surveys] == [None]
    assert together.has_note("--by-telescope")


def test_a_burst_just_under_the_ceiling_stays_under_it(run):
    imported = run(TELESCOPES.replace("e,1600", "e,1495"), by_telescope=True)
    assert imported.catalogue().surveys[0].dm_foreground == 84
    assert "omega_b" in imported.fitted()


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (HOSTS, {"by_telescope": True}, "--column telescope=HEADING"),
        (TELESCOPES.replace(",1500,One", ',"1,500",One'), {}, "DM_max is '1,500'"),
        (HOSTS, {"galactic_dm_error": 30}, "a share of the Galaxy's DM"),
        (HOSTS, {"halo_dm_error": -1}, "--halo-dm-error -1"),
        (HOSTS, {"photo_z_error": math.nan}, "--photo-z-error nan"),
        (HOSTS, {"features": ["error"]}, "did you mean 'errors'"),
        (with_redshifts("z,P_host", "0.3,98"), {}, "line 2: .* --unit host_probability=%"),
        (with_redshifts("z (km/s)", "0.3"), {}, "cannot be converted"),
        ("name,flux_jy,width_ms,dm_e\na,1,2,300", {"features": ["errors"]}, "needs --calibrated"),
        ("name,flux_jy,width_ms,dm_e\na,1,2,300", {"halo_dm_error": 5}, "no effect"),
    ],
)
def test_refusals(run, text, options, cause):
    with pytest.raises(InputError, match=cause):
        run(text, **options)


@pytest.mark.slow
def test_the_command_and_python_take_the_same_options(frblf, tmp_path):
    (tmp_path / "hosts.csv").write_text(TELESCOPES.replace("0.4,", "0.4p,"))
    numbers = {"photo_z_error": 0.2, "galactic_dm_error": 0.1, "halo_dm_error": 3}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in numbers.items()]
    flags += ["--by-telescope", "--localised", "--with", "errors", "--galactic-model", "ne2001"]
    printed_json(frblf("import", "hosts.csv", "-o", "cli", "--json", *flags, cwd=tmp_path))
    options = {"by_telescope": True, "localised": True, "with_": "errors", **numbers}
    import_catalogue(tmp_path / "hosts.csv", tmp_path / "api", galactic_model="ne2001", **options)
    for name in ("bursts.csv", "surveys.csv", "job.toml"):
        assert (tmp_path / "cli" / name).read_text() == (tmp_path / "api" / name).read_text()
    assert "b,DSA,500.0,60.0,0.4,6.71,0.2," in (tmp_path / "cli/bursts.csv").read_text()
    assert_refused(frblf("import", "hosts.csv", "-o", "x", "--with", "all", cwd=tmp_path), "errors")
