"""Excel workbooks, as people keep them."""

import zipfile
from datetime import datetime

import openpyxl
import pytest

from frblf_hpc.errors import InputError

HEADER = ["Name", "Survey", "Flux (mJy)", "Width (ms)", "DM_E", "Found"]
SURVEYS = [["name", "threshold_jy_ms", "fov_deg2", "time_hr"], ["Dish", 0.4, 0.5, 900]]
PLAIN = [HEADER, ["a", "Dish", 1200, 2.1, 571]]


@pytest.fixture
def workbook(tmp_path):
    """A cell may be a pair of its value and its number format."""

    def save(**sheets):
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            sheet.sheet_state = "hidden" if title == "hidden" else "visible"
            for row, cells in enumerate(rows, 1):
                for column, cell in enumerate(cells, 1):
                    value, form = cell if isinstance(cell, tuple) else (cell, None)
                    written = sheet.cell(row, column, value)
                    written.number_format = form or written.number_format
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


def rewritten(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in content for content in parts.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content.replace(old, new))
    return path


def test_one_workbook_holds_both_tables_among_titles_and_notes(workbook, read, run):
    rows = [
        HEADER,
        [(10312, "000000"), "Dish", (1234.5, "0"), 0.1 + 0.2, 571, datetime(2001, 3, 12)],
        [],
        [(180128, "0.0"), " dish", "3100 ± 40", (0.9, "0.000"), 190.2, "=TODAY()"],
        [(7, '"FRB "000'), "Dish", 850, 4.4, (1868.7, "#,##0")],
        ["Widths are from a boxcar."],
    ]
    bursts = [["Bursts of 2031"], [], *([None, *row] for row in rows)]
    path = workbook(about=[["Kept by us"]], hidden=PLAIN, surveys=SURVEYS, bursts=bursts)
    for catalogue in (read(path, path), run(path).catalogue()):
        assert catalogue.names == ("010312", "180128.0", "FRB 007")
        assert catalogue.flux_jy.tolist() == [1.2345, 3.1, 0.85]
        assert catalogue.width_ms.tolist() == [0.3, 0.9, 4.4]
        assert catalogue.dm_e.tolist() == [571, 190.2, 1868.7]
        assert catalogue.surveys[0].time_hr == 900


def test_a_formula_needs_its_saved_value(workbook, read):
    rows = [[*HEADER[:5], "redshift"], ["a", "Dish", 1200, "=1+1", 571, '=""']]
    path = workbook(bursts=rows, surveys=SURVEYS)
    with pytest.raises(InputError, match=r"sheet 'bursts', row 2: Width \(ms\) is a formula with"):
        read(path, path)
    rewritten(path, b"1+1</f><v />", b"1+1</f><v>2</v>")
    with pytest.raises(InputError, match="redshift is a formula with no saved value"):
        read(path, path)
    rewritten(path, b'r="F2"', b'r="F2" t="str"')
    assert read(path, path).width_ms.tolist() == [2]


def test_rows_under_a_subheading_are_not_taken_for_notes(workbook, run):
    rows = [*PLAIN, [None] * 5 + ["From the second year"], ["b", "Dish", 900, 3, 800]]
    with pytest.raises(InputError, match="row 3: has no name"):
        run(workbook(bursts=rows))


def test_a_number_that_became_a_date_is_refused(workbook, read):
    path = workbook(bursts=[HEADER, ["a", "Dish", 1, datetime(2031, 1, 2), 571]], surveys=SURVEYS)
    with pytest.raises(InputError, match=r"row 2: Width .* which is a date"):
        read(path, path)


def test_a_sheet_that_understates_its_size_is_read_whole(workbook, read):
    path = rewritten(workbook(bursts=PLAIN, surveys=SURVEYS), b'ref="A1:F2"', b'ref="A1"')
    assert read(path, path).names == ("a",)


def test_sheets_that_are_alike_are_chosen_by_name(workbook, run, caplog):
    later = [HEADER, ["b", "Dish", 900, 3, 800]]
    path = workbook(first=PLAIN, later=later)
    with pytest.raises(InputError, match=r"could be meant \('first', 'later'\).*--table"):
        run(path)
    assert run(path, tables=["Later", "first"]).column("bursts", "name") == ["a", "b"]
    with pytest.raises(InputError, match="did you mean 'later'"):
        run(path, tables=["latter"])
    run(workbook(first=PLAIN, later=[[*HEADER, "redshift"], later[1]]))
    assert "its table 'later' is read, and not 'first'" in caplog.text


def test_naming_the_sheet_of_bursts_keeps_the_sheet_of_surveys(workbook, run):
    path = workbook(first=PLAIN, later=PLAIN, surveys=SURVEYS)
    assert run(path, tables=["first"]).catalogue().has_exposure


def test_another_kind_of_archive_is_refused(read, tmp_path):
    with zipfile.ZipFile(tmp_path / "table.ods", "w") as archive:
        archive.writestr("content.xml", "")
    with pytest.raises(InputError, match=r"a document other than \.xlsx"):
        read(tmp_path / "table.ods")


def test_the_zero_that_stands_for_a_formula_not_yet_computed_is_refused(workbook, read):
    rows = [[*HEADER[:4], "dm", "dm_ymw16"], ["a", "Dish", 1200, 2, 571, "=20+20"]]
    path = rewritten(workbook(bursts=rows, surveys=SURVEYS), b"20</f><v />", b"20</f><v>0</v>")
    with pytest.raises(InputError, match=r"dm_ymw16 is a formula .* not computed"):
        read(path, path)
    rewritten(path, b' fullCalcOnLoad="1"', b"")
    assert read(path, path).dm_e.tolist() == [571]


def test_a_strict_open_xml_workbook(workbook, read):
    path = workbook(bursts=PLAIN, surveys=SURVEYS)
    for part in (b"spreadsheetml/%bmain", b"officeDocument/%brelationships"):
        usual = b"schemas.openxmlformats.org/" + part % b"2006/"
        rewritten(path, usual, b"purl.oclc.org/ooxml/" + part % b"")
    rewritten(path, b"<workbook ", b'<workbook conformance="strict" ')
    rewritten(path, b"<workbookPr ", b'<workbookPr dateCompatibility="0" ')
    assert read(path, path).flux_jy.tolist() == [1.2]
