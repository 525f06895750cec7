"""Posteriors of the general method, against those of an independent trial."""

import pytest
from support import ROOT

import frblf_hpc

pytestmark = pytest.mark.validation


@pytest.mark.parametrize(
    ("shape", "trial"), [("macquart", (0.058, 0.067, 0.076)), ("lognormal", (0.050, 0.054, 0.059))]
)
def test_a_burst_behind_the_galactic_plane_hardly_moves_omega_b(shape, trial, tmp_path):
    made = frblf_hpc.import_catalogue([ROOT / "tests/expected_real/plane_burst.csv"], tmp_path)
    fit = frblf_hpc.fit(frblf_hpc.load_job(made["job"], {"model.igm_distribution": shape}))
    summary = frblf_hpc.summarise(fit)
    found = [summary["parameters"]["omega_b"][point] for point in ("lower68", "median", "upper68")]
    assert found == pytest.approx(trial, abs=0.3 * (trial[2] - trial[0]) / 2)
    assert abs(summary["influence"]["T25"]["shifts"]["omega_b"]) < 0.2
