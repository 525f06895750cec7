"""Long loops report how far they are, and short ones say nothing."""

import itertools
import logging

import pytest

from frblf_hpc import progress


@pytest.fixture
def reports(caplog, monkeypatch):
    """Let each look at the clock take `step_s`; the function returned lists the reports."""

    def begin(step_s):
        monkeypatch.setattr(progress, "monotonic", itertools.count(step=step_s).__next__)
        caplog.set_level(logging.INFO, "frblf_hpc")
        return lambda: [r.progress for r in caplog.records if hasattr(r, "progress")]

    return begin


def test_a_short_loop_is_silent(reports):
    seen = reports(0.01)
    assert list(progress.with_progress(range(100), "cells")) == list(range(100))
    assert seen() == []


def test_a_long_loop_reports_now_and_then_up_to_its_end(reports):
    seen = reports(1 / 64)
    assert list(progress.with_progress(range(200), "cells")) == list(range(200))
    assert seen() == [("cells", done, 200) for done in (128, 141, 154, 167, 180, 193, 200)]


def test_items_may_have_sizes_and_no_known_total(reports):
    seen = reports(5)
    list(progress.with_progress(iter(["ab", "cde"]), "letters", size=len))
    assert seen() == [("letters", 2, None), ("letters", 5, None)]
