"""What a run looks at when it starts, and in which order."""

import logging
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest
from support import ROOT, printed_json

import frblf_hpc
from frblf_hpc import progress
from frblf_hpc.errors import InputError
from frblf_hpc.parallel.team import SOLO
from frblf_hpc.storage import locking
from frblf_hpc.storage.campaigns.parts import PartFolder
from frblf_hpc.workflows.campaigns.run import run_campaign
from frblf_hpc.workflows.campaigns.work import Share
from frblf_hpc.workflows.setup import Setup

DIES_WHILE_MERGING = """
import os
from frblf_hpc.cli.main import main
from frblf_hpc.storage import hdf5
hdf5.seal_hdf5 = lambda file: os.kill(os.getpid(), 9)
main()
"""


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(ROOT / "tests" / "fixtures" / "format_1", tmp_path / "stored")


@pytest.fixture
def calls_of(monkeypatch):
    def watch(owner, name):
        calls, method = [], getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda self: calls.append(self) or method(self))
        return calls

    return watch


@pytest.fixture
def rival_finishes_first(stored, monkeypatch):
    """The name of a result that another run writes just before the lock is taken."""
    output, locked = stored / "new.h5", locking.locked

    @contextmanager
    def late(*arguments):
        shutil.copy(stored / "fit.h5", output)
        with locked(*arguments):
            yield

    monkeypatch.setattr(locking, "locked", late)
    return output


def test_another_jobs_fit_that_has_just_finished_is_not_replaced(stored, rival_finishes_first):
    with pytest.raises(InputError, match="another job"):
        frblf_hpc.fit(frblf_hpc.load_job(stored / "fit.toml", ["seed=99"]), rival_finishes_first)
    assert rival_finishes_first.read_bytes() == (stored / "fit.h5").read_bytes()
    assert not (stored / "new.h5.work").exists()


def test_the_same_fit_that_has_just_finished_is_not_run_again(stored, rival_finishes_first):
    result = frblf_hpc.fit(frblf_hpc.load_job(stored / "fit.toml"), rival_finishes_first)
    assert result.seconds == frblf_hpc.read_result(stored / "fit.h5").seconds
    assert not (stored / "new.h5.work").exists()


def test_every_rank_gets_a_fit_that_is_there_already(stored, frblf):
    done = frblf("fit", "fit.toml", "--json", cwd=stored, ranks=2)
    assert (
        printed_json(done)["log_evidence"] == frblf_hpc.read_result(stored / "fit.h5").log_evidence
    )


def test_a_fit_works_out_its_identity_once(stored, calls_of):
    calls = calls_of(Setup, "identity")
    frblf_hpc.fit(frblf_hpc.load_job(stored / "fit.toml"), stored / "new.h5")
    assert len(calls) == 1


def test_a_campaign_takes_one_inventory_as_it_starts(stored, calls_of):
    job = frblf_hpc.load_job(stored / "campaign.toml", ["campaign.realisations=5"])
    calls = calls_of(PartFolder, "inventory")
    for runs, share in enumerate([Share(1, 2), Share(2, 2), None], 1):
        run_campaign(job, stored / "campaign.h5", SOLO, share=share)
        assert len(calls) == runs
    assert frblf_hpc.summarise(frblf_hpc.read_result(stored / "campaign.h5"))["done"] == 10


def test_a_kill_during_the_merge_leaves_nothing_once_it_is_run_again(stored):
    output, before = stored / "unfinished.h5", {path.name for path in stored.iterdir()}
    command = [sys.executable, "-c", DIES_WHILE_MERGING, "campaign", "campaign.toml", "-o", output]
    assert subprocess.run(command, cwd=stored).returncode == -signal.SIGKILL
    assert {path.name for path in stored.iterdir()} == before
    assert len(list(stored.glob("*.work/.*.tmp"))) == 1
    run_campaign(frblf_hpc.load_job(stored / "campaign.toml"), output, SOLO)
    assert {path.name for path in stored.iterdir()} ^ before == {output.name, f"{output.name}.work"}
    assert frblf_hpc.summarise(frblf_hpc.read_result(output))["done"] == 8


def test_each_step_of_a_campaign_can_show_its_progress(stored, monkeypatch, caplog):
    monkeypatch.setattr(progress, "_QUIET_S", 0)
    caplog.set_level(logging.INFO, "frblf_hpc")
    job = frblf_hpc.load_job(stored / "campaign.toml", ["campaign.realisations=5"])
    run_campaign(job, stored / "campaign.h5", SOLO)
    frblf_hpc.summarise(frblf_hpc.read_result(stored / "campaign.h5"))
    assert set(caplog.messages) >= {
        "copying realisations: 8 of 8",
        "merging realisations: 10 of 10",
        "making the checksum (MB): 1 of 1",
        "checking for damage (MB): 1 of 1",
        "reading realisations: 10 of 10",
        "summing up cells: 2 of 2",
    }
    for step in ("checking parts", "removing work files"):
        assert step in caplog.text
