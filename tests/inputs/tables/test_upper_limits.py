"""A column that allows upper limits gives their values, and says which they are."""

import numpy as np
import pytest

from frblf_hpc.inputs.tables.layout import NumberColumn, read_quantities
from frblf_hpc.inputs.tables.read_table import read_table

TIME = NumberColumn("tau_ms", "ms", "tau", allows_upper_limits=True)


@pytest.fixture
def read_times(tmp_path):
    def read(text, quantity=TIME):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        table = read_table(tmp_path / "table.csv", ["name", "tau", "tau_ms"])
        return read_quantities(table, [quantity])[quantity.name], table.faults

    return read


@pytest.mark.parametrize("cell", ["<0.1", "< 0.1", "≤0.1", "<=1e-1", "$<$0.1", r"$\lesssim 0.1$"])
def test_an_upper_limit_keeps_its_value_in_the_columns_unit(read_times, cell):
    numbers, faults = read_times(f"name,tau (s)\na,{cell}\nb,0.002\nc,\n")
    np.testing.assert_equal(numbers.values, [100, 2, np.nan])
    assert numbers.is_upper_limit.tolist() == [True, False, False]
    assert not faults


def test_a_column_of_flags_marks_upper_limits(read_times):
    numbers, _ = read_times("name,l_tau,tau_ms\na,<,0.1\nb,,2\n")
    assert (numbers.values.tolist(), numbers.is_upper_limit.tolist()) == ([0.1, 2], [True, False])


@pytest.mark.parametrize(
    ("cell", "quantity"), [(">0.1", TIME), ("<", TIME), ("<0.1", NumberColumn("tau_ms", "ms"))]
)
def test_other_limits_are_refused(read_times, cell, quantity):
    numbers, faults = read_times(f"name,tau_ms\na,{cell}\n", quantity)
    assert "is a limit" in faults[0][1]
    assert numbers.is_upper_limit.tolist() == [False]
