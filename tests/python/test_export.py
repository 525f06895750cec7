"""Each export, loaded with the library that it is for."""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import frblf_hpc
from frblf_hpc import InputError, export

SHARES = {"lower95": 0.025, "median": 0.5, "upper95": 0.975}
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning:arviz")


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


def assert_quantiles(result, quantile, deviations):
    for name, row in frblf_hpc.summarise(result)["parameters"].items():
        for key, share in SHARES.items():
            assert quantile(name, share) == pytest.approx(row[key], abs=deviations * row["std"])


def test_csv(fitted, saved_fit, frblf, tmp_path):
    run = frblf("export", saved_fit, "--format", "csv", "-o", "out/fit.csv", cwd=tmp_path)
    assert (run.returncode, run.stdout) == (0, "out/fit.csv\n"), run.stderr
    frame = pd.read_csv(tmp_path / "out/fit.csv")
    assert list(frame) == ["weight", "log_likelihood", *fitted.samples]
    pd.testing.assert_frame_equal(frame, export(fitted, "csv").to_pandas(), rtol=1e-14)
    weighted = {"weights": frame["weight"], "method": "inverted_cdf"}
    assert_quantiles(fitted, lambda name, p: np.quantile(frame[name], p, **weighted), 0.05)


def test_getdist(fitted, tmp_path):
    import getdist

    export(fitted, "getdist", tmp_path / "fit")
    loaded = getdist.loadMCSamples(str(tmp_path / "fit"), no_cache=True)
    for samples in (loaded, export(fitted, "getdist")):
        assert samples.getParamNames().list() == fitted.free_parameters
        assert samples.getParamNames().parWithName("log_l_star").label == r"\log L^*"
        assert (samples.getLower("log_l0"), samples.getUpper("log_l0")) == (37, 42)
        assert samples.ranges.fixedValue("sigma_w") == 0.33
        assert samples.loglikes.min() == -fitted.log_likelihood.max()
        assert_quantiles(fitted, samples.confidence, 0.05)
        assert samples.getMargeStats().parWithName("alpha").limits[0].twotail


def test_arviz(fitted, tmp_path):
    import arviz

    export(fitted, "arviz", tmp_path / "fit.nc")
    for data in (arviz.from_netcdf(tmp_path / "fit.nc"), export(fitted, "arviz")):
        draws = data.posterior
        assert list(arviz.summary(data, kind="stats").index) == fitted.free_parameters
        assert draws["log_l_star"].attrs == {"long_name": r"$\log L^*$", "units": "log10(erg/s)"}
        assert draws.attrs["log_evidence"] == fitted.log_evidence
        # 2,000 draws place a 2.5% point to 0.06 deviations.
        assert_quantiles(fitted, lambda name, p, draws=draws: np.quantile(draws[name], p), 0.2)


def test_a_users_parameter_may_have_any_name(fitted):
    names = {"alpha": "weight", "mu_w": "chain", "log_l_star": "my_peak"}

    def renamed(by_name):
        return {names.get(name, name): value for name, value in by_name.items()}

    job = fitted.job.model_copy(update={"priors": renamed(fitted.job.priors)})
    own = replace(fitted, job=job, samples=renamed(fitted.samples))
    table = export(own, "csv")
    assert table["weight"].tolist() == fitted.weights.tolist()
    assert table["weight_parameter"].tolist() == fitted.samples["alpha"].tolist()
    assert "chain_parameter" in export(own, "arviz").posterior
    assert export(own, "getdist").parLabel("my_peak") == r"\mathrm{my\_peak}"


def test_nothing_is_lost_or_mixed_in(fitted, saved_fit, tmp_path):
    for name in ("fit.csv", "fit_1.txt"):
        (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="overwrite=True"):
        export(fitted, "csv", tmp_path / "fit.csv")
    with pytest.raises(InputError, match=r"would mix in fit_1\.txt"):
        export(fitted, "getdist", tmp_path / "fit")
    with pytest.raises(InputError, match="like a result"):
        export(fitted, "csv", saved_fit, overwrite=True)
    (other := tmp_path / "result").write_bytes(saved_fit.read_bytes())
    with pytest.raises(InputError, match="like a result"):
        export(fitted, "csv", other, overwrite=True)
    assert (tmp_path / "fit.csv").read_text() == "mine"


def test_a_missing_library_is_named(fitted, tmp_path, monkeypatch):
    for module in ("getdist", "xarray"):
        monkeypatch.setitem(sys.modules, module, None)
    export(fitted, "getdist", tmp_path / "fit")
    with pytest.raises(InputError, match="pip install getdist"):
        export(fitted, "getdist")
    with pytest.raises(InputError, match="pip install arviz h5netcdf xarray"):
        export(fitted, "arviz", tmp_path / "fit.nc")
