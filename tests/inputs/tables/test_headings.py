"""Headings, and marks in a table's cells that look like something else."""

import pytest

from frblf_hpc.errors import InputError
from frblf_hpc.inputs.tables.headings import split_heading
from frblf_hpc.inputs.tables.read_table import read_table

DESCRIBED = """\
Byte-by-byte Description of file: t.dat
--------------------------------------------------------------------------------
   Bytes Format Units   Label     Explanations
--------------------------------------------------------------------------------
   1-  6  A6    ---     Name      Name
   8- 11  F4.1  pc/cm3  DMYMW16   {} Galactic DM
--------------------------------------------------------------------------------
010312 40.0
010313  0.0
"""


@pytest.mark.parametrize(
    ("text", "name", "model", "unit"),
    [
        ("Flux (mJy)", "flux", "", "mJy"),
        ("time [min]", "time", "", "min"),
        ("DM_MW (NE2001)", "dmmw", "ne2001", ""),
        ("DM [pc/cm3] (YMW16)", "dm", "ymw16", "pc/cm3"),
        ("DM (MW, NE 2001, pc cm-3)", "dmmw", "ne2001", "pc cm-3"),
        ("RA (J2000) (deg)", "ra", "", "deg"),
        ("RA (host)", "rahost", "", ""),
        ("Flux (1.4 GHz) [Jy]", "flux14ghz", "", "Jy"),
        (r"$P(O\mid x)$", "pox", "", ""),
    ],
)
def test_a_heading_has_a_name_a_model_and_a_unit(text, name, model, unit):
    heading = split_heading(text)
    assert (heading.name, heading.galactic_model, heading.unit) == (name, model, unit)


def test_a_jobs_table_may_qualify_its_headings(read, caplog):
    header = "name,survey,Flux (peak) [mJy],width_ms,DM (FRB),DM (YMW16),Redshift (phot)"
    catalogue = read(f"{header}\na,deep,1500,2,400,30,0.3")
    assert (catalogue.flux_jy[0], catalogue.dm_e[0]) == (1.5, 370)
    assert "'Redshift (phot)' (did you mean redshift?)" in caplog.text


@pytest.mark.parametrize("marks", ["?=0", "*?=0", "*[0/99]?=0.0", "[0,99]+? ?=0", '*?="0.0"'])
def test_a_null_value_is_found_after_other_marks(tmp_path, marks):
    (tmp_path / "table.txt").write_text(DESCRIBED.format(marks))
    assert read_table(tmp_path / "table.txt", []).texts("dm_ymw16") == ["40.0", ""]


@pytest.mark.parametrize("separator", [",", "\t", " "])
@pytest.mark.parametrize("error", ["#DIV/0!", "#N/A", "#REF!", "#WERT!"])
def test_a_spreadsheets_error_makes_no_row_a_comment(read, separator, error):
    rows = ["name survey flux_jy width_ms dm_e", "a deep 1 2 300", f"{error} deep 1 2 400"]
    with pytest.raises(InputError, match=f"line 3: the name is {error}"):
        read("\n".join(rows).replace(" ", separator))
    rows = ["flux_jy name survey dm_e width_ms", f"{error} a deep 300 2", "1 b deep 400 2"]
    with pytest.raises(InputError, match="line 2: "):
        read("\n".join(rows).replace(" ", separator))
