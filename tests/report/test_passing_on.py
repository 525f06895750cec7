"""A page is passed on to others, and its corner plot goes into a journal."""

import shutil

import numpy as np
import pytest
from scipy.stats import chi2
from support import ROOT

from frblf_hpc.analysis.weighted import LEVELS
from frblf_hpc.report.document import Report, Section
from frblf_hpc.report.figures.smoothing import contour_levels, smooth_density
from frblf_hpc.report.page import page_html

FIT = ROOT / "tests" / "fixtures" / "format_3" / "fit.h5"


def test_a_page_gives_no_folder_of_its_author():
    job = {"data": {"bursts": "/home/a person/frb/bursts.csv"}, "tables": {"store": "/home/x"}}
    job["model"] = {"evolution": "/home/a person/own.py:law"}
    job["slurm"] = {"setup": ["source /home/y/activate"]}
    notes = [
        "/home/a person/frb/bursts.csv: kept, though their S/N is 3 pc / cm3",
        "see '/home/a person/frb/beams/one.csv' (/home/other/two.csv)",
    ]
    page = page_html(Report("Fit", {}, [Section("Parameters", notes=notes)], job))
    assert "home" not in page
    assert ">bursts.csv: kept, though their S/N is 3 pc / cm3<" in page
    assert "see &#39;one.csv&#39; (two.csv)" in page
    assert "own.py:law" in page


@pytest.mark.parametrize("correlation", [0.0, 0.99])
def test_contours_of_1000_samples_are_smooth_and_of_the_right_size(correlation):
    covariance = np.array([[1, correlation], [correlation, 1]])
    points = np.random.default_rng(0).multivariate_normal([0, 0], covariance, 1000)
    weights = np.full(1000, 1e-3)
    nodes, density = smooth_density(points, weights, [(-4, 4)] * 2)
    grid = np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1)
    squared = np.sum(grid @ np.linalg.inv(covariance) * grid, axis=-1)
    levels = contour_levels(nodes, density, points, weights)
    for level, share in zip(levels, (LEVELS[95], LEVELS[68]), strict=True):
        inside, truly = density > level, squared < chi2.ppf(share, 2)
        assert np.sum(inside ^ truly) < 0.2 * truly.sum()


def test_a_density_does_not_sag_at_a_priors_edge():
    points = np.random.default_rng(0).random((20_000, 1))
    _, density = smooth_density(points, np.full(20_000, 1 / 20_000), [(0, 1)])
    assert density[[0, -1]] / density.mean() == pytest.approx([1, 1], abs=0.1)


@pytest.mark.slow
def test_a_report_and_an_export_need_no_home(frblf, tmp_path):
    (tmp_path / "file").touch()
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME"), str(tmp_path / "file"))
    shutil.copyfile(FIT, tmp_path / "fit.h5")
    for command in (["report"], ["export", "--format", "arviz", "-o", "fit.nc"]):
        run = frblf(*command, "fit.h5", cwd=tmp_path, env=nowhere)
        assert run.returncode == 0, run.stderr
