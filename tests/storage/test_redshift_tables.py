"""The stored tables of a job on real telescopes."""

import numpy as np
import pytest
import zarr
from support import JOBS, printed_json

import frblf_hpc
from frblf_hpc.parallel.team import SOLO
from frblf_hpc.workflows.tables import build_tables

JOB = JOBS / "calibration_telescopes.toml"


def build(store, **changes):
    return build_tables(frblf_hpc.load_job(JOB, {"tables.store": store, **changes}), SOLO)


def contents(paths):
    return [zarr.open_array(path)[:] for path in paths]


def test_damaged_tables_are_mended_and_a_new_host_gets_its_own(tmp_path):
    paths, _ = build(tmp_path)
    whole = contents(paths)
    assert len(paths) == 2
    for path in paths:
        missing, flipped = sorted(path.glob("c.*"))[:2]
        missing.unlink()
        flipped.write_bytes(bytes([flipped.read_bytes()[0] ^ 1]) + flipped.read_bytes()[1:])
    assert build(tmp_path) == (paths, 4)
    np.testing.assert_equal(contents(paths), whole)
    assert build(tmp_path) == (paths, 0)
    others, _ = build(tmp_path, **{"model.host_log_median": 2})
    assert [other in paths for other in others] == [True, False]


@pytest.mark.slow
def test_two_ranks_build_the_same_tables(tmp_path, frblf):
    store = f"tables.store={tmp_path / 'ranks'}"
    shared = printed_json(frblf("tables", JOB, "--json", "--set", store, ranks=2))
    (alone, built), (stored, built_again) = build(tmp_path / "alone"), build(tmp_path / "ranks")
    assert (shared["chunks_built"], built_again) == (built, 0)
    np.testing.assert_equal(contents(stored), contents(alone))
