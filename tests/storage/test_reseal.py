"""A sound result that was repacked, annotated or left open can be accepted again."""

import errno
import fcntl
import os
import shutil
import subprocess
import sys

import h5py
import pytest
from support import ROOT, assert_refused, printed_json, skip_or_fail

import frblf_hpc
from frblf_hpc.storage.locking import locked
from frblf_hpc.workflows.reseal import reseal

FIXTURES = ROOT / "tests" / "fixtures"


def summary(path):
    found = frblf_hpc.summarise(frblf_hpc.read_result(path))
    return found, [*found.pop("warnings", ()), *found.pop("resealed", ())]


def copy_of(name, folder, version=3):
    return shutil.copyfile(FIXTURES / f"format_{version}" / name, folder / name)


def annotate(path):
    with h5py.File(path, "a") as file:
        file.attrs["note"] = "for the referee"
        file["mine"] = [1, 2, 3]


def leave_open(path):
    code = f"import h5py, os; file = h5py.File({str(path)!r}, 'a'); os._exit(0)"
    subprocess.run([sys.executable, "-c", code], check=True)


def repack(path):
    if shutil.which("h5repack") is None:
        skip_or_fail("no h5repack: Debian has it in hdf5-tools")
    subprocess.run(["h5repack", "-f", "GZIP=4", path, packed := f"{path}.packed"], check=True)
    shutil.move(packed, path)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("change", [annotate, leave_open, repack])
@pytest.mark.parametrize("name", ["fit.h5", "campaign.h5"])
def test_a_sound_result_is_accepted_and_says_so(name, change, version, tmp_path):
    before, notes = summary(path := copy_of(name, tmp_path, version))
    change(path)
    with pytest.raises(frblf_hpc.InputError, match=r"has changed since.*frblf reseal"):
        summary(path)
    assert reseal(path).checked
    after, new_notes = summary(path)
    assert (after, len(new_notes)) == (before, len(notes) + 1)
    assert not reseal(path).was_changed
    with h5py.File(path) as file:
        assert ("mine" in file, "note" in file.attrs) == (change is annotate,) * 2


def test_a_repacked_result_of_the_first_format_is_accepted(tmp_path):
    before, _ = summary(path := copy_of("fit.h5", tmp_path, 1))
    repack(path)
    assert any("ln L" in line for line in reseal(path).checked)
    assert summary(path)[0] == before


@pytest.mark.parametrize(
    ("name", "dataset", "cause"),
    [
        ("fit.h5", "log_likelihood", "ln L at its samples is off"),
        ("fit.h5", "weights", "its weights have changed"),
        ("fit.h5", "bursts/dm_e", "are not those that were fitted"),
        ("campaign.h5", "realisations/parameters/alpha/median", "outside its own intervals"),
    ],
)
def test_edited_numbers_are_refused_and_left_alone(name, dataset, cause, tmp_path):
    with h5py.File(path := copy_of(name, tmp_path), "a") as file:
        file[dataset][:] = 1.3 * file[dataset][:]
    edited = path.read_bytes()
    with pytest.raises(frblf_hpc.InputError, match=cause):
        reseal(path)
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (edited, [path])


def test_the_commands(frblf, tmp_path):
    annotate(path := copy_of("fit.h5", tmp_path))
    assert_refused(frblf("summary", path), "has changed since it was written", "frblf reseal")
    assert printed_json(frblf("reseal", path, "--json"))["unchecked"]
    assert "`frblf reseal` accepted it" in frblf("summary", path).stderr
    with h5py.File(path) as file:
        address = file["weights"].id.get_chunk_info(0).byte_offset
    content = bytearray(path.read_bytes())
    content[address + 600] ^= 1
    path.write_bytes(content)
    assert_refused(frblf("reseal", path), "is damaged, so it is not resealed")


def test_an_extended_campaign_still_says_that_it_was_resealed(tmp_path):
    folder = shutil.copytree(FIXTURES / "format_3", tmp_path / "stored")
    annotate(path := folder / "campaign.h5")
    reseal(path)
    more = {"campaign.realisations": frblf_hpc.read_result(path).header.realisations + 1}
    extended = frblf_hpc.campaign(frblf_hpc.load_job(folder / "campaign.toml", more), path)
    assert len(frblf_hpc.summarise(extended)["resealed"]) == 1


@pytest.mark.parametrize("mode", ["r", "a"])
def test_a_file_that_the_caller_has_open_is_read(mode, tmp_path):
    before = summary(path := copy_of("fit.h5", tmp_path))
    with h5py.File(path, mode) as file:
        assert summary(path) == before
        assert len(file["weights"])


@pytest.mark.parametrize("number", [524, errno.ENOLCK, errno.EINVAL])
def test_a_file_system_without_locks_is_not_taken_for_another_process(
    number, tmp_path, monkeypatch, caplog
):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "lockf", refuse)
    with locked(tmp_path / "lock", "this work"):
        assert "has no locks" in caplog.text
