"""Seeded properties: the reader gives the right table or a clear error, and nothing else."""

import csv
import io
import math

import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st

from frblf_hpc.errors import InputError
from frblf_hpc.inputs.read_catalogue import read_surveys
from frblf_hpc.inputs.survey_text import survey_columns
from frblf_hpc.inputs.tables.table import name_key
from frblf_hpc.inputs.tables.table_text import csv_text
from frblf_hpc.physics.telescope.survey import Survey

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=200)

HEADINGS = ["name", "survey", "flux_jy", "width_ms", "dm_e"]
SIGNATURES = [
    *(b"", b"SIMPLE  =", b"# %ECSV 1.0\n# ", b"<VOTABLE>", b"PK\x03\x04", b"\x1f\x8b", b'[{"'),
    *(b"\\begin{tabular}", b"Byte-by-byte Description"),
]
positive = st.floats(min_value=1e-29, max_value=1e29)
names = st.text("ab01.,;|\t\n \"'#=+-@é惧", min_size=1, max_size=8).filter(lambda s: s == s.strip())
measured = st.builds(lambda n, places: n / 10**places, st.integers(1, 10**6), st.integers(0, 4))
rows = st.lists(st.tuples(measured, measured, measured), min_size=1, max_size=4)


def values_of(catalogue):
    return list(zip(catalogue.flux_jy, catalogue.width_ms, catalogue.dm_e, strict=True))


def as_typed(values, separator=",", number=repr):
    cells = [[f"b{index}", "deep", *map(number, row)] for index, row in enumerate(values)]
    return "".join(separator.join(row) + "\n" for row in [HEADINGS, *cells])


@seeded
@given(st.lists(st.tuples(names, positive), max_size=5, unique_by=lambda row: name_key(row[0])))
def test_written_names_and_floats_come_back_exactly(read, bursts):
    labels, numbers = [name for name, _ in bursts], [number for _, number in bursts]
    columns = [labels, ["deep"] * len(bursts), numbers, np.array(numbers), numbers]
    text = csv_text(dict(zip(HEADINGS, columns, strict=True)))
    catalogue = read(text)
    assert list(catalogue.names) == labels
    assert values_of(catalogue) == [(number,) * 3 for number in numbers]
    for name, *_ in csv.reader(io.StringIO(text)):
        assert name[0] not in "=+-@" or math.isfinite(float(name))


@seeded
@given(
    rows,
    st.sampled_from([",", ";", "\t", "|", "  "]),
    st.sampled_from([".", ","]),
    st.sampled_from(["", ",", ".", "\u202f"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le"]),
    st.sampled_from(["\n", "\r\n", "\n\n", "\n# remark\n"]),
    st.sampled_from(["", "Bursts of 2020, by name\n"]),
)
@example([(1.0, 1.0, 1000.0)], "  ", ".", "\u202f", "utf-8", "\n", "")
def test_any_dialect_is_read_rightly_or_refused(
    read, values, separator, decimal, grouping, encoding, newline, title
):
    marks = str.maketrans({",": "" if grouping == decimal else grouping, ".": decimal})
    text = title + as_typed(values, separator, lambda value: f"{value:,}".translate(marks))
    try:
        catalogue = read(text.replace("\n", newline).encode(encoding))
    except InputError as error:
        assert "," in (decimal, grouping), "only a comma can make these numbers ambiguous"
        assert "bursts.csv, line " in str(error)
    else:
        assert values_of(catalogue) == values


@seeded
@given(rows, st.data())
def test_damage_to_one_row_leaves_the_others_right_or_is_refused(read, values, data):
    lines = as_typed(values).encode().splitlines(keepends=True)
    row = data.draw(st.integers(0, len(lines) - 1))
    start = data.draw(st.integers(0, len(lines[row]) - 1))
    junk = data.draw(st.binary(max_size=3) | st.sampled_from([b'"', b",", b";", b"\n", b"#", b" "]))
    lines[row] = lines[row][:start] + junk + lines[row][start + data.draw(st.integers(0, 3)) :]
    try:
        catalogue = read(b"".join(lines))
    except InputError as error:
        assert "bursts.csv" in str(error)
    else:
        found = dict(zip(catalogue.names, values_of(catalogue), strict=True))
        for index, expected in enumerate(values):
            assert index == row - 1 or found[f"b{index}"] == expected


@seeded
@given(st.sampled_from(SIGNATURES), st.binary())
def test_arbitrary_bytes_give_a_clear_error(read, start, content):
    try:
        read(start + content)
    except InputError as error:
        assert "bursts.csv" in str(error)
    else:
        raise AssertionError("junk was read as a table")


def test_missing_values_are_empty_and_formulas_are_text():
    columns = {"=a": [None, math.nan, -1.5, "-1.5", "-1+1", "@x"], "b": range(6)}
    assert csv_text(columns) == "'=a,b\n,0\n,1\n-1.5,2\n-1.5,3\n'-1+1,4\n'@x,5\n"


def test_written_surveys_come_back_equal(tmp_path):
    surveys = (
        Survey("=wide", 1 / 3, 10.0, 0.1, 70.0, 336.0, 9.0, 2, 1272.0, 1.0, 1.2, 3e3, 85.0, 0.1),
        Survey("deep", None, None, 10.0, 23.0, 500.0, 7.0, 1),
    )
    (tmp_path / "surveys.csv").write_text(csv_text(survey_columns(surveys)))
    assert read_surveys(tmp_path / "surveys.csv") == surveys
