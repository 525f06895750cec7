"""MultiNest's checkpoint holds whatever the library wrote."""

import signal
import tempfile

import numpy as np
import pytest
from support import need_sampler

from frblf_hpc.errors import StoppedEarly
from frblf_hpc.samplers import multinest
from frblf_hpc.samplers.interface import Problem, RunOptions
from frblf_hpc.storage.checkpoint import Checkpoint

# Release 3.12 needs the first two, and a later one may need others.
OTHER_FILES = {"phys_live-birth.txt": b"1", "dead-birth.txt": b"2", "new state": b"\0"}


def test_files_of_other_releases_are_there_on_resuming(tmp_path, monkeypatch):
    need_sampler("multinest")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    checkpoint = Checkpoint(tmp_path / "checkpoint.zip", "job")

    def sample(at_call, action):
        calls = iter(range(10**6))

        def peak(points):
            if next(calls) == at_call:
                action(*tmp_path.glob("frblf*"))
            return -200 * ((points - 0.5) ** 2).sum(axis=1)

        options = RunOptions(np.random.SeedSequence(0), 64, checkpoint=checkpoint)
        return multinest.sample(Problem(2, peak, np.full(2, 0.5)), options)

    def write_and_stop(scratch):
        for name, content in OTHER_FILES.items():
            (scratch / name).write_bytes(content)
        signal.raise_signal(signal.SIGUSR1)

    with pytest.raises(StoppedEarly):
        sample(600, write_and_stop)
    found = {}
    run = sample(
        0, lambda scratch: found.update({p.name: p.read_bytes() for p in scratch.iterdir()})
    )
    assert found.items() >= OTHER_FILES.items()
    assert run.log_evidence == pytest.approx(np.log(np.pi / 200), abs=3.5 * run.log_evidence_error)


@pytest.mark.parametrize("name", ["../outside", "/outside", ".."])
def test_a_checkpoint_cannot_name_a_file_elsewhere(name, tmp_path, caplog):
    checkpoint = Checkpoint(tmp_path / "checkpoint.zip", "job")
    checkpoint.save("multinest", {name: b""})
    assert checkpoint.load("multinest") == {}
    assert "the checkpoint is damaged" in caplog.text
