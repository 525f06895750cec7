"""A table saved in any usual way gives the same catalogue as a clean one."""

import codecs
import gzip
import subprocess
import sys

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import MaskedColumn, Table
from support import JOBS

from frblf_hpc.errors import InputError
from frblf_hpc.inputs.tables.table import MAX_MEGABYTES, MAX_ROWS

HEADER = "name,survey,flux_jy,width_ms,dm,dm_ymw16,redshift\n"
ROWS = "010312,Nançay wide,5.555,5.9,1680.5,30.5,0.625\n180128.0,deep,15.5,0.25,1450,41,\n"
CLEAN = HEADER + ROWS
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",").replace("180128,0", "180128.0")
SPACED = CLEAN.replace("Nançay wide", '"Nançay\0wide"').replace(",\n", ',""\n')

FORMS = {
    "clean": CLEAN,
    "byte-order mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows-1252": CLEAN.encode("cp1252"),
    "two encodings": CLEAN.encode() + "# é\n".encode("cp1252"),
    "decomposed accent": CLEAN.replace("ç", "c\u0327"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "column numbers": HEADER + "(1),(2),(3),(4),(5),(6),(7)\n" + ROWS,
    "notes under the rows": CLEAN + "Notes.\na,From a boxcar,1,2\nThe rest are fitted, or guessed",
    "footnote on a heading": CLEAN.replace("width_ms", "Width^a (ms)"),
    "error bars among spaces": SPACED.replace(",", " ")
    .replace("5.9", "5.9 ± 1")
    .replace("\0", " "),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": SPACED.replace(",", "   ").replace("\0", " "),
    "tabs that line up": SPACED.replace(",", "\t", 6).replace(",", "\t\t ").replace("\0", " "),
    "markdown": (HEADER + "---,---\n" + ROWS).replace(",", " | "),
    "decimal commas": SEMICOLONS,
    "grouped thousands": SEMICOLONS.replace("1680,5", "1.680,5").replace("1450", "1\u202f450"),
    "excel's separator line": "sep=;\n" + SEMICOLONS,
    "title": "Table 2: name, survey and more\n\n" + CLEAN,
    "comments": '# a "remark\n' + CLEAN.replace("\n", '\n# more, "open\n'),
    "comment saved by a spreadsheet": HEADER + '"# one, two",,,,,,\n' + ROWS,
    "header as a comment": "# flux_jy is the peak, width_ms a boxcar\n# " + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,,,,\n  \n"),
    "header repeated": CLEAN + HEADER,
    "separator ends each row": HEADER + ROWS.replace("\n", ",\n"),
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "row index": "," + HEADER + "".join(f"7,{row}\n" for row in ROWS.splitlines()),
    "case and spaces": CLEAN.replace("flux_jy", " Flux (Jy) ").replace("deep", " DEEP\xa0"),
    "quoted": "\n".join('"' + line.replace(",", '", "') + '"' for line in CLEAN.splitlines()),
    "name kept as text": CLEAN.replace("010312", '"=""010312"""'),
    "unicode minus": CLEAN.replace("0.25", "2.5e\u22121"),
    "fortran exponent": CLEAN.replace("1450", "1.45D+03"),
    "word for missing": CLEAN.replace("41,", "41,NA"),
    "unit in a heading": CLEAN.replace("width_ms", "width [s]")
    .replace("5.9", "0.0059")
    .replace("0.25", "0.00025"),
    "row of units": HEADER
    + ",,mJy,ms,pc cm-3,pc/cc,\n"
    + ROWS.replace("5.555", "5555").replace("15.5", "15500"),
}


def assert_is_the_sample(catalogue):
    assert catalogue.names == ("010312", "180128.0")
    assert catalogue.survey_index.tolist() == [0, 1]
    assert catalogue.flux_jy.tolist() == [5.555, 15.5]
    assert catalogue.width_ms.tolist() == [5.9, 0.25]
    assert catalogue.dm_e.tolist() == [1650.0, 1409.0]
    np.testing.assert_array_equal(catalogue.redshift, [0.625, np.nan])


@pytest.mark.parametrize("form", FORMS)
def test_each_way_of_saving_gives_the_same_catalogue(read, form):
    assert_is_the_sample(read(FORMS[form]))


@pytest.fixture
def with_units():
    table = Table({"NAME": ["010312", "180128.0"], "survey": ["near", "deep"]})
    table["flux"] = MaskedColumn([5555.0, 15500.0], unit="mJy")
    table["width_ms"] = MaskedColumn([0.0059, 0.00025], unit="s", dtype="f4")
    table["dm_e"] = MaskedColumn([1650, 1409], unit="pc / cm3")
    table["redshift"] = MaskedColumn([0.625, 3.0], mask=[False, True])
    return table


SURVEYS_WITH_UNITS = """name,fov (sr),time (days),gain,gain_k_jy,tsys_k,bandwidth [GHz],snr_min,npol
near,0.01,2,x,1,30,0.3,10,2
deep,,,x,1,30,0.3,10,2
"""


@pytest.mark.parametrize(
    "options",
    [
        {"format": "ascii.ecsv"},
        {"format": "ascii.ecsv", "delimiter": ",", "serialize_method": "data_mask"},
        {"format": "fits"},
        {"format": "votable"},
        {"format": "votable", "tabledata_format": "binary2"},
    ],
    ids=str,
)
def test_declared_units_are_converted(read, with_units, tmp_path, options):
    with_units.write(tmp_path / "table", **options)
    catalogue = read(tmp_path / "table", SURVEYS_WITH_UNITS)
    assert_is_the_sample(catalogue)
    near = catalogue.surveys[0]
    assert (near.time_hr, near.bandwidth_mhz) == (48, 300)
    assert near.fov_deg2 == pytest.approx(32.828, rel=1e-4)


@pytest.mark.parametrize("kind", ["ascii.ecsv", "fits", "votable"])
def test_a_unit_of_another_kind_is_refused(read, with_units, tmp_path, kind):
    with_units["flux"].unit = "km"
    with_units.write(tmp_path / "table", format=kind)
    with pytest.raises(InputError, match="'flux': its unit 'km' cannot be converted to Jy"):
        read(tmp_path / "table", SURVEYS_WITH_UNITS)


@pytest.mark.parametrize(("kind", "kept"), [("fits", 5770), ("votable", 700), ("ascii.ecsv", 60)])
def test_a_file_cut_short_is_refused(read, with_units, tmp_path, kind, kept):
    with_units.write(tmp_path / "table", format=kind)
    with pytest.raises(InputError, match="is not a valid"):
        read((tmp_path / "table").read_bytes()[:kept], SURVEYS_WITH_UNITS)


def test_a_votable_cell_that_is_no_number_is_not_taken_for_unknown(read, with_units, tmp_path):
    with_units.write(tmp_path / "table", format="votable")
    text = (tmp_path / "table").read_text().replace("0.625", "high")
    with pytest.raises(InputError, match="high"):
        read(text, SURVEYS_WITH_UNITS)


def test_a_votable_is_not_followed_to_another_file(read):
    with pytest.raises(InputError, match="refers to data outside it"):
        read('<VOTABLE><DATA><FITS><STREAM href="rows.fits"/></FITS></DATA></VOTABLE>')


def test_the_right_table_of_a_fits_file_is_read(read, with_units, tmp_path):
    other, bursts = (fits.table_to_hdu(table) for table in (Table({"name": ["a"]}), with_units))
    fits.HDUList([fits.PrimaryHDU(), other, bursts]).writeto(tmp_path / "one.fits")
    assert_is_the_sample(read(tmp_path / "one.fits", SURVEYS_WITH_UNITS))
    fits.HDUList([fits.PrimaryHDU(), bursts, bursts.copy()]).writeto(tmp_path / "two.fits")
    with pytest.raises(InputError, match="several tables"):
        read(tmp_path / "two.fits", SURVEYS_WITH_UNITS)


def test_a_code_page_is_guessed_aloud_or_named(read, caplog):
    content = CLEAN.replace("010312", "Пущино").replace("Nançay wide", "deep").encode("cp1251")
    assert read(content, encoding="cp1251").names[0] == "Пущино"
    assert "Windows-1252" not in caplog.text
    read(content)
    assert "read as Windows-1252, and line 2 reads" in caplog.text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN.replace("1450", '"1,450"'), r"line 3: dm is '1,450', which could be a decimal"),
        (SEMICOLONS.replace("1450", "1.450"), r"line 3: dm is '1.450', which could be a decimal"),
        (CLEAN.replace("15.5", "15,5"), "line 3: has 8 cells under 7 headings"),
        (CLEAN.replace("15.5,", ""), "line 3: has 6 of the header's 7 cells"),
        (CLEAN.replace("0.625", '"0.625'), "line 2: a quote is never closed"),
        (CLEAN.replace("dm_ymw16,redshift", "dm_ymw16,DM"), "the column dm is there twice"),
        (CLEAN.replace("1450", "10³"), "not a number"),
        (CLEAN.replace("1450", "1_450"), "not a number"),
        (codecs.BOM_UTF8 + CLEAN.encode("cp1252"), "line 2: is not valid utf-8"),
        (CLEAN + "\0\0", "NUL bytes"),
        (b"PK\x03\x04...", "is not a valid Excel table"),
        (b"\xd0\xcf\x11\xe0...", "save it as .xlsx"),
        (gzip.compress(CLEAN.encode())[:-9], "damaged gzip"),
        (CLEAN + "180129", "line 4: has 1 of the header"),
        (CLEAN.replace("5.9", "05-Sep"), "which is a date"),
        (CLEAN.replace("flux_jy", "flux"), "'flux' has no unit: head it flux_jy"),
        (CLEAN.replace("flux_jy", "flux (-)"), "has no column flux_jy"),
        ("<!DOCTYPE html><html>", "a web page"),
        ("\n\n", "is empty"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_could_be_misread_is_refused_with_the_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_a_row_that_is_commented_out_is_mentioned(read, caplog):
    assert read(HEADER + "#" + ROWS).names == ("180128.0",)
    assert "look like rows: lines 2" in caplog.text


def test_files_past_the_limits_are_refused(read, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(MAX_MEGABYTES * 10**6 + 1)
    with pytest.raises(InputError, match=f"limit of {MAX_MEGABYTES} MB"):
        read(tmp_path / "huge.csv")
    with pytest.raises(InputError, match=f"unpacks to more than the limit of {MAX_MEGABYTES} MB"):
        read(gzip.compress(bytes(10**6)) * (MAX_MEGABYTES + 1))
    with pytest.raises(InputError, match="more rows than the limit of 1,000,000"):
        read(HEADER + "x\n" * (MAX_ROWS + 1))


def test_reading_csv_leaves_astropy_unloaded():
    code = (
        "import sys; from frblf_hpc.inputs.jobs import job_file;"
        "from frblf_hpc.inputs import read_catalogue as r;"
        "bursts = r.read_catalogue(job_file.load_job(sys.argv[1]).data);"
        "print(len(bursts), 'astropy' in sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", code, JOBS / "default.toml"])
    assert printed.split() == [b"46", b"False"]
