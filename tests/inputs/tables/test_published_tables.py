"""Tables as journals, VizieR and pandas give them. All rows are invented."""

import gzip
import json
import re
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table

from frblf_hpc.errors import InputError

SAMPLES = Path(__file__).parent / "samples"
SURVEYS = SAMPLES / "surveys.csv"
DELUXETABLE = (SAMPLES / "journal_table.tex").read_text()
MACHINE_READABLE = (SAMPLES / "machine_readable.txt").read_text()
RECORDS = json.loads((SAMPLES / "records.json").read_text())
HEADINGS, VALUES = list(RECORDS[0]), [list(record.values()) for record in RECORDS]
NAMELESS = {r["name"]: {k: v for k, v in r.items() if k != "name"} for r in RECORDS}

TABULAR = r"""\documentclass{aa}
\begin{document}
\begin{tabular}{ll} Telescope & Site \\ Dish & Here \end{tabular}
% \begin{tabular}{l} an old one
\begin{table*}\caption{Name \& flux of 100\% of the bursts}
\begin{tabular}{@{}l p{2cm} cccc@{}}\toprule
 & & \multicolumn{2}{c}{Measured} & & \\ \cmidrule(lr){3-4}
{\bf Name} & Survey & Flux$^{a}$ & Width$^1$ & DM$_{\rm E}$ & \makecell[c]{Red-\\shift} \\
 & & \begin{tabular}[c]{@{}c@{}}(mJy)\\\end{tabular} & ($\mu$s) & (pc\,cm$^{-3}$) & \\
(1) & (2) & (3) & (4) & (5) & (6) \\ \midrule
\multicolumn{6}{c}{The first year} \\
B001$^{\dagger}$ & \multirow{1}{*}{Dish} & $(1.2\pm0.1)\times10^{3}$ & 2\,100
   & 571.0(4) & --- \\[2pt] % remeasured & changed
B002\tablefootmark{b} & Dish & 3100$^{2}$ & \phn900$_{-10}^{+20}$ & $\sim190.2$ & {\bf 0.113} \\
B003$^{3}$ & \textit{Dish} & 850\footnote{See \cite{x} \& more} & 4400 & 868.7 & $\cdots$ \\
\bottomrule
\multicolumn{6}{l}{$^a$ At the peak.}
\end{tabular}\end{table*}
\end{document}
"""
VIZIER = """#
#   VizieR Astronomical Server
#RESOURCE=yCat_1
#Name: J/X/1/2
#Table\tJ_X_1_2_refs:
#Column\tRef\t(I2)\tReference number
Ref|Aut
 |
--|----
 1|Some

#Table\tJ_X_1_2_table1:
#Title: Bursts
#Column\tFlux\t(F6.1)\tPeak flux\t[ucd=phot.flux]
_RA|RA|Name|Survey|Flux|l_Width|Width|e_Width|DMe|z
deg|deg| | |mJy| |10-3s|10-3s|pc/cm3|---
---|---|----|----|------|-|---|---|-----|-----
1.5|1.5|B001|Dish|1200.0| |2.1|0.1|571.0|
2.5|2.5|B002|Dish|3100.0|~|0.9|   |190.2|0.113
3.5|3.5|B003|Dish| 850.0| |4.4|0.3|868.7|

#END#
"""
VIZIER_ALIGNED = """#RESOURCE=yCat_1
#Table\tJ_X_1_2_table1:
#---Details of Columns:
    Name            (a4)   Name [ucd=meta.id]
    Survey          (a4)   Survey
    Flux   (mJy)    (F6.1) Peak flux (1)
    l_Width         (A1)   Limit flag on Width
    Width  (ms)     (F3.1) Width
    DMe    (pc/cm3) (F5.1) Excess DM
    Redshift        (F5.3) ? Of the host
---- ---- ------ - --- ----- -----
     Surv Flux   l Wid DMe   Redsh
Name ey   (mJy)  _ th  (pc/c ift
---- ---- ------ - --- ----- -----
B001 Dish 1200.0   2.1 571.0
B002 Dish 3100.0   0.9 190.2 0.113
B003 Dish  850.0   4.4 868.7
---- ---- ------ - --- ----- -----
"""
PRINTED = """name survey flux width  dm_e redshift
            mJy    ms
---- ------ ---- ----- ----- --------
B001   Dish 1200   2.1 571.0
B002   Dish 3100   0.9 190.2    0.113
B003   Dish  850   4.4 868.7       --
"""
JSON_LAYOUTS = {
    "records": RECORDS,
    "wrapped": {"count": 3, "result": {"bursts": RECORDS, "links": [{"href": "x"}]}},
    "lists": dict(zip(HEADINGS, zip(*VALUES, strict=True), strict=True)),
    "columns": {h: {str(i): r[h] for i, r in enumerate(RECORDS)} for h in HEADINGS},
    "columns by name": {h: {name: r[h] for name, r in NAMELESS.items()} for h in HEADINGS[1:]},
    "index": NAMELESS,
    "split": {"columns": HEADINGS, "index": [0, 1, 2], "data": VALUES},
    "table": {"schema": {"fields": [{"name": h} for h in HEADINGS]}, "data": RECORDS},
    "rows": [HEADINGS, *VALUES],
    "tap": {
        "metadata": [*({"name": h} for h in HEADINGS[:2]), {"name": "flux", "unit": "Jy"}]
        + [{"name": h, "unit": None} for h in HEADINGS[3:]],
        "data": VALUES,
    },
}
FORMS = {
    "deluxetable": DELUXETABLE,
    "tabular in a paper": TABULAR,
    "rows of a tabular": "\n".join(
        " & ".join(str(value or "") for value in row) + r" \\" for row in (HEADINGS, *VALUES)
    ),
    "machine-readable": MACHINE_READABLE,
    "machine-readable with a null": MACHINE_READABLE.replace("? Desc", "?=9.9 Desc").replace(
        "571.0      ", "571.0 9.900"
    ),
    "vizier with tabs": VIZIER.replace("|", "\t"),
    "vizier with semicolons": VIZIER.replace("|", ";"),
    "vizier saved with quotes": re.sub(r"(?m)^(?!#)(.+)$", r'"\1"', VIZIER).replace("|", '","'),
    "vizier with bars": VIZIER,
    "vizier aligned": VIZIER_ALIGNED,
    "printed by astropy": PRINTED,
    "json with a comment": f"// From our archive\n{json.dumps(RECORDS)}",
    "json lines": "\n".join(map(json.dumps, RECORDS)).replace("null", "NaN"),
    **{f"json {name}": json.dumps(data, indent=1) for name, data in JSON_LAYOUTS.items()},
}


def assert_is_the_sample(catalogue, first_dm=571.0):
    assert catalogue.names == ("B001", "B002", "B003")
    assert catalogue.flux_jy.tolist() == [1.2, 3.1, 0.85]
    assert catalogue.width_ms.tolist() == [2.1, 0.9, 4.4]
    assert catalogue.dm_e.tolist() == [first_dm, 190.2, 868.7]
    np.testing.assert_array_equal(catalogue.redshift, [np.nan, 0.113, np.nan])


@pytest.mark.parametrize("form", FORMS)
def test_a_job_and_an_import_read_the_same_bursts(read, run, form):
    assert_is_the_sample(read(FORMS[form], SURVEYS))
    assert_is_the_sample(run(FORMS[form], SURVEYS).catalogue())


def test_a_journals_text_table(read, run):
    assert_is_the_sample(read(SAMPLES / "journal_notation.txt", SURVEYS), 571.03)
    assert_is_the_sample(run(SAMPLES / "journal_notation.txt", SURVEYS).catalogue(), 571.03)


def test_a_cds_table_is_read_with_the_readme_beside_it(read, tmp_path):
    lines = MACHINE_READABLE.splitlines(keepends=True)
    other = "".join(lines[4:16]).replace("table.dat", "refs.dat").replace("mJy", "Jy ")
    (tmp_path / "ReadMe").write_text(other + "".join(lines[:-3]) + "(End)")
    (tmp_path / "table.dat.gz").write_bytes(gzip.compress("".join(lines[-3:]).encode()))
    assert_is_the_sample(read(tmp_path / "table.dat.gz", SURVEYS))
    with pytest.raises(InputError, match="is a CDS ReadMe"):
        read(tmp_path / "ReadMe", SURVEYS)


def test_a_survey_table_may_have_its_units_apart(run):
    surveys = r"""\begin{tabular}{lccc} {Name} & Threshold & FoV & Time \\
        & (Jy\,ms) & (deg$^2$) & (days) \\ Dish & 0.4 & 0.5 & 2 \end{tabular}"""
    (survey,) = run(DELUXETABLE, surveys).catalogue().surveys
    assert (survey.threshold_jy_ms, survey.fov_deg2, survey.time_hr) == (0.4, 0.5, 48)


@pytest.mark.parametrize(
    "form", [MACHINE_READABLE.replace("mJy ", "[Jy]"), VIZIER.replace("mJy", "[Jy]")]
)
def test_a_cds_unit_in_square_brackets_is_a_logarithm(read, form):
    logs = form.replace("1200.0", "   1.0").replace("3100.0", "   0.0").replace(" 850.0", "  -1.0")
    assert read(logs, SURVEYS).flux_jy.tolist() == [10, 1, 0.1]


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        *((f"2.5{rest}", 2.5) for rest in ("±.1", " +or- 0.1", "+/-1e-05", "(12)", " (0.1)", "^a")),
        *((f"2.5{rest}", 2.5) for rest in ("^+0.2_-0.1", " +0.2 −0.1", " (+.2, -.1)", "†", "ᵃ")),
        *((cell, 2.5) for cell in ("${2.5}_{-0.1}^{+0.2}$", "~2.5", "2,5 ± 0,1", "2.5±1±2*")),
        *((cell, 2500) for cell in ("2.5(1)e3", "(2.5 ± 0.1) × 10³", "2.5 x 10^3", "2.5e3±1e2")),
        *((cell, None) for cell in ("2.5 ± 0.1 s", "2.5-3.5", "2.5+1", "(2.5)", "2.5 (s)", "2^5")),
    ],
)
def test_a_measurement_gives_its_central_value_or_is_refused(read, cell, value):
    table = f"name\tsurvey\tflux_jy\twidth_ms\tdm_e\na\tDish\t1\t{cell}\t300"
    if value is None:
        with pytest.raises(InputError, match="which is not a number"):
            read(table, SURVEYS)
    else:
        assert read(table, SURVEYS).width_ms.tolist() == [value]


def test_viziers_limit_flag_drops_a_burst_and_the_hint_is_the_excess_dm(run, read, caplog):
    imported = run(SAMPLES / "limit_flag.tsv", SURVEYS)
    assert imported.account["dropped"] == {"only a limit on the flux, width or DM": ["B002"]}
    assert imported.column("bursts", "width_ms") == ["2.1", "4.4"]
    assert "'DMeNE2001' (did you mean dm_e?)" in caplog.text
    assert "dm_ne2001" not in caplog.text
    with pytest.raises(InputError, match="has no column dm_ne2001\n"):
        read(SAMPLES / "limit_flag.tsv", SURVEYS, galactic_model="ne2001")


@pytest.mark.parametrize(
    ("heading", "no", "yes"),
    [("l_width_ms", "", "<="), ("width_is_upper_limit", "False", "True"), ("f_Width", "a", ">")],
)
@pytest.mark.parametrize("kind", ["ascii.csv", "votable", "fits"])
def test_a_job_refuses_a_flagged_limit(read, tmp_path, kind, heading, no, yes):
    table = Table(rows=[values[:5] for values in VALUES], names=HEADINGS[:5])
    table[heading] = [no, yes, no]
    table.write(tmp_path / "table", format=kind)
    with pytest.raises(InputError, match=r"^[^\n]*0\.9', which is a limit, not a measurement$"):
        read(tmp_path / "table", SURVEYS)


def test_headings_of_several_words_are_not_split(run):
    text = (SAMPLES / "limit_flag.tsv").read_text().replace("_Width", " Width")
    imported = run(text.replace("DMeNE2001", "DMe NE2001"), SURVEYS)
    assert imported.column("bursts", "width_ms") == ["2.1", "4.4"]


def test_limit_signs_that_name_no_column_are_mentioned(read, caplog):
    read("name,survey,flux_jy,sign,width_ms,dm_e,flux_limit\na,Dish,1,<,2,300,0.4", SURVEYS)
    assert "the limits that 'sign' marks are read as measurements" in caplog.text


def test_a_blank_in_an_ascii_fits_table_is_unknown(read, tmp_path):
    formats = ["A4", "A4", "F5.2", "F4.1", "F6.1", "F5.3"]
    columns = [
        fits.Column(heading, form, array=[value or 7.777 for value in values])
        for heading, form, values in zip(HEADINGS, formats, zip(*VALUES, strict=True), strict=True)
    ]
    columns.append(fits.Column("l_width", "I4", array=[7777] * 3, null="7777"))
    fits.TableHDU.from_columns(columns).writeto(tmp_path / "table")
    content = (tmp_path / "table").read_bytes().replace(b"7.777", b"     ")
    catalogue = read(content, SURVEYS)
    assert_is_the_sample(catalogue)
    assert catalogue.burst_columns["l_width"] == ("", "", "")


def test_columns_without_units_are_named_with_the_options_that_give_them(run):
    with pytest.raises(InputError, match=r"'width' lack units.*flux_jy=Jy --unit width_ms=ms"):
        run(SAMPLES / "no_units.csv", SURVEYS)
    units = {"flux_jy": "mJy", "width_ms": "ms"}
    imported = run(SAMPLES / "no_units.csv", SURVEYS, units=units)
    assert imported.column("bursts", "flux_jy") == ["0.0012", "0.0031"]


def test_a_placeholder_and_a_repeater_are_named(run):
    imported = run(SAMPLES / "placeholders.csv", SURVEYS)
    assert imported.has_note("taken to mean unknown: redshift of B001")
    assert imported.account["dropped"] == {"burst of a repeater": ["B002"]}
    assert np.isnan(imported.catalogue().redshift).all()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (DELUXETABLE.replace("3.1 & ", ""), "line 6: has 5 cells under 6 headings"),
        (DELUXETABLE.replace("4.4", r"$\lesssim 4.4$"), "line 7: width_ms is '<4.4', which is a l"),
        (DELUXETABLE.replace("4.4", r"\half{4.4}"), "line 7: .* not a number"),
        (DELUXETABLE[:-20], r"has no \\end"),
        (DELUXETABLE * 2, r"several tables that could be meant \('1', '2'\)"),
        (TABULAR.replace("4400", "wide"), "line 15: Width is 'wide'"),
        (TABULAR.replace("cccc@{}", "r@{.}lcc"), "splits its numbers at the point"),
        (MACHINE_READABLE.replace("Dish 3100", "Dish  3100"), "line 19: does not keep to the b"),
        (MACHINE_READABLE[:400], "is not a valid machine-readable table"),
        (VIZIER.replace("868.7", "high"), "line 20: DMe is 'high'"),
        (json.dumps(RECORDS, indent=1)[:-9], r"line \d+: is not valid JSON"),
        (json.dumps(RECORDS).replace('"survey"', '"name"'), "has the key 'name' twice"),
        (json.dumps(RECORDS).replace("4.4", "[4.4, 1]"), "record 3: width_ms is .* not a number"),
        (json.dumps([HEADINGS, VALUES[0][1:]]), "record 1: has 5 values for 6 columns"),
        (json.dumps(VALUES), "is JSON, but no list of records"),
        ("[" * 100_000, "nests too deeply"),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_a_fault_is_refused_with_its_place(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content, SURVEYS)
