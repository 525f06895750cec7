"""Damage to anything stored is named, and never becomes a number."""

import hashlib
import json
import logging
import shutil
from dataclasses import replace

import h5py
import numpy as np
import pytest
from support import ROOT, assert_refused

import frblf_hpc
from frblf_hpc.errors import InputError
from frblf_hpc.parallel.team import SOLO
from frblf_hpc.storage import hdf5
from frblf_hpc.storage.campaigns.finished import write_campaign
from frblf_hpc.storage.campaigns.parts import HEADER_FILE, PartFolder
from frblf_hpc.storage.checkpoint import Checkpoint
from frblf_hpc.storage.fit_file import write_fit
from frblf_hpc.storage.integrity.seal import SEAL_BYTES
from frblf_hpc.workflows.campaigns.run import run_campaign

OLD = ROOT / "tests" / "fixtures" / "format_1"
UNFINISHED = "unfinished.h5.work"


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(OLD, tmp_path / "stored")


@pytest.fixture(scope="module")
def rewritten(tmp_path_factory):
    folder = shutil.copytree(OLD, tmp_path_factory.mktemp("rewritten") / "stored")
    write_fit(folder / "fit.h5", frblf_hpc.read_result(OLD / "fit.h5"))
    campaign = frblf_hpc.read_result(OLD / "campaign.h5")
    write_campaign(folder / "campaign.h5", campaign.header, campaign.with_mocks(), "1.0.0")
    PartFolder.open(folder / UNFINISHED).write_header()
    return folder


@pytest.fixture
def new(rewritten, tmp_path):
    """The same results, in today's format."""
    return shutil.copytree(rewritten, tmp_path / "stored")


def summary(path):
    return frblf_hpc.summarise(frblf_hpc.read_result(path))


def flipped(content, offset, bit=0):
    return content[:offset] + bytes([content[offset] ^ 1 << bit]) + content[offset + 1 :]


def assert_each_is_damaged(path, contents, result=None):
    for content in contents:
        path.write_bytes(content)
        with pytest.raises(InputError, match=f"{path.name}: .*is damaged"):
            summary(result or path)


@pytest.mark.parametrize("name", ["fit.h5", "campaign.h5"])
def test_any_change_to_a_result_is_found(name, new):
    path, whole = new / name, (new / name).read_bytes()
    assert summary(path) == summary(OLD / name)
    rng = np.random.default_rng(0)
    offsets = [*range(SEAL_BYTES + 8), *rng.integers(len(whole), size=200), len(whole) - 1]
    assert_each_is_damaged(path, (flipped(whole, offset, offset % 8) for offset in offsets))
    assert_each_is_damaged(path, (whole[:size] for size in (0, 8, SEAL_BYTES, 5000, -1)))
    assert_each_is_damaged(path, [whole + b"\0", whole + whole, b"\0" + whole])


def test_a_result_that_lost_its_seal_does_not_pass_for_an_old_one(new):
    seal, rest = np.split(np.fromfile(new / "fit.h5", np.uint8), [SEAL_BYTES])
    heads = [b"", bytes(SEAL_BYTES), rest[:8].tobytes() + seal[8:].tobytes()]
    assert_each_is_damaged(new / "fit.h5", (head + rest.tobytes() for head in heads))


def test_h5py_alone_reads_a_result_and_the_seal_is_as_documented(new):
    with h5py.File(new / "fit.h5") as file, h5py.File(OLD / "fit.h5") as original:
        assert np.array_equal(file["samples/alpha"], original["samples/alpha"])
    content = (new / "fit.h5").read_bytes()
    assert content.split()[2].decode() == hashlib.sha256(content[512:]).hexdigest()


def test_commands_refuse_a_damaged_result_and_leave_it_alone(new, frblf):
    damaged = {name: (new / name).read_bytes() + b"\0" for name in ("fit.h5", "campaign.h5")}
    for name, content in damaged.items():
        (new / name).write_bytes(content)
    for command in (["summary", "fit.h5"], ["campaign", "campaign.toml"]):
        assert_refused(frblf(*command, cwd=new), "is damaged")
    assert damaged == {name: (new / name).read_bytes() for name in damaged}


def test_a_large_result_is_checked_once_until_it_changes(new, monkeypatch):
    path, checks, check = new / "fit.h5", [], hdf5.hdf5_seal_holds
    large = replace(frblf_hpc.read_result(path), diagnostics={"padding": "x" * 10_000_000})
    write_fit(path, large)
    monkeypatch.setattr(hdf5, "hdf5_seal_holds", lambda *given: checks.append(1) or check(*given))
    assert [frblf_hpc.read_result(path).identity for _ in range(2)] == [large.identity] * 2
    assert len(checks) == 1
    assert_each_is_damaged(path, [flipped(path.read_bytes(), 9_000_000)])


def test_a_sealed_result_of_a_newer_format_is_not_called_damaged(new, monkeypatch):
    result, parts = frblf_hpc.read_result(new / "fit.h5"), PartFolder.open(new / UNFINISHED)
    with monkeypatch.context() as later:
        later.setattr(hdf5, "FORMAT_VERSION", 99)
        later.setattr("frblf_hpc.storage.campaigns.parts.FORMAT_VERSION", 99)
        write_fit(new / "fit.h5", result)
        parts.write_header()
    for name in ("fit.h5", "unfinished.h5"):
        with pytest.raises(InputError, match=r"format version 99.*Upgrade"):
            summary(new / name)


def test_any_change_to_an_unfinished_campaigns_header_is_found(new):
    path, result = new / UNFINISHED / HEADER_FILE, new / "unfinished.h5"
    whole = path.read_bytes()
    assert summary(result) == summary(OLD / "unfinished.h5")
    flips = [(offset, bit) for offset in range(120) for bit in range(8)]
    flips += [(offset, offset % 8) for offset in range(120, len(whole), 5)]
    assert_each_is_damaged(path, (flipped(whole, *flip) for flip in flips), result)
    without_seal = b"{\n" + whole.split(b"\n", 2)[2]
    assert_each_is_damaged(path, [b"", whole[:-1], whole + b"\n", without_seal], result)


@pytest.mark.parametrize("stored", ["old", "new"])
def test_a_campaign_names_a_damaged_header_and_keeps_its_parts(stored, request, caplog):
    folder = request.getfixturevalue(stored)
    path = folder / UNFINISHED / HEADER_FILE
    path.write_bytes(path.read_bytes().replace(b'"identity": "a', b'"identity": "c'))
    caplog.set_level(logging.INFO, "frblf_hpc")
    run_campaign(frblf_hpc.load_job(folder / "campaign.toml"), folder / "unfinished.h5", SOLO)
    assert "campaign.json: is damaged" in caplog.text
    assert "4 of 8 realisations to do" in caplog.text
    assert summary(folder / "unfinished.h5")["done"] == 8


def test_a_part_with_a_damaged_name_is_not_left_out_in_silence(new, caplog):
    (part,) = (new / UNFINISHED).glob("part-*")
    part.rename(part.with_name(part.name.replace("part-a", "part-c")))
    assert summary(new / "unfinished.h5")["done"] == 0
    assert "this part is damaged" in caplog.text


def test_a_damaged_checkpoint_is_dropped_or_is_whole(tmp_path):
    path, files = tmp_path / "checkpoint.zip", {"live": b"1 2 3", "dead": b"4 5"}
    checkpoint = Checkpoint(path, "job")
    checkpoint.save("sampler", files)
    whole = path.read_bytes()
    assert checkpoint.load("sampler") == files
    for offset in range(len(whole)):
        path.write_bytes(flipped(whole, offset, offset % 8))
        assert checkpoint.load("sampler") in ({}, files)


def test_an_old_result_that_lost_a_chunk_is_not_read_as_zeros(old):
    path, whole = old / "fit.h5", (old / "fit.h5").read_bytes()
    with h5py.File(path) as file:
        address = file["bursts/survey_index"].id.get_chunk_info(0).byte_offset
    entry = whole.index(address.to_bytes(8, "little"))
    count_of_chunks = whole.rindex(b"TREE", 0, entry) + 6
    path.write_bytes(flipped(whole, count_of_chunks))
    with h5py.File(path) as file:
        assert not file["bursts/survey_index"][:].any()
    assert_each_is_damaged(path, [path.read_bytes()])


def test_an_old_result_cannot_hang_its_reader(old):
    """HDF5 never gets past an entry of no length in its heap of texts."""
    content = bytearray((old / "fit.h5").read_bytes())
    first_entry = content.index(b"GCOL") + 16
    content[first_entry : first_entry + 16] = bytes(16)
    assert_each_is_damaged(old / "fit.h5", [content])


def test_an_old_header_is_held_against_itself(old):
    path = old / UNFINISHED / HEADER_FILE
    document = json.loads(path.read_text())
    changes = [{"realisations": 5}, {"kept_samples": 2}, {"parameters": ["alpha"]}]
    contents = [json.dumps(document | {"header": document["header"] | c}) for c in changes]
    assert_each_is_damaged(path, map(str.encode, contents), old / "unfinished.h5")
