"""A fit that is killed or stopped, and the results that must not be overwritten."""

import signal

import psutil
import pytest
from support import (
    JOBS,
    assert_refused,
    kill_tree,
    need_sampler,
    printed_json,
    settings,
    started,
    wait_for,
)

from frblf_hpc.storage.checkpoint import Checkpoint

LIVE_POINTS = {"multinest": 2000, "ultranest": 200}


def command(sampler, **others):
    chosen = settings(sampler__name=sampler, sampler__live_points=LIVE_POINTS[sampler], **others)
    return ["fit", JOBS / "default.toml", *chosen, "--json"]


def assert_right(summary):
    assert summary["log_evidence"] == pytest.approx(
        -374.9, abs=0.2 + 3 * summary["log_evidence_error"]
    )
    assert summary["parameters"]["alpha"]["median"] == pytest.approx(-1.5, abs=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("sampler", LIVE_POINTS)
@pytest.mark.parametrize(("before", "after"), [(1, 2), (2, 1)])
def test_a_stopped_or_killed_fit_resumes_on_other_ranks(sampler, before, after, frblf, tmp_path):
    need_sampler(sampler, 2)
    checkpoint = tmp_path / "default.h5.work" / "checkpoint.zip"
    with started(*command(sampler), cwd=tmp_path, ranks=before) as process:
        wait_for(checkpoint.exists)
        if before == 1:
            kill_tree(process)
        else:
            for rank in psutil.Process(process.pid).children(recursive=True):
                if "python" in rank.name():
                    rank.send_signal(signal.SIGUSR1)
            assert process.wait(60) == 75
    assert not (tmp_path / "default.h5").exists()
    resumed = frblf(*command(sampler), cwd=tmp_path, ranks=after)
    assert_right(printed_json(resumed))
    assert "resuming from the checkpoint" in resumed.stderr
    assert not checkpoint.parent.exists()


def test_a_torn_or_foreign_checkpoint_is_named_and_not_used(tmp_path, caplog):
    path, files = tmp_path / "checkpoint.zip", {"state": bytes(range(256)) * 9}
    Checkpoint(path, "job").save("sampler", files)
    whole = path.read_bytes()
    assert Checkpoint(path, "job").load("sampler") == files
    assert Checkpoint(path, "other").load("sampler") == Checkpoint(path, "job").load("other") == {}
    assert caplog.text.count("belongs to another job or release; starting again") == 2
    for damaged in (b"", whole[:900], whole[:900] + b"x" + whole[901:]):
        path.write_bytes(damaged)
        assert Checkpoint(path, "job").load("sampler") == {}
    assert caplog.text.count("the checkpoint is damaged") == 3


@pytest.mark.slow
def test_another_jobs_checkpoint_starts_the_fit_again(frblf, tmp_path):
    with started(*command("ultranest", priors__alpha=-1), cwd=tmp_path) as process:
        wait_for((tmp_path / "default.h5.work" / "checkpoint.zip").exists)
        process.send_signal(signal.SIGSTOP)
        assert_refused(frblf(*command("ultranest"), cwd=tmp_path), "another process")
        process.send_signal(signal.SIGTERM)
        process.send_signal(signal.SIGCONT)
        assert process.wait(60) == 75
    done = frblf(*command("ultranest"), cwd=tmp_path)
    assert_right(printed_json(done))
    assert "belongs to another job or release; starting again" in done.stderr


@pytest.mark.slow
def test_only_overwrite_replaces_another_result(frblf, tmp_path):
    fit = ["fit", JOBS / "default.toml", *settings(sampler__name="importance"), "--json"]
    first = printed_json(frblf(*fit, cwd=tmp_path))
    stored = (tmp_path / "default.h5").read_bytes()
    assert printed_json(frblf(*fit, cwd=tmp_path)) == first
    assert printed_json(frblf("summary", "default.h5", "--json", cwd=tmp_path)) == first
    assert_refused(frblf(*fit, *settings(seed=2), cwd=tmp_path), "another job", "--overwrite")
    assert (tmp_path / "default.h5").read_bytes() == stored
    assert printed_json(frblf(*fit, *settings(seed=2), "--overwrite", cwd=tmp_path)) != first
    (tmp_path / "notes.txt").write_text("mine")
    assert_refused(frblf(*fit, "-o", "notes.txt", cwd=tmp_path), "not a frblf result")
    assert (tmp_path / "notes.txt").read_text() == "mine"
