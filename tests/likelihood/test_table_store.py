import subprocess

import numpy as np
import pytest
import zarr
from support import FRBLF, JOBS, assert_refused, printed_json

import frblf_hpc
from frblf_hpc.likelihood.over_luminosity.axes import GRID_SCALE
from frblf_hpc.parallel.team import SOLO
from frblf_hpc.workflows.setup import read_tables, set_up

JOB = JOBS / "calibration.toml"


def selection(store, **changes):
    job = frblf_hpc.load_job(JOB, {"tables.store": store, **changes})
    return set_up(job, read_tables(job, needs_bursts=False)).tables(SOLO)


def test_other_priors_exposures_and_hosts_share_the_grids(tmp_path):
    first = selection(tmp_path)
    surveys = (
        (JOBS / "data" / "mock_surveys.csv").read_text().replace("15149", "7").replace("S2", "B")
    )
    (tmp_path / "other.csv").write_text(surveys)
    changes = {"data.surveys": tmp_path / "other.csv", "priors.log_l0": 39, "model.host": "ETG"}
    second = selection(tmp_path, **changes)
    assert first.chunks_built > 0
    assert (second.chunks_built, second.paths) == (0, first.paths)
    stored = GRID_SCALE * zarr.open_array(first.paths[0])[:]
    assert np.allclose(stored, second.grids[0, ..., : stored.shape[-1]], atol=0)


@pytest.mark.parametrize(
    "change", [{"model.omega_m": 0.3}, {"model.z_max": 4}, {"priors.log_l0": 30}]
)
def test_what_changes_the_numbers_changes_the_name(tmp_path, change):
    assert not set(selection(tmp_path).paths) & set(selection(tmp_path, **change).paths)


def test_missing_and_damaged_chunks_are_built_again(tmp_path, caplog):
    whole = selection(tmp_path)
    missing, flipped, torn, empty = sorted(whole.paths[0].glob("c.*"))[:4]
    missing.unlink()
    content = bytearray(flipped.read_bytes())
    content[5000] ^= 1
    flipped.write_bytes(content)
    torn.write_bytes(torn.read_bytes()[:100])
    empty.write_bytes(b"")
    (whole.paths[1] / "zarr.json").write_text("{")
    mended = selection(tmp_path)
    assert mended.chunks_built == 4
    assert "building 3 damaged chunk(s) again" in caplog.text
    assert np.array_equal(mended.grids, whole.grids)
    assert selection(tmp_path).chunks_built == 0


def test_chunks_that_are_only_missing_are_not_called_damaged(tmp_path, caplog):
    for chunk in selection(tmp_path).paths[0].glob("c.*"):
        chunk.unlink()
    assert selection(tmp_path).chunks_built > 0
    assert "damaged" not in caplog.text


def test_what_cannot_be_stored_is_built_in_memory(tmp_path, caplog, frblf):
    (tmp_path / "file").touch()
    nowhere = tmp_path / "file" / "store"
    assert np.array_equal(selection(nowhere).grids, selection(tmp_path / "store").grids)
    assert f"{nowhere}: the table store cannot be written" in caplog.text
    refused = frblf("tables", JOB, env={"FRBLF_TABLE_STORE": str(nowhere)})
    assert_refused(refused, f"the table store {nowhere} cannot be written", "FRBLF_TABLE_STORE")


@pytest.mark.slow
def test_ranks_and_rival_jobs_build_the_same_grids(tmp_path, frblf):
    options = ["tables", JOB, "--json", "--set"]
    shared = printed_json(frblf(*options, f"tables.store={tmp_path}/ranks", ranks=2))
    rivals = [subprocess.Popen([*FRBLF, *options, f"tables.store={tmp_path}/rivals"]) for _ in "ab"]
    assert [rival.wait() for rival in rivals] == [0, 0]
    alone = selection(tmp_path / "alone")
    assert shared["chunks_built"] == alone.chunks_built
    for store in ("ranks", "rivals"):
        stored = selection(tmp_path / store)
        assert stored.chunks_built == 0
        assert np.array_equal(stored.grids, alone.grids)
