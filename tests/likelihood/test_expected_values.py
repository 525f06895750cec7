"""`frblf evaluate` against values from an independent brute-force quadrature."""

import json

import pytest
from support import ROOT, printed_json

import frblf_hpc

FOLDER = ROOT / "tests" / "expected"
CASES = json.loads((FOLDER / "likelihood.json").read_text())


def assert_meets(found, expected, case):
    drop = max(point["log_likelihood"] for point in CASES[case]) - expected["log_likelihood"]
    tolerance = (0.05 if case.startswith("extended") else 0.02) + 0.002 * drop
    count_tolerance = 3e-3 if case in ("extended_surveys", "extended_all") else 1e-3
    assert found["log_likelihood"] == pytest.approx(expected["log_likelihood"], abs=tolerance)
    assert found["expected_counts"] == pytest.approx(expected["expected_counts"], count_tolerance)
    assert found["log_densities"] == pytest.approx(expected["log_densities"], abs=tolerance / 4)


@pytest.mark.parametrize("case", CASES)
def test_every_point(case):
    likelihood = frblf_hpc.build_likelihood(frblf_hpc.load_job(FOLDER / f"{case}.toml"))
    for point in CASES[case]:
        assert_meets(vars(likelihood.terms(**point["at"])), point, case)


@pytest.mark.parametrize("case", ["paper_published", "extended_all"])
def test_through_the_command(case, frblf):
    point = CASES[case][-1]
    at = [word for name, value in point["at"].items() for word in ("--at", f"{name}={value}")]
    found = printed_json(frblf("evaluate", FOLDER / f"{case}.toml", *at, "--json"))
    assert found.keys() == {"log_likelihood", "expected_counts", "log_densities"}
    assert_meets(found, point, case)
