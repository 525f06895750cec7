"""Standard streams that cannot be written."""

import os
import subprocess

import pytest
from support import FRBLF, JOBS, ROOT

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
