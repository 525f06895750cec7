"""Which method a job gets, what happens when numba fails, and the check of a fit's numerics."""

import json
import os
from dataclasses import dataclass, replace

import pytest
from support import JOBS, printed_json, settings

import frblf_hpc
from frblf_hpc.likelihood.choice import choose_method
from frblf_hpc.likelihood.over_redshift.method import RedshiftSums
from frblf_hpc.physics.columns import optional
from frblf_hpc.physics.telescope.survey import Survey
from frblf_hpc.workflows.fit import set_up_fit

SCATTER = {"model.igm_scatter": 0.32}
HOSTS = JOBS / "macquart2020.toml"
QUICK = {"sampler.name": "importance", "sampler.effective_samples": 100}
# With one parameter left, even the general method's fit is quick.
ONE_FREE = {"priors": {"omega_b": {"uniform": [0.015, 0.095]}}, **SCATTER, **QUICK}
ONE_FREE_OPTIONS = [
    *("--set", "priors={omega_b={uniform=[0.015,0.095]}}"),
    *settings(model__igm_scatter=0.32, sampler__name="importance", sampler__effective_samples=100),
]


def setup_of(job, **changes):
    return set_up_fit(frblf_hpc.load_job(JOBS / job, changes))


@pytest.mark.parametrize(
    ("changes", "method"),
    [
        ({}, "over_luminosity"),
        ({"model.quantity": "energy"}, "over_redshift"),
        ({"model.igm_distribution": "lognormal"}, "general"),
        ({"numerics.method": "general"}, "general"),
    ],
)
def test_the_quickest_able_method_is_chosen(changes, method):
    assert setup_of("default.toml", **SCATTER, **changes).method.name == method


def test_a_column_that_no_compiled_method_lists_goes_to_the_general_one():
    @dataclass(frozen=True)
    class WithOneMore(Survey):
        efficiency: float | None = optional("a column that is added later")

    setup = setup_of("default.toml", **SCATTER)
    for efficiency, method in ((None, "over_luminosity"), (0.5, "general")):
        surveys = tuple(
            WithOneMore(**s.cells(), efficiency=efficiency) for s in setup.catalogue.surveys
        )
        catalogue = replace(setup.catalogue, surveys=surveys)
        assert choose_method(setup.population, catalogue, setup.ranges).name == method


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"numerics.method": "general"}, 'numerics.method = "general" needs scatter'),
        (
            {"model.igm_distribution": "lognormal"},
            "igm_distribution: can be fitted only with scatter",
        ),
        (
            SCATTER | {"model.likelihood": "published", "model.repetition": "power_law"},
            "cannot go with model.repetition",
        ),
        ({"numerics.resolution": 0.1}, "numerics.resolution: should be greater"),
    ],
)
def test_what_no_method_can_do_is_refused(changes, cause):
    with pytest.raises(frblf_hpc.InputError, match=cause):
        setup_of("default.toml", **changes)


def test_only_numerics_that_are_not_the_defaults_change_the_identity():
    usual = setup_of("default.toml", **SCATTER).identity()
    stated = {"numerics.method": "auto", "numerics.resolution": 1.0}
    assert setup_of("default.toml", **SCATTER, **stated).identity() == usual
    assert setup_of("default.toml", **SCATTER, **{"numerics.method": "general"}).identity() != usual


def test_a_fit_states_its_method_and_its_numerical_error(frblf, tmp_path):
    done = frblf("fit", HOSTS, *ONE_FREE_OPTIONS, "-o", "fit.h5", cwd=tmp_path)
    assert "The likelihood's method was over_redshift. Against a finer calculation" in done.stdout
    summary = printed_json(frblf("summary", "fit.h5", "--json", cwd=tmp_path))
    assert summary["method"] == "over_redshift"
    assert 0 < summary["diagnostics"]["numerical_spread"] < 0.005
    assert not any("numerical" in warning for warning in summary["warnings"])


@pytest.mark.parametrize(
    ("error", "warning"),
    [
        (lambda omega_b: 50 * omega_b, "error of ln L varies by"),
        (lambda _: 2.0, "ln Z has a numerical error of about +2"),
    ],
)
def test_a_fault_in_a_compiled_method_is_noticed(error, warning, monkeypatch):
    right = RedshiftSums.split

    def wrong(self, points):
        counts, rests = right(self, points)
        return counts, rests + error(points[:, 0])

    monkeypatch.setattr(RedshiftSums, "split", wrong)
    fit = frblf_hpc.fit(frblf_hpc.load_job(HOSTS, ONE_FREE))
    (found,) = [each for each in fit.warnings if "numerical" in each]
    assert warning in found
    assert 'numerics.method = "general"' in found


@pytest.fixture(params=["cannot be imported", "cannot compile"])
def broken_numba(request, tmp_path):
    """The environment of a process whose numba is broken in one of these ways."""
    if request.param == "cannot be imported":
        (tmp_path / "numba.py").write_text("raise OSError('libLLVM is missing')")
    else:
        (tmp_path / "sitecustomize.py").write_text(
            "import llvmlite.binding as llvm\n"
            "import numba.core.registry\n"
            "parse = llvm.parse_assembly\n"
            "def refuse(text, *more):\n"
            "    if 'frblf_hpc' in text: raise RuntimeError('LLVM is confused')\n"
            "    return parse(text, *more)\n"
            "llvm.parse_assembly = refuse\n"
        )
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    return {"PYTHONPATH": path, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_the_general_method_takes_over_from_a_broken_numba(broken_numba, ranks, frblf):
    done = frblf("fit", HOSTS, *ONE_FREE_OPTIONS, "--json", env=broken_numba, ranks=ranks)
    found, usual = printed_json(done), frblf_hpc.fit(frblf_hpc.load_job(HOSTS, ONE_FREE))
    assert found["method"] == "general"
    assert done.stderr.count("The general method is used instead") == 1
    assert "The general method is used instead" in json.dumps(found["warnings"])
    assert found["log_evidence"] == pytest.approx(usual.log_evidence, abs=0.1)


@pytest.mark.slow
def test_it_takes_over_in_a_campaign_too(broken_numba, frblf):
    campaign = ["--set", 'campaign={truth="prior",realisations=2}', "--workers", 2]
    done = frblf("campaign", HOSTS, *ONE_FREE_OPTIONS, *campaign, "--json", env=broken_numba)
    assert printed_json(done)["done"] == 2
    assert done.stderr.count("The general method is used instead") == 1


def test_without_scatter_it_cannot_and_the_error_says_so(broken_numba, frblf):
    done = frblf("fit", JOBS / "default.toml", env=broken_numba)
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    assert "it needs model.igm_scatter above 0" in done.stderr
