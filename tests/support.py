"""What several test files need: paths, launchers, and the rule on missing pieces."""

import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import psutil
import pytest

ROOT = Path(__file__).resolve().parent.parent
JOBS = ROOT / "jobs"
FRBLF = [sys.executable, "-m", "frblf_hpc"]


def skip_or_fail(reason):
    """A user's machine may lack a piece; CI must not."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def launcher_command(ranks):
    if ranks == 1:
        return []
    beside_python = str(Path(sys.executable).parent)
    launcher = shutil.which("mpiexec", path=beside_python) or shutil.which("mpiexec")
    if launcher is None:
        skip_or_fail("no mpiexec: `pip install mpich` provides one")
    return [launcher, "-n", str(ranks)]


@cache
def _why_no_multinest(parallel):
    code = (
        "from frblf_hpc.samplers.multinest_library import why_unavailable;"
        f"print(why_unavailable({parallel}) or '')"
    )
    return subprocess.check_output([sys.executable, "-c", code], text=True).strip()


def need_sampler(name, ranks=1):
    if name == "multinest" and (reason := _why_no_multinest(ranks > 1)):
        skip_or_fail(reason)


def printed_json(process):
    assert process.returncode == 0, process.stderr
    return json.loads(process.stdout)


def assert_refused(process, *phrases):
    assert process.returncode == 2, process.stderr
    assert "Traceback" not in process.stderr
    for phrase in phrases:
        assert phrase in process.stderr


def settings(**values):
    """--set options, with __ for each dot of a key."""
    return [
        word
        for key, value in values.items()
        for word in ("--set", f"{key.replace('__', '.')}={value}")
    ]


@contextmanager
def started(*arguments, cwd, ranks=1):
    """The command in the background, with its standard error in `cwd`/stderr.log."""
    with (cwd / "stderr.log").open("w") as log:
        process = subprocess.Popen(
            [*launcher_command(ranks), *FRBLF, *map(str, arguments)],
            cwd=cwd,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=log,
        )
        try:
            yield process
        finally:
            kill_tree(process)


def kill_tree(process):
    """SIGKILL for a process that a test started, and for all that it started."""
    if process.poll() is not None:
        return
    parent = psutil.Process(process.pid)
    family = [*parent.children(recursive=True), parent]
    for member in family:
        try:
            member.kill()
        except psutil.NoSuchProcess:
            continue
    process.wait()
    wait_for(lambda: not any(map(is_alive, family)))


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def wait_for(condition, timeout_s=180):
    deadline = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline, "the wait timed out"
        time.sleep(0.01)
