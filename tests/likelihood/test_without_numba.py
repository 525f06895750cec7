"""What must work when numba is absent or broken, and the error for what cannot."""

import itertools
import json
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from support import ROOT

from frblf_hpc.likelihood import count_terms
from frblf_hpc.likelihood.compiled import count_terms as compiled_count_terms
from frblf_hpc.likelihood.compiled.compiler import entry_point
from frblf_hpc.likelihood.compiled.failure import CompilationFailed
from frblf_hpc.storage.fit_file import read_fit, write_fit

FIXTURES = ROOT / "tests" / "fixtures"


@pytest.fixture
def broken_numba(tmp_path):
    """The environment of a process in which numba and llvmlite cannot be imported."""
    for package in ("numba", "llvmlite"):
        (tmp_path / f"{package}.py").write_text("raise OSError('libLLVM is missing')")
    return {"PYTHONPATH": os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])}


@pytest.mark.parametrize("folder", ["format_1", "format_2", "format_3"])
def test_summary_and_export_need_no_numba(folder, broken_numba, frblf, tmp_path):
    stored = FIXTURES / folder
    # An UltraNest fit that lacks its information has the error of ln Z worked out on reading.
    as_ultranest = replace(read_fit(stored / "fit.h5"), sampler="ultranest", diagnostics={})
    write_fit(tmp_path / "ultranest.h5", as_ultranest)
    for number, (result, kind) in enumerate(
        [(stored / "fit.h5", "csv"), (stored / "campaign.h5", "csv"), ("ultranest.h5", "arviz")]
    ):
        done = frblf("summary", result, "--json", cwd=tmp_path, env=broken_numba)
        assert done.returncode == 0, done.stderr
        assert json.loads(done.stdout)
        output = tmp_path / f"export{number}"
        done = frblf(
            "export", result, "--format", kind, "-o", output, cwd=tmp_path, env=broken_numba
        )
        assert done.returncode == 0, done.stderr
        assert b"log_phi_star" in output.read_bytes()


def test_phi_star_is_integrated_out_without_numba_unless_it_is_asked_for(broken_numba):
    script = """
import numpy as np
import frblf_hpc.analysis.evidence_error, frblf_hpc.likelihood.priors.posterior
from frblf_hpc.likelihood.priors.prior import resolve_priors
from frblf_hpc.likelihood.priors.rate_marginal import RateMarginal
prior = resolve_priors({}, ("log_phi_star",))["log_phi_star"]
print(np.isfinite(RateMarginal(prior, 46).ln_average(np.ones(1))))
RateMarginal(prior, 46, compiled=True)
"""
    done = subprocess.run(
        [sys.executable, "-c", script],
        env=os.environ | broken_numba,
        capture_output=True,
        text=True,
    )
    assert done.stdout == "[ True]\n", done.stderr
    assert "CompilationFailed: numba could not be imported (numba 0." in done.stderr
    assert done.stderr.endswith("OSError: libLLVM is missing\n")


def test_a_failure_to_compile_gives_its_cause_and_the_versions():
    @entry_point
    def unsupported(values):
        return values.no_such_attribute

    with pytest.raises(CompilationFailed, match=r"unsupported.*llvmlite 0\..*no_such_attribute"):
        unsupported(np.ones(2))


@pytest.mark.filterwarnings("error")
def test_the_plain_sum_of_terms_is_the_compiled_one():
    values = np.array(list(itertools.product([-np.inf, -2.5, 800, np.inf, np.nan], repeat=5)))
    terms = count_terms.CountTerms(np.array([2.0, 0, 3]), np.array([0.0, -4, 1]), 1.5)
    for rows in (values, np.random.default_rng(0).normal(size=(9, 5))):
        arguments = rows[:, :3].copy(), rows[:, 3:].copy(), terms
        plain, fast = count_terms.sum_terms(*arguments), compiled_count_terms.sum_terms(*arguments)
        np.testing.assert_allclose(plain[:2], fast[:2], rtol=1e-12)
        assert plain[2] == fast[2] == (rows is not values)
