"""Workers that freeze or die, and faults of the machine, on one host."""

import json
import socket
import subprocess
import sys

import numpy as np
import pytest
from faulty_campaign import realisations, write_campaign_job
from support import launcher_command, printed_json

pytestmark = pytest.mark.slow
IMPATIENT = {"FRBLF_PATIENCE_S": "2"}


@pytest.fixture(scope="module")
def serial(frblf, tmp_path_factory):
    job = write_campaign_job(tmp_path_factory.mktemp("serial"))
    assert printed_json(frblf("campaign", job, "--json", cwd=job.parent))["done"] == 12
    return realisations(job.with_suffix(".h5"))


@pytest.fixture
def campaign(frblf, tmp_path):
    job = write_campaign_job(tmp_path)

    def run(*options, ranks=1, **env):
        return frblf("campaign", job, "--json", *options, cwd=tmp_path, ranks=ranks, env=env)

    return run


@pytest.mark.parametrize(
    ("fault", "ranks", "words"),
    [
        ("SIGSTOP", 3, "has been silent"),
        ("SIGSTOP", 2, "rank 1 on"),
        ("SIGSTOP", 1, "has been silent"),
        ("SIGKILL", 1, "died (exit code -9)"),
    ],
)
def test_a_lost_workers_task_is_done_by_another(fault, ranks, words, campaign, serial, tmp_path):
    workers = ("--workers", 2) if ranks == 1 else ()
    run = campaign(*workers, ranks=ranks, FAULT=fault, **IMPATIENT)
    assert run.returncode == 0, run.stderr
    assert json.loads(run.stdout)["done"] == 12
    assert words in run.stderr
    assert socket.gethostname() in run.stderr
    np.testing.assert_equal(realisations(tmp_path / "job.h5"), serial)


def test_a_task_that_kills_every_worker_ends_the_run(campaign):
    run = campaign("--workers", 2, FAULT="SIGKILL", FAULT_RECURS="1")
    assert run.returncode == 1
    assert "the second to be lost at realisation" in run.stderr


@pytest.mark.parametrize("fault", ["OSError", "MemoryError"])
def test_a_fault_of_the_machine_fails_no_realisation(fault, campaign, serial, tmp_path):
    stopped = campaign(FAULT=fault)
    assert stopped.returncode == 1
    assert "is not counted as failed" in stopped.stderr
    assert printed_json(campaign())["failed"] == 0
    np.testing.assert_equal(realisations(tmp_path / "job.h5"), serial)


def test_failed_realisations_can_be_run_again(campaign, serial, tmp_path):
    first = campaign(FAULT="RuntimeError", FAULT_AFTER_SAVING="1", PAUSE_S="0.05")
    assert (first.returncode, json.loads(first.stdout)["failed"]) == (1, 1)
    assert "--retry-failed" in first.stderr
    (tmp_path / "struck").unlink()
    assert "1 of 12 realisations to do" in campaign("--retry-failed", FAULT="OSError").stderr
    assert printed_json(campaign())["failed"] == 0  # Which resumes that second try.
    np.testing.assert_equal(realisations(tmp_path / "job.h5"), serial)


def on_ranks(code, ranks=2, **env):
    variables = [f"{name}={value}" for name, value in env.items()]
    command = [*launcher_command(ranks), "env", *variables, sys.executable, "-c", code]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize("frozen", [0, 1])
def test_a_frozen_rank_ends_a_run_that_cannot_do_without_it(frozen):
    code = f"""
import os, signal
from frblf_hpc.parallel.failure import ending_team_on_error
from frblf_hpc.parallel.team import world
with ending_team_on_error(world()):
    if world().rank == {frozen}:
        os.kill(os.getpid(), signal.SIGSTOP)
    world().barrier()
"""
    run = on_ranks(code, FRBLF_PATIENCE_S=1)
    assert run.returncode == 75
    assert f"rank {frozen} on {socket.gethostname()} has been silent for 10 s" in run.stderr


def test_a_slow_worker_is_not_taken_for_a_lost_one():
    code = """
import time
from frblf_hpc.parallel.failure import ending_team_on_error
from frblf_hpc.parallel.pools.farm import _Collector, farm
from frblf_hpc.parallel.team import world

def work(task):
    while time.process_time() < 7:
        pass
    return task, world().rank

with ending_team_on_error(team := world()):
    farm(work, collector := _Collector(1) if team.is_leader else None, team, 1)
    if team.is_leader:
        print(collector.values)
"""
    run = on_ranks(code, FRBLF_PATIENCE_S=2)
    assert (run.returncode, run.stdout, run.stderr) == (0, "{0: 1}\n", "")


def test_a_worker_gets_its_modules_from_the_leader():
    code = """
import sys
from frblf_hpc.parallel.shared_modules import share_modules
from frblf_hpc.parallel.team import world
share_modules(world(), ["frblf_hpc.workflows.campaigns.run"])
opened = []
sys.addaudithook(lambda event, given: event == "open" and opened.append(str(given[0])))
import frblf_hpc.workflows.campaigns.run, inspect, scipy.stats
if world().rank:
    print(sum(name.endswith((".py", ".pyc")) for name in opened) < 20)
    print(inspect.getsource(scipy.stats.kstest).count("def kstest"))
"""
    run = on_ranks(code)
    assert run.stdout.split() == ["True", "1"], run.stderr
