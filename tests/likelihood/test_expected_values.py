"""`frblf evaluate` against values from an independent brute-force quadrature."""

import json

import pytest
from support import ROOT, printed_json

import frblf_hpc

JOBS, CASES = {}, {}
for folder in (ROOT / "tests" / f"expected{kind}" for kind in ("", "_modern", "_real")):
    cases = json.loads((folder / "likelihood.json").read_text())
    CASES |= cases
    JOBS |= {case: folder / f"{case}.toml" for case in cases}
THE_PAPERS_MODEL = ("paper_poisson", "paper_published", "paper_ne2001_halo", "paper_as_run")
GENERAL_ONLY = ("uncertain", "lognormal_igm", "scattering", "repeaters", "everything")
NO_DM_SELECTION = (
    *THE_PAPERS_MODEL,
    "extended_dispersion",
    "extended_evolution",
    "extended_power_law",
)


def assert_meets(found, expected, case):
    drop = max(point["log_likelihood"] for point in CASES[case]) - expected["log_likelihood"]
    tolerance = (0.02 if case in THE_PAPERS_MODEL else 0.05) + 0.002 * drop
    count_tolerance = 1e-3 if case in NO_DM_SELECTION else 3e-3
    assert found["log_likelihood"] == pytest.approx(expected["log_likelihood"], abs=tolerance)
    assert found["expected_counts"] == pytest.approx(expected["expected_counts"], count_tolerance)
    assert found["log_densities"] == pytest.approx(expected["log_densities"], abs=tolerance / 4)


def has_igm_scatter(case):
    return frblf_hpc.load_job(JOBS[case]).population().dispersion.igm_scatter != 0


@pytest.mark.parametrize(
    ("case", "method"),
    [
        *((case, "auto") for case in CASES),
        *((c, "general") for c in filter(has_igm_scatter, CASES)),
    ],
)
def test_every_point(case, method):
    job = frblf_hpc.load_job(JOBS[case], {"numerics.method": method})
    likelihood = frblf_hpc.build_likelihood(job)
    assert likelihood.method.is_compiled == (method == "auto" and case not in GENERAL_ONLY)
    for point in CASES[case]:
        assert_meets(vars(likelihood.terms(**point["at"])), point, case)


@pytest.mark.parametrize(
    "case",
    [
        "modern_sampled",
        *(
            pytest.param(case, marks=pytest.mark.slow)
            for case in ("paper_published", "extended_all", "sampled_hosts")
        ),
    ],
)
def test_through_the_command(case, frblf):
    point = CASES[case][-1]
    at = [word for name, value in point["at"].items() for word in ("--at", f"{name}={value}")]
    found = printed_json(frblf("evaluate", JOBS[case], *at, "--json"))
    assert found.keys() == {"log_likelihood", "expected_counts", "log_densities"}
    assert_meets(found, point, case)
