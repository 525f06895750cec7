"""Beams and threshold tables, against values worked by hand."""

import numpy as np
import pytest
from random_surveys import random_beam, random_threshold_table

from frblf_hpc.physics.telescope.beam import Beam
from frblf_hpc.physics.telescope.threshold_table import ThresholdTable

GRID = ThresholdTable((100.0, 400.0), (1.0, 4.0), ((2.0, 4.0), (1.0, 32.0)))


def test_a_beams_rows_may_overlap_leave_gaps_and_be_empty():
    beam = Beam((0.1, 0.01, 1e-4, 1e-6), (1.0, 1.0, 1e-3, 1e-5), (1.0, 2.0, 1.0, 0.0))
    assert np.concatenate(beam.steps) == pytest.approx([0, 1, 2, 3, 4, 0.5, 0.25, 0, 0.25])
    assert beam.share_above([0.5, 2.5, 9]) == pytest.approx([0.25, 0.75, 1])
    assert beam.depth_at([0.74, 0.76]) == pytest.approx([1.96, 3.04])
    assert (beam.depth_dex, beam.total_area_deg2) == (4, 4)


@pytest.mark.parametrize("seed", range(10))
def test_a_beams_share_is_the_mean_of_its_rows(seed):
    beam, depths = random_beam(np.random.default_rng(seed)), np.linspace(0, 4.5, 200)
    near, far = -np.log10([beam.response_max, beam.response_min])
    rows = np.clip((depths[:, None] - near) / (far - near), 0, 1)
    assert beam.share_above(depths) == pytest.approx(np.average(rows, 1, beam.area_deg2))


@pytest.mark.parametrize(
    ("width_ms", "dm", "expected"),
    [(4, 100, 4), (2, 200, 4), (1, 200, 2**0.5), (0.01, 0, 2), (16, 9000, 64), (2, 50, 8**0.5)],
)
def test_a_threshold_is_linear_in_the_logs_and_flat_past_them_but_for_wide_bursts(
    width_ms, dm, expected
):
    assert GRID.fluence_jy_ms(width_ms, dm) == pytest.approx(expected)


def test_a_threshold_with_no_widths_holds_at_all_of_them():
    curve = ThresholdTable((100.0, 400.0), (), ((2.0,), (8.0,)))
    assert curve.fluence_jy_ms(np.array([1e-3, 1, 1e4]), 200.0) == pytest.approx([4, 4, 4])


@pytest.mark.parametrize("seed", range(10))
def test_the_lowest_table_is_nowhere_higher(seed):
    table = random_threshold_table(np.random.default_rng(seed), seed % 2)
    width_ms, dm = np.geomspace(0.01, 1000, 60)[:, None], np.geomspace(10, 1e4, 50)
    lowest = table.lowest.fluence_jy_ms(width_ms, 0.0)
    assert (lowest <= table.fluence_jy_ms(width_ms, dm) * (1 + 1e-12)).all()
