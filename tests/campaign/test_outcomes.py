"""Realisations that fail, are empty, or use another sampler; and a full disk."""

import resource
import subprocess

import h5py
import numpy as np
import pytest
from support import FRBLF, JOBS, need_sampler, printed_json, settings

import frblf_hpc

SMALL = {"campaign__bursts_per_survey": 10, "sampler__effective_samples": 100}


def test_failures_are_recorded_and_empty_mocks_are_fitted(frblf, tmp_path):
    """Over the whole prior, a fixed exposure gives anything from no burst to millions."""
    job = tmp_path / "job.toml"
    job.write_text(
        f"[data]\nsurveys = '{JOBS / 'data' / 'mock_surveys.csv'}'\n"
        "[campaign]\ntruth = 'prior'\nrealisations = 30\nmax_bursts = 100\n"
    )
    done = frblf("campaign", job, cwd=tmp_path)
    (cell,) = frblf_hpc.summarise(frblf_hpc.read_result(tmp_path / "job.h5"))["cells"]
    assert done.returncode == 1
    assert f"{cell['failed']} of 30 realisations failed" in done.stderr
    assert min(cell["done"], cell["failed"], cell["empty"]) > 0
    with h5py.File(tmp_path / "job.h5") as file:
        rows = file["realisations"]
        failed = rows["failed"][:]
        assert (failed.sum(), len(failed)) == (cell["failed"], 30)
        assert all(b"max_bursts" in error for error in rows["error"][:][failed])
        assert np.isfinite(rows["parameters/alpha/truth"]).all()
        assert np.array_equal(np.isnan(rows["log_evidence"]), failed)


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["multinest", "ultranest"])
def test_nested_samplers_run_one_fit_a_worker(sampler, frblf, tmp_path):
    need_sampler(sampler)
    chosen = settings(
        campaign__realisations=2, sampler__name=sampler, sampler__live_points=64, **SMALL
    )
    evidences = []
    for ranks in (1, 3):
        done = frblf(
            "campaign",
            JOBS / "calibration.toml",
            *chosen,
            "-o",
            tmp_path / f"{ranks}.h5",
            "--json",
            ranks=ranks,
        )
        assert printed_json(done)["cells"][0]["samplers"] == {sampler: 2}
        with h5py.File(tmp_path / f"{ranks}.h5") as file:
            evidences.append(file["realisations/log_evidence"][:].tolist())
    assert evidences[0] == evidences[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("limit_bytes", "victim"), [(6_000, "part-"), (100_000, "calibration.h5:")]
)
def test_a_failed_write_is_a_clear_error_and_loses_nothing(limit_bytes, victim, frblf, tmp_path):
    """A limit on file size fails a write part-way, as a full disk does, and needs no root."""
    chosen = settings(campaign__realisations=4, campaign__keep_samples=200, **SMALL)
    command = ["campaign", JOBS / "calibration.toml", *chosen, "--json"]
    assert frblf(*command, "--share", "1/4", cwd=tmp_path).returncode == 0
    saved = set(tmp_path.glob("*.work/part-*"))
    done = subprocess.run(
        [*FRBLF, *command],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit_bytes, limit_bytes)),
    )
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    assert victim in done.stderr
    assert "cannot write it: File too large" in done.stderr
    assert saved <= set(tmp_path.glob("*.work/part-*"))
    assert not list(tmp_path.rglob("*.tmp"))
    assert printed_json(frblf(*command, cwd=tmp_path))["done"] == 4
