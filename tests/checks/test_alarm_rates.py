"""How often fitted mocks are warned of, when their model is right and when it is not."""

import pytest
from checked_mocks import (
    capped_at_80,
    checked_fit,
    cylinder_cell,
    lost_over_80,
    without_highest_dms,
)
from support import printed_json, settings

SPOILT = [
    (capped_at_80, "set snr_max to about"),
    (lost_over_80, "set snr_max to about"),
    (without_highest_dms, "set dm_max to"),
]


@pytest.fixture(scope="module")
def cell():
    return cylinder_cell(1500)


def size(small, full):
    return [small, pytest.param(full, marks=pytest.mark.validation)]


def misfits(result):
    """A wild burst, or a check that could not be made, counts too."""
    return [warning for warning in result.warnings if not warning.startswith("leaving out")]


@pytest.mark.parametrize("mocks", size(2, 200))
def test_a_right_model_is_seldom_warned_of(cell, mocks, record_property):
    warned = [found for index in range(mocks) if (found := misfits(checked_fit(cell, index)))]
    record_property("warned", warned)
    assert len(warned) <= 0.03 * mocks, warned


@pytest.mark.parametrize("mocks", size(1, 20))
@pytest.mark.parametrize(("spoil", "remedy"), SPOILT, ids=[each.__name__ for each, _ in SPOILT])
def test_a_spoilt_tail_is_warned_of(cell, spoil, remedy, mocks, record_property):
    found = [misfits(checked_fit(cell, 1000 + index, spoil)) for index in range(mocks)]
    record_property("warned", warned := sum(remedy in "".join(each) for each in found))
    assert warned >= 0.9 * mocks


@pytest.mark.validation
def test_chime_without_its_ceiling_misses_its_bright_bursts(frblf, public_data, tmp_path):
    done = frblf("import", public_data / "chimefrbcat2.csv", "--calibrated", "-o", tmp_path)
    assert done.returncode == 0, done.stderr
    no_ceiling = settings(data__ignore_columns='["snr_max", "threshold_error_dex"]')
    summary = printed_json(frblf("fit", tmp_path / "job.toml", *no_ceiling, "--json"))
    worst = summary["checks"]["tests"][0]
    assert (worst["quantity"], worst["test"], worst["failed"]) == ("snr", "high_tail_missing", True)
    assert any("its S/N may saturate; set snr_max" in warning for warning in summary["warnings"])
