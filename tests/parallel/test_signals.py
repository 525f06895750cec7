"""A signal at any moment gives one line and exit code 75, and a death gives no traceback."""

import signal
import subprocess
import sys

import psutil
import pytest
from support import JOBS, launcher_command, settings, started, wait_for

LONG_FIT = [
    *("fit", JOBS / "luo2020.toml"),
    *settings(sampler__name="importance", sampler__effective_samples=1_000_000),
]
# The command's own frame, around other work.
COMMAND = """
import signal, sys, time
from frblf_hpc.cli import main
from frblf_hpc.parallel.interruption import uninterrupted
from frblf_hpc.parallel.team import world

def send(): signal.raise_signal(signal.SIGUSR1)

class Doomed:
    def __del__(self): send()

def work():
{}
    time.sleep(30)
    print("went on")

main._run_command, sys.argv[1:] = work, ["fit"]
main.main()
"""
STOPPED = "stopped: by SIGUSR1; run the same command again to resume"


def run_as_command(*lines, ranks=1):
    code = COMMAND.format("\n".join(f"    {line}" for line in lines))
    command = [*launcher_command(ranks), sys.executable, "-c", code]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize(
    ("lines", "printed"),
    [
        (["try: send()", "except Exception: print('a bad file')"], ""),
        (["try: send()", "except BaseException: pass"], ""),
        (["try: send()", "except BaseException: raise SystemError"], ""),
        (["Doomed()"], ""),
        (["try: send()", "finally: send(); time.sleep(0.1); print('tidied')"], "tidied\n"),
        (["with uninterrupted(): send(); time.sleep(0.1); print('whole')"], "whole\n"),
    ],
    ids=["mistaken", "swallowed", "converted", "in a destructor", "repeated", "postponed"],
)
def test_no_library_can_lose_or_disguise_a_signal(lines, printed):
    done = run_as_command(*lines)
    assert (done.returncode, done.stderr, done.stdout) == (75, STOPPED + "\n", printed)


@pytest.mark.parametrize("rank", [pytest.param(0, marks=pytest.mark.slow), 1])
def test_one_signalled_rank_stops_the_others(rank):
    lines = [f"if world().rank == {rank}: send()", "world().gather_all(0)"]
    done = run_as_command(*lines, ranks=2)
    assert (done.returncode, done.stdout, done.stderr.count("stopped")) == (75, "", 1)
    assert STOPPED in done.stderr


def assert_stops(process, ranks, number, folder):
    launched = psutil.Process(process.pid)
    for member in [launched, *launched.children(recursive=True)]:
        if "python" in member.name():
            member.send_signal(number)
    assert process.wait(60) == 75
    log = (folder / "stderr.log").read_text()
    assert "Traceback" not in log
    assert log.count("stopped") == log.count(f"stopped: by {number.name};") == 1
    assert ranks > 1 or log.endswith("again to resume\n")
    assert not list(folder.glob("*.h5"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "ranks"), [(signal.SIGINT, 1), (signal.SIGTERM, 1), (signal.SIGUSR1, 2)]
)
def test_an_importance_fit_stops(number, ranks, tmp_path):
    with started(*LONG_FIT, cwd=tmp_path, ranks=ranks) as process:
        wait_for(lambda: "sampling with" in (tmp_path / "stderr.log").read_text())
        assert_stops(process, ranks, number, tmp_path)


@pytest.mark.slow
def test_a_signal_to_a_campaign_s_parent_stops_its_workers_mid_realisation(tmp_path):
    endless = settings(campaign__realisations=2, sampler__effective_samples=1_000_000)
    command = ["campaign", JOBS / "mock_sample_1.toml", *endless, "--workers", 2]
    with started(*command, cwd=tmp_path) as process:
        wait_for(lambda: "realisations: 0 of 2" in (tmp_path / "stderr.log").read_text())
        process.terminate()
        assert process.wait(60) == 75
    assert not list(tmp_path.glob("*.h5"))


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 2])
def test_a_fit_stops_while_it_compiles(ranks, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    with started(*LONG_FIT, cwd=tmp_path, ranks=ranks) as process:
        wait_for(lambda: any(tmp_path.glob("cache/*/*.zip")))  # The first of several.
        assert_stops(process, ranks, signal.SIGTERM, tmp_path)


def test_workers_end_quietly_when_their_parent_dies():
    code = """
import os, signal, time
from frblf_hpc.parallel.pools.farm import farm
from frblf_hpc.parallel.team import SOLO

def work(parent):
    print(os.getpid(), flush=True)
    os.kill(parent, signal.SIGKILL)
    while os.getppid() == parent:
        time.sleep(0.001)
    return "for nobody"

class Coordinator:
    tasks = [os.getpid()]
    def next_task(self): return self.tasks.pop() if self.tasks else None
    def tick(self): pass

farm(work, Coordinator(), SOLO, workers=2)
"""
    # This returns once every worker has closed its streams.
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr) == (-signal.SIGKILL, "")
    assert done.stdout.strip().isdigit()
