"""Compiled code on disk: when it is used again, and that damage or a race does no harm."""

import logging
import os
import subprocess
import sys
import zipfile
from typing import NamedTuple

import numpy as np
import pytest

from frblf_hpc.likelihood.compiled import code_identity, compiler
from frblf_hpc.likelihood.compiled.compiler import entry_point, inner
from frblf_hpc.likelihood.compiled.failure import CompilationFailed

FACTORS = np.array([3.0])
SCRIPT = """
import logging, sys
import numpy as np
from frblf_hpc.likelihood.compiled.compiler import entry_point
logging.basicConfig(level=logging.INFO, format="%(message)s")
{setup}
values = np.ones(1, sys.argv[1])
print(entry_point(lambda a: 3.0 * a[0])(values), entry_point(lambda a: 4.0 * a[0])(values))
"""


class Number(NamedTuple):
    value: float


@pytest.fixture(autouse=True)
def _own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))


@pytest.fixture
def compile_anew(tmp_path):
    """As a new process would. Gives the function's value, and whether the cache served."""

    def archives():
        return {path: path.stat().st_ino for path in tmp_path.rglob("*.zip")}

    def call(value=2.0):
        @inner
        def factor():
            return FACTORS[0]

        # numba would not cache a function that holds another in its closure.
        globals()["factor_in_use"] = factor

        @entry_point
        def multiply(values):
            return factor_in_use() * values[0]  # noqa: F821

        before = archives()
        return multiply(np.array([value])), archives() == before

    return call


def started(folder, kind="float64", setup="", **variables):
    script, text = folder / "sums.py", SCRIPT.format(setup=setup)
    if not script.exists():
        script.write_text(text)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, script, kind], env=os.environ | variables, **pipes)


def log_of(process):
    printed, log = process.communicate()
    assert (process.returncode, printed) == (0, "3.0 4.0\n"), log
    return log


def test_a_damaged_cache_is_compiled_again_and_mended(compile_anew, tmp_path):
    assert [compile_anew(), compile_anew()] == [(6, False), (6, True)]
    (path,) = tmp_path.rglob("*.zip")
    whole = path.read_bytes()
    with zipfile.ZipFile(path) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:  # Uncompressed, so that the 3 can be found.
        for name, content in files.items():
            archive.writestr(name, content)
    altered = path.read_bytes().replace(np.float64(3).tobytes(), np.float64(4).tobytes())
    assert altered != path.read_bytes()
    for damaged in (b"", whole[: len(whole) // 2], b"\0" * len(whole), altered):
        path.write_bytes(damaged)
        assert [compile_anew(), compile_anew()] == [(6, False), (6, True)]


def test_code_for_other_types_is_not_run(compile_anew, tmp_path):
    compile_anew(2)
    (for_integers,) = tmp_path.rglob("*.zip")
    compile_anew(2.5)
    (for_floats,) = set(tmp_path.rglob("*.zip")) - {for_integers}
    for_floats.write_bytes(for_integers.read_bytes())
    assert compile_anew(2.5) == (7.5, False)


def test_no_number_is_rounded_to_fit_code_that_was_compiled_earlier():
    treble = entry_point(lambda number: 3 * number.value)
    assert [treble(Number(value)) for value in (2, 2.5, True, 0.5)] == [6, 7.5, 3, 1.5]
    with pytest.raises(CompilationFailed, match="named tuple"):
        entry_point(lambda number: 3 * number)(2)


def test_a_constant_that_is_compiled_in_is_part_of_the_name(compile_anew, monkeypatch):
    assert compile_anew() == (6, False)
    monkeypatch.setitem(globals(), "FACTORS", np.array([5.0]))
    assert compile_anew() == (10, False)


def test_only_what_the_sums_use_of_physics_is_part_of_their_name(monkeypatch):
    from frblf_hpc.likelihood.over_redshift.compiled import points, threshold

    def name():
        return code_identity.entry_name(points.evaluate_points._function, ())

    usual = name()
    monkeypatch.setattr(threshold, "unit_rule", None)  # It is used only on import.
    assert name() == usual
    monkeypatch.setattr(threshold, "WIDE_SLOPE", 0.75)
    assert name() != usual


def test_other_versions_have_their_own_files(compile_anew, monkeypatch):
    compile_anew()
    monkeypatch.setattr("platform.python_version", lambda: "3.99.0")
    assert compile_anew() == (6, False)


def test_processors_have_their_own_files_and_a_first_compile_is_announced_once(tmp_path):
    assert log_of(started(tmp_path)).count("compiling for this processor") == 1
    own = {path: path.read_bytes() for path in tmp_path.rglob("*.zip")}
    assert "compiling" in log_of(started(tmp_path, NUMBA_CPU_NAME="generic"))
    assert len(list(tmp_path.rglob("*.zip"))) == 2 * len(own) == 4
    assert log_of(started(tmp_path)) == ""
    assert all(path.read_bytes() == content for path, content in own.items())


def test_processes_that_compile_at_once_leave_a_sound_cache(tmp_path):
    for process in [started(tmp_path, kind) for kind in ("float64", "int64", "float64")]:
        assert "cannot be cached" not in log_of(process)
    assert log_of(started(tmp_path, "int64")) == log_of(started(tmp_path, "float64")) == ""


def test_a_full_disk_costs_one_warning(tmp_path):
    setup = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    log = log_of(started(tmp_path, setup=setup))
    assert log.count("compiled code cannot be cached") == 1
    assert "File too large" in log


def test_nowhere_to_write_costs_one_warning(tmp_path):
    (tmp_path / "file").touch()
    log = log_of(started(tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "file")))
    assert log.count("compiled code cannot be cached") == 1
    assert "NUMBA_CACHE_DIR can name another folder" in log


def test_a_numba_that_lacks_the_option_on_reference_counts_still_compiles(
    compile_anew, monkeypatch, caplog
):
    monkeypatch.setattr(compiler, "_NO_REFERENCE_COUNTS", {"_option_that_was_removed": False})
    with caplog.at_level(logging.DEBUG, logger=compiler.__name__):
        assert [compile_anew(), compile_anew()] == [(6, False), (6, True)]
    assert "again, with reference counts" in caplog.text
