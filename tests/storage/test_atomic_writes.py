"""A killed writer leaves nothing for good, and a live one is not disturbed."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from frblf_hpc.errors import StorageError
from frblf_hpc.storage.atomic import replacing, work_folder, write_atomically
from frblf_hpc.storage.locking import sole_use_of_work

DIES_WHILE_WRITING = """
import os, pathlib, sys
from frblf_hpc.storage.atomic import replacing
with replacing(pathlib.Path(sys.argv[1])) as temporary:
    temporary.write_text("half")
    os.kill(os.getpid(), 9)
"""


def kill_a_writer_of(path):
    done = subprocess.run([sys.executable, "-c", DIES_WHILE_WRITING, path])
    assert done.returncode == -signal.SIGKILL


def names(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.mark.parametrize("name", ["index.html", "[a]*?", "n" * 255], ids=["plain", "odd", "long"])
def test_the_next_write_removes_what_killed_writers_left(name, tmp_path):
    for _ in range(2):
        kill_a_writer_of(tmp_path / name)
    assert len(names(tmp_path)) == 2
    write_atomically(tmp_path / name, "whole")
    assert names(tmp_path) == [name]
    assert (tmp_path / name).read_text() == "whole"


def test_another_files_leftover_goes_only_when_it_is_old(tmp_path):
    kill_a_writer_of(tmp_path / "never again")
    (leftover,) = tmp_path.iterdir()
    write_atomically(tmp_path / "other", "")
    assert leftover.exists()
    (tmp_path / ".users.tmp").touch()
    for path in tmp_path.iterdir():
        os.utime(path, (0, 0))
    write_atomically(tmp_path / "other", "")
    assert names(tmp_path) == [".users.tmp", "other"]


def test_a_torn_result_lies_in_its_work_folder_until_that_is_claimed(tmp_path):
    output = tmp_path / "result.h5"
    work_folder(output).mkdir()
    kill_a_writer_of(output)
    assert names(tmp_path) == ["result.h5.work"]
    assert len(names(work_folder(output))) == 1
    with sole_use_of_work(output) as folder:
        assert names(folder) == ["lock"]
    assert names(tmp_path) == []


def test_writers_of_the_same_content_all_succeed(tmp_path):
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(write_atomically, [tmp_path / "header"] * 200, ["same"] * 200))
    assert names(tmp_path) == ["header"]
    assert (tmp_path / "header").read_text() == "same"


def test_an_overtaken_writer_of_other_content_is_told(tmp_path):
    path = tmp_path / "file"
    with pytest.raises(StorageError, match="cannot write it"), replacing(path) as temporary:
        temporary.write_text("slow")
        write_atomically(path, "quick")
    assert path.read_text() == "quick"
