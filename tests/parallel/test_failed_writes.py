"""Standard streams and numba's cache that cannot be written or read."""

import os
import subprocess
import sys

import numpy as np
import pytest
from support import FRBLF, JOBS, ROOT

from frblf_hpc.likelihood.compiled.compiler import entry_point

PRINTING = {
    "version": ["--version"],
    "help": ["fit", "--help"],
    "text": ["init", "here"],
    "tables": ["summary", ROOT / "tests" / "fixtures" / "format_1" / "fit.h5"],
}


def redirected(redirection, arguments, folder):
    command = ["bash", "-c", f'exec "$@" {redirection}', "-", *FRBLF, *map(str, arguments)]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize(
    ("what", "redirection", "cause"),
    [(what, ">/dev/full", "No space left on device") for what in PRINTING]
    + [("text", ">&-", "Bad file descriptor")],
)
def test_lost_output_is_one_line(what, redirection, cause, tmp_path):
    done = redirected(redirection, PRINTING[what], tmp_path)
    assert done.returncode == 1
    lines = [line for line in done.stderr.splitlines() if not line.startswith("warning: ")]
    assert lines == [f"error: standard output: cannot write it: {cause}"]


@pytest.mark.parametrize("what", ["help", "text"])
def test_a_reader_that_has_gone_gets_no_message(what, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    command = [*FRBLF, *PRINTING[what]]
    done = subprocess.run(command, cwd=tmp_path, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (1, b"")


@pytest.mark.parametrize("redirection", ["2>/dev/full", "2>&-"])
def test_a_lost_log_changes_no_exit_code(redirection, tmp_path):
    assert redirected(redirection, ["fit"], tmp_path).returncode == 2
    assert redirected(redirection, ["init", JOBS / "default.toml"], tmp_path).returncode == 2


@pytest.fixture
def compile_anew(tmp_path, monkeypatch):
    """As a new process would. Gives the function's value, and whether the cache served."""
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))

    def call(value=2.0):
        @entry_point
        def treble(number):
            return 3 * number

        return treble(value), bool(treble.dispatcher.stats.cache_hits)

    return call


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_compiled_again_and_mended(suffix, compile_anew, tmp_path):
    assert compile_anew() == (6, False)
    (path,) = tmp_path.rglob(f"*.{suffix}")
    whole = path.read_bytes()
    three, four = np.float64(3).tobytes(), np.float64(4).tobytes()
    altered = whole.replace(three, four) if suffix == "nbc" else b"\0" * len(whole)
    for damaged in (b"", whole[: len(whole) // 2], altered):
        assert damaged != whole
        path.write_bytes(damaged)
        assert [compile_anew(), compile_anew()] == [(6, False), (6, True)]


def test_code_for_other_types_is_not_run(compile_anew, tmp_path):
    compile_anew(2), compile_anew(2.5)
    for_integers, for_floats = sorted(tmp_path.rglob("*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert compile_anew(2.5) == (7.5, False)


def test_a_cache_that_cannot_be_written_costs_a_warning(tmp_path):
    (tmp_path / "sums.py").write_text("""
import resource
from frblf_hpc.likelihood.compiled.compiler import entry_point
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
print(entry_point(lambda number: 3 * number)(2))
""")
    done = subprocess.run([sys.executable, "sums.py"], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "6\n")
    assert done.stderr.startswith("compiled code cannot be cached (File too large)")
    assert done.stderr.count("\n") == 1
