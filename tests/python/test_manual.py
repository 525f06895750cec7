"""The manual's Python runs as it is written."""

import re

import numpy as np
import pytest
from support import JOBS, ROOT

pytestmark = pytest.mark.slow


@pytest.fixture
def run_page(tmp_path, monkeypatch):
    def run(name):
        names = {}
        page = (ROOT / "docs" / name).read_text()
        for block in re.findall(r"^```python\n(.*?)^```", page, re.M | re.S):
            exec(compile(block, name, "exec"), names)
        return names

    (tmp_path / "jobs").symlink_to(JOBS)
    monkeypatch.chdir(tmp_path)
    return run


def test_the_tutorial(run_page, tmp_path):
    mocks = run_page("tutorial.md")["mocks"]
    assert len(mocks) == 40
    assert not mocks["failed"].any()
    few, many = (group["alpha_std"].mean() for group in mocks.group_by("cell").groups)
    assert many < few
    assert (tmp_path / "askap.pdf").read_bytes().startswith(b"%PDF")


def test_the_reference(run_page):
    names = run_page("python.md")
    assert "cut_off" in names["fit"].draws.user_shapes["luminosity_function"].source
    assert np.median(names["chain"][:, 1]) == pytest.approx(-1.7, abs=0.3)
