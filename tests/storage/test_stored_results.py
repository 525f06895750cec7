"""Results as each released format stored them. The fixtures are never written again."""

import json
import logging
import shutil

import h5py
import numpy as np
import pytest
from support import ROOT, assert_refused

import frblf_hpc
from frblf_hpc.errors import InputError
from frblf_hpc.parallel.team import SOLO
from frblf_hpc.storage.campaigns.finished import FinishedCampaign
from frblf_hpc.storage.hdf5 import written_with
from frblf_hpc.storage.integrity.seal import seal_hdf5
from frblf_hpc.workflows.campaigns.run import run_campaign
from frblf_hpc.workflows.campaigns.work import Share
from frblf_hpc.workflows.setup import read_tables

FORMATS = sorted((ROOT / "tests" / "fixtures").glob("format_*"))


@pytest.fixture(params=FORMATS, ids=lambda folder: folder.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "stored")


def assert_holds(found, expected):
    """A later summary may have more keys, but none less and none changed."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds(found[key], value)
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_holds(*pair)
    else:
        assert found == pytest.approx(expected)


@pytest.mark.parametrize("name", ["fit", "campaign", "unfinished"])
def test_each_opens_whole(stored, name):
    summary = frblf_hpc.summarise(frblf_hpc.read_result(stored / f"{name}.h5"))
    assert_holds(summary, json.loads((stored / f"{name}.json").read_text()))


def test_a_fit_still_holds_its_tables(stored):
    held = frblf_hpc.read_result(stored / "fit.h5").catalogue
    read = read_tables(frblf_hpc.load_job(stored / "fit.toml"))
    assert (held.surveys, held.names) == (read.surveys, read.names)
    for column, values in read.measured.items():
        np.testing.assert_allclose(held.measured[column], values, rtol=1e-12)


def test_the_same_job_is_recognised(stored, caplog):
    caplog.set_level(logging.INFO, "frblf_hpc")
    release = written_with(stored / "fit.h5")
    frblf_hpc.fit(frblf_hpc.load_job(stored / "fit.toml"), stored / "fit.h5")
    run_campaign(frblf_hpc.load_job(stored / "campaign.toml"), stored / "campaign.h5", SOLO)
    for kind in ("fit", "campaign"):
        assert f"already holds this {kind}" in caplog.text
        is_noted = f"{kind}.h5: was fitted by frblf_hpc {release}" in caplog.text
        assert is_noted == (release != frblf_hpc.__version__)


@pytest.mark.parametrize(("name", "left"), [("unfinished", 6), ("campaign", 2)])
def test_a_campaign_goes_on(stored, name, left, caplog):
    caplog.set_level(logging.INFO, "frblf_hpc")
    output = stored / f"{name}.h5"
    earlier = frblf_hpc.read_result(output)
    before, release = np.concatenate(list(earlier.batches())), earlier.begun_with
    job = frblf_hpc.load_job(stored / "campaign.toml", ["campaign.realisations=5"])
    run_campaign(job, output, SOLO)
    assert f"{left} of 10 realisations to do" in caplog.text
    is_noted = f"was begun with frblf_hpc {release}" in caplog.text
    assert is_noted == (release != frblf_hpc.__version__)
    result = frblf_hpc.read_result(output)
    assert (frblf_hpc.summarise(result)["done"], result.begun_with) == (10, release)
    after = np.concatenate(list(result.batches()))
    assert after[5 * before["cell"] + before["index"]].tobytes() == before.tobytes()


@pytest.mark.parametrize(
    ("version", "column", "cell"),
    [
        (1, "counted_bursts", "20"),
        (1, "snr_max", "high"),
        (2, "snr_max", "20"),
        (2, "width_max_ms", "?"),
    ],
)
def test_work_keeps_the_meaning_that_its_columns_had(version, column, cell, tmp_path, caplog):
    stored = shutil.copytree(FORMATS[version - 1], tmp_path / "stored")
    heading, *rows = (stored / "surveys.csv").read_text().splitlines()
    lines = [f"{heading},{column}", *(f"{row},{cell}" for row in rows)]
    (stored / "surveys.csv").write_text("\n".join(lines))
    job = frblf_hpc.load_job(stored / "campaign.toml")
    identity = FinishedCampaign.open(stored / "campaign.h5").header.identity

    # The second run finds the work in today's format, and must still know what it meant.
    for share in (Share(1, 2), None):
        caplog.clear()
        run_campaign(job, stored / "unfinished.h5", SOLO, share=share)
        assert f"was begun without reading {column}, and keeps that meaning" in caplog.text
    assert FinishedCampaign.open(stored / "unfinished.h5").header.identity == identity
    before = (stored / "fit.h5").read_bytes()
    frblf_hpc.fit(frblf_hpc.load_job(stored / "fit.toml"), stored / "fit.h5")
    assert (stored / "fit.h5").read_bytes() == before


def test_a_newer_format_is_refused(stored, frblf):
    with h5py.File(stored / "fit.h5", "r+") as file:
        file.attrs["format_version"] = 99
        is_sealed = file.userblock_size > 0
    if is_sealed:
        with (stored / "fit.h5").open("r+b") as file:
            seal_hdf5(file)
    header = stored / "unfinished.h5.work" / "campaign.json"
    header.write_text(json.dumps({"format_version": 99}))
    for command in (["summary", "fit.h5"], ["campaign", "campaign.toml", "-o", "unfinished.h5"]):
        assert_refused(frblf(*command, cwd=stored), "format version 99", "Upgrade")
    assert json.loads(header.read_text()) == {"format_version": 99}


def test_damage_is_an_error_and_never_a_wrong_number(stored):
    path = stored / "fit.h5"
    with h5py.File(path) as file:
        offset = file["samples/alpha"].id.get_chunk_info(0).byte_offset
    content = bytearray(path.read_bytes())
    content[offset + 3] ^= 1
    for damaged in (content, content[:5000], b"", b"name,survey\n"):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match=r"fit\.h5: .*is damaged"):
            frblf_hpc.read_result(path)


def test_a_fit_does_not_take_an_unfinished_campaigns_name(stored):
    job = frblf_hpc.load_job(stored / "fit.toml")
    with pytest.raises(InputError, match="unfinished campaign"):
        frblf_hpc.fit(job, stored / "unfinished.h5")
    frblf_hpc.fit(job, stored / "unfinished.h5", overwrite=True)
    assert frblf_hpc.summarise(frblf_hpc.read_result(stored / "unfinished.h5"))["kind"] == "fit"
