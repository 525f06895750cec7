"""Whatever happens to a campaign on the way, its result is the same."""

import signal
import subprocess
import time

import numpy as np
import psutil
import pytest
from support import (
    FRBLF,
    JOBS,
    assert_refused,
    is_alive,
    kill_tree,
    printed_json,
    settings,
    started,
    wait_for,
)

import frblf_hpc
from frblf_hpc.storage.campaigns.rows import columns_of, joined

pytestmark = pytest.mark.slow

REALISATIONS = 110
OUTPUT = "calibration.h5"


def command(realisations=REALISATIONS, **others):
    chosen = settings(
        campaign__realisations=realisations,
        campaign__bursts_per_survey=10,
        campaign__keep_samples=5,
        campaign__keep_mocks="true",
        campaign__sweep='{"model.host"=["ETG","ALG_YMW16"]}',
        sampler__effective_samples=100,
        **others,
    )
    return ["campaign", JOBS / "calibration.toml", *chosen, "--json"]


def contents(folder, realisations=REALISATIONS):
    batch = joined(list(frblf_hpc.read_result(folder / OUTPUT).with_mocks()))
    batch = batch.take(np.flatnonzero(batch.rows["index"] < realisations))
    columns = columns_of(batch.rows) + columns_of(batch.bursts, "mocks/")
    return {name: column.tobytes() for name, column in columns if name != "seconds"}


def parts(folder):
    return set(folder.glob(f"{OUTPUT}.work/part-*.npz"))


def wait_for_a_new_part(folder):
    before = parts(folder)
    wait_for(lambda: parts(folder) - before)


@pytest.fixture(scope="module")
def unbroken(frblf, tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    summary = printed_json(frblf(*command(), cwd=folder))
    assert [cell["done"] for cell in summary["cells"]] == [REALISATIONS] * 2
    assert [path.name for path in folder.iterdir()] == [OUTPUT]
    return folder


def test_kills_at_random_moments_on_changing_rank_counts(unbroken, frblf, tmp_path):
    rng, stored = np.random.default_rng(0), 0
    for ranks in (3, 2, 3):
        with started(*command(), cwd=tmp_path, ranks=ranks) as process:
            if (ranks, stored) == (3, 0) or ranks == 2:
                wait_for_a_new_part(tmp_path)
            time.sleep(rng.uniform(0, 0.5) if ranks == 2 or not stored else rng.uniform(1, 3))
            kill_tree(process)
        summary = frblf_hpc.summarise(frblf_hpc.read_result(tmp_path / OUTPUT))
        assert summary["done"] >= max(stored, 1)
        stored = summary["done"]
    assert stored < 2 * REALISATIONS
    done = frblf(*command(), "--workers", 2, cwd=tmp_path)
    assert f"{2 * REALISATIONS - stored} of {2 * REALISATIONS} realisations to do" in done.stderr
    assert contents(tmp_path) == contents(unbroken)


def test_signals_refusals_and_damage(unbroken, frblf, tmp_path):
    with started(*command(), cwd=tmp_path) as process:
        wait_for_a_new_part(tmp_path)
        process.send_signal(signal.SIGSTOP)
        assert_refused(frblf(*command(), cwd=tmp_path), "another process")
        process.send_signal(signal.SIGTERM)
        process.send_signal(signal.SIGCONT)
        assert process.wait(60) == 75
    with started(*command(), cwd=tmp_path, ranks=2) as process:
        wait_for_a_new_part(tmp_path)
        process.send_signal(signal.SIGUSR1)
        assert process.wait(60) == 75
    assert not printed_json(frblf("summary", OUTPUT, "--json", cwd=tmp_path))["finished"]
    saved = parts(tmp_path)
    assert_refused(frblf(*command(seed=2), cwd=tmp_path), "another job")
    assert parts(tmp_path) == saved
    damaged = min(saved)
    damaged.write_bytes(damaged.read_bytes()[:-1] + b"x")
    (tmp_path / f"{OUTPUT}.work" / "campaign.json").write_text("{")
    done = frblf(*command(), cwd=tmp_path, ranks=3)
    assert f"{damaged.name}: this part is damaged" in done.stderr
    assert contents(tmp_path) == contents(unbroken)


def test_shares_and_extension(unbroken, frblf, tmp_path):
    assert frblf(*command(3), cwd=tmp_path).returncode == 0
    shares = [
        subprocess.Popen([*FRBLF, *command(12), "--share", share], cwd=tmp_path)
        for share in ("1/2", "2/2")
    ]
    assert [share.wait() for share in shares] == [0, 0]
    merged = frblf(*command(12), cwd=tmp_path)
    assert "to do" not in merged.stderr
    assert contents(tmp_path) == contents(unbroken, 12)
    assert_refused(frblf(*command(5), cwd=tmp_path), "would drop some")
    assert_refused(frblf(*command(12, seed=2), cwd=tmp_path), "another job")
    assert contents(tmp_path) == contents(unbroken, 12)
    assert printed_json(frblf(*command(1, seed=2), "--overwrite", cwd=tmp_path))["done"] == 2


def test_a_realisation_can_be_made_again_alone(unbroken):
    job = frblf_hpc.load_job(JOBS / "calibration.toml", command()[3:-1:2])
    mock = frblf_hpc.simulate(job, cell=1, index=7)
    stored = joined(list(frblf_hpc.read_result(unbroken / OUTPUT).with_mocks()))
    row, bursts = stored.take([REALISATIONS + 7])
    assert np.array_equal(bursts["flux_jy"], mock.catalogue.flux_jy)
    assert row["parameters"]["alpha"]["truth"] == mock.truth["alpha"]


def test_a_dead_coordinator_leaves_no_worker_behind(tmp_path):
    with started(*command(1000), "--workers", 2, cwd=tmp_path) as process:
        wait_for_a_new_part(tmp_path)
        workers = psutil.Process(process.pid).children()
        process.kill()
        assert len(workers) == 2
        wait_for(lambda: not any(map(is_alive, workers)), 30)
