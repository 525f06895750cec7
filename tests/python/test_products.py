"""Figures, forecasts and redshifts from Python are those of the commands."""

import io

import astropy.units as u
import matplotlib
import pytest
from astropy.table import Table
from support import JOBS, printed_json

import frblf_hpc


def test_a_forecast(fitted, saved_fit, frblf):
    path = JOBS / "data/mock_surveys.csv"
    options = ("--surveys", path, "--fluence", 5, "--freq-mhz", 600, "--json")
    expected = printed_json(frblf("forecast", saved_fit, *options))
    given = {"fluence": [5000] * u.mJy * u.ms, "freq_mhz": 0.6 * u.GHz}
    assert frblf_hpc.forecast(fitted, Table.read(path), **given) == expected


def test_redshifts(fitted, saved_fit, frblf):
    options = ("--survey", "CRAFT", "--dm-e", 700, "--flux-jy", 30, "--width-ms", 2, "--json")
    (expected,) = printed_json(frblf("redshift", saved_fit, *options))["bursts"]
    numbers = {"dm_e": [200, 700], "flux_jy": [5e4, 3e4] * u.mJy, "width_ms": [2, 2]}
    for found in (
        frblf_hpc.redshift(fitted, survey="CRAFT", **numbers),
        frblf_hpc.redshift(fitted, Table(numbers), survey="CRAFT"),
    ):
        assert found.table()["z_median"][1] == pytest.approx(expected["redshift"]["median"])
    assert len(found.figure().axes[0].lines) == 2


def test_figures_can_be_changed_and_keep_their_style(fitted):
    before = dict(matplotlib.rcParams)
    (figure,) = frblf_hpc.figures(fitted, "luminosity_function").values()
    assert dict(matplotlib.rcParams) == before
    plain = figure._repr_png_()
    figure.axes[0].set_title("Mine")
    assert plain.startswith(b"\x89PNG")
    assert figure._repr_png_() != plain
    figure.savefig(pdf := io.BytesIO(), format="pdf")
    assert b"/Type3" not in pdf.getvalue()


@pytest.mark.slow
def test_every_figure_is_there(fitted):
    assert {"corner", "counts", "bursts", "host_dm", "dish"} < frblf_hpc.figures(fitted).keys()
    with pytest.raises(frblf_hpc.InputError, match="did you mean 'corner'"):
        frblf_hpc.figures(fitted, "corners")
