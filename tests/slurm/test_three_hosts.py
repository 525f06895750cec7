"""Slurm and MPI across three hosts, each with a network address and a local disk of its own."""

import json
from pathlib import Path

import numpy as np
import pytest
from clusters import three_hosts
from faulty_campaign import SLOW, realisations, write_campaign_job
from support import FRBLF, printed_json, settings

pytestmark = pytest.mark.slow
ALL_DONE = {step: ["COMPLETED"] for step in ("tables", "campaign", "merge")}
ON_EVERY_HOST = settings(slurm__nodes=3, slurm__tasks=3)


@pytest.fixture(scope="module")
def hosts():
    with three_hosts() as cluster:
        yield cluster
        cluster.cancel_all()


@pytest.fixture(scope="module")
def serial(frblf, tmp_path_factory):
    job = write_campaign_job(tmp_path_factory.mktemp("serial"))
    assert printed_json(frblf("campaign", job, "--json", cwd=job.parent))["done"] == 12
    return realisations(job.with_suffix(".h5"))


def test_a_frozen_rank_is_named_and_its_work_is_done_with_local_stores(hosts, serial, tmp_path):
    fault = {"FAULT": "SIGSTOP", "FAULT_HOST": "host3", "FRBLF_PATIENCE_S": "3"}
    local = settings(tables__store=hosts.folder / "local")
    job = write_campaign_job(tmp_path)
    steps = hosts.submit(job, *ON_EVERY_HOST, *local, cwd=tmp_path, env=fault)

    assert hosts.outcome(steps) == ALL_DONE
    assert hosts.field(steps["campaign"]["job_id"], "Restarts") == ["0"]
    log = Path(steps["campaign"]["log"]).read_text()
    assert "rank 2 on host3 has been silent" in log
    assert "damaged" not in log
    np.testing.assert_equal(realisations(tmp_path / "job.h5"), serial)


def test_a_node_that_mpirun_loses_gets_the_job_requeued(hosts, serial, tmp_path):
    """The rank takes its node's MPI daemon with it."""
    fault = {"FAULT": "SIGKILL", "FAULT_HOST": "host3", "FAULT_TAKES_PARENT": "1"}
    options = [*ON_EVERY_HOST, *settings(slurm__launcher="mpirun --bind-to none")]
    environment = SLOW | fault | {"FAULT_AFTER_SAVING": "1"}
    steps = hosts.submit(write_campaign_job(tmp_path), *options, cwd=tmp_path, env=environment)

    assert hosts.outcome(steps) == ALL_DONE
    assert hosts.field(steps["campaign"]["job_id"], "Restarts") == ["1"]
    assert "MPI did not start" not in Path(steps["campaign"]["log"]).read_text()
    np.testing.assert_equal(realisations(tmp_path / "job.h5"), serial)


def test_doctor_looks_at_the_store_from_every_host(hosts, tmp_path):
    def store_finding(*wrapper, store):
        command = ["srun", "--mpi=pmix", "--nodes=3", *wrapper, *FRBLF, "doctor", "--json"]
        return json.loads(hosts.ask(*command, env={"FRBLF_TABLE_STORE": str(store)}))["table_store"]

    local = store_finding(store=hosts.folder / "local")
    assert (local["status"], "host2, host3" in local["found"]) == ("note", True)
    read_only = f'[ "$(hostname)" != host2 ] || mount --bind -o ro {tmp_path} {tmp_path}; exec "$@"'
    found = store_finding("unshare", "--mount", "sh", "-ec", read_only, "-", store=tmp_path)
    assert f"{tmp_path} cannot be written" in found["found"]
    assert "on host2" in found["found"]
    assert "FRBLF_TABLE_STORE" in found["fix"]
