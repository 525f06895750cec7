"""Jobs on a real Slurm."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
from faulty_campaign import SLOW, realisations, write_campaign_job
from support import FRBLF, JOBS, ROOT, assert_refused, printed_json, settings, wait_for

pytestmark = pytest.mark.slow

DONE, FAILED, CANCELLED = ["COMPLETED"], ["FAILED"], ["CANCELLED"]


def log_of(step):
    return Path(step["log"]).read_text()


@pytest.fixture(scope="module")
def serial(frblf, running_cluster, tmp_path_factory):
    job = write_campaign_job(tmp_path_factory.mktemp("serial"))
    (cell,) = printed_json(frblf("campaign", job, "--json", cwd=job.parent))["cells"]
    assert (cell["done"], cell["failed"]) == (12, 0)
    return realisations(job.with_suffix(".h5"))


@pytest.fixture
def job(tmp_path):
    return write_campaign_job(tmp_path / "inputs")


@pytest.fixture
def by_hand(cluster, job, tmp_path, serial):
    """Submit the template as it ships, or with lines replaced, and return the job's id."""

    def submit(*options, edits=(), env=SLOW):
        text = (ROOT / "slurm" / "job.sbatch").read_text()
        for old, new in edits:
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "job.sbatch").write_text(text)
        path = f"{Path(sys.executable).parent}:{cluster.environment()['PATH']}"
        command = ["sbatch", "--parsable", "--output=log", *options, "job.sbatch", "campaign"]
        return cluster.ask(*command, job, "out.h5", cwd=tmp_path, env=env | {"PATH": path}).strip()

    return submit


def wait_for_saved_work(folder, pattern="part-*"):
    wait_for(lambda: any(folder.glob(f"*.work/{pattern}")))


def test_two_node_campaign_with_awkward_names_and_later_edits(cluster, serial, tmp_path):
    folder = tmp_path / 'it\'s "$(touch ran)" `touch ran` 5%j #é'
    job, output = write_campaign_job(folder), folder / "a b;%x.h5"
    options = settings(slurm__nodes=2, slurm__tasks=3, slurm__partition="main")
    elsewhere = {"SBATCH_PARTITION": "urgent"}
    steps = cluster.submit(job, "-o", output, *options, cwd=folder, env=elsewhere)
    for name in ("job.toml", "surveys.csv", "model.py"):
        (folder / name).write_text("spoilt")

    assert cluster.outcome(steps) == {"tables": DONE, "campaign": DONE, "merge": DONE}
    assert cluster.field(steps["campaign"]["job_id"], "NodeList") == ["node[1-2]"]
    assert cluster.field(steps["campaign"]["job_id"], "Partition") == ["main"]
    assert "on 2 worker(s)" in log_of(steps["campaign"])
    assert "to do" not in log_of(steps["merge"])
    np.testing.assert_equal(realisations(output), serial)
    assert not list(tmp_path.rglob("ran")) + list(tmp_path.rglob("*.work"))


def test_array_whose_signalled_member_requeues(cluster, serial, job, tmp_path):
    steps = cluster.submit(job, *settings(slurm__array=2), cwd=tmp_path, env=SLOW)
    array = steps["campaign"]["job_id"]
    # The last member has the array's own id, so a careless requeue of it would take both.
    wait_for_saved_work(tmp_path, "share-2-of-2.progress")
    cluster.ask("scancel", "--batch", "--signal=USR1", f"{array}_2")

    assert cluster.outcome(steps) == {"tables": DONE, "campaign": DONE * 2, "merge": DONE}
    assert [cluster.field(f"{array}_{member}", "Restarts") for member in (1, 2)] == [["0"], ["1"]]
    first = Path(steps["campaign"]["log"].replace("*", "1")).read_text()
    assert "6 of 12 realisations to do" in first
    assert "to do" not in log_of(steps["merge"])
    np.testing.assert_equal(realisations(tmp_path / "job.h5"), serial)


def test_signalled_mpi_run_requeues_and_ends_like_an_unbroken_one(cluster, serial, job, tmp_path):
    options = settings(slurm__nodes=2, slurm__tasks=2)
    steps = cluster.submit(job, *options, cwd=tmp_path, env=SLOW)
    wait_for_saved_work(tmp_path)
    second = cluster.frblf("submit", job, *options, cwd=tmp_path)
    assert_refused(second, "Slurm still has jobs for it", str(steps["merge"]["job_id"]))
    cluster.ask("scancel", "--batch", "--signal=USR1", steps["campaign"]["job_id"])

    assert cluster.outcome(steps) == {"tables": DONE, "campaign": DONE, "merge": DONE}
    assert cluster.field(steps["campaign"]["job_id"], "Restarts") == ["1"]
    log = log_of(steps["campaign"])
    assert (log.count("of 12 realisations to do"), log.count("12 of 12 realisations to")) == (2, 1)
    np.testing.assert_equal(realisations(tmp_path / "job.h5"), serial)
    assert cluster.submit(job, cwd=tmp_path) == {}


def test_fit_under_mpirun(cluster, frblf, tmp_path):
    options = settings(slurm__nodes=1, slurm__tasks=2, slurm__launcher="mpirun")
    options += settings(sampler__live_points=100)
    steps = cluster.submit(JOBS / "luo2020.toml", *options, cwd=tmp_path)

    assert cluster.outcome(steps) == {"tables": DONE, "fit": DONE}
    assert "on 2 rank(s)" in log_of(steps["fit"])
    alpha = printed_json(frblf("summary", tmp_path / "luo2020.h5", "--json"))["parameters"]["alpha"]
    assert alpha["lower95"] < -1.79 < alpha["upper95"] < -1  # The paper's value.


def test_run_that_dies_is_failed_and_cancels_the_merge(cluster, serial, job, tmp_path):
    options = settings(slurm__nodes=2, slurm__tasks=2)
    steps = cluster.submit(job, *options, cwd=tmp_path, env={"FAULT": "SIGKILL", "SLURM_WAIT": "1"})

    assert cluster.outcome(steps) == {"tables": DONE, "campaign": FAILED, "merge": CANCELLED}
    assert cluster.field(steps["campaign"]["job_id"], "Restarts") == ["0"]
    assert "saved no new work. A rank was killed" in log_of(steps["campaign"])
    assert "MPI did not start" not in log_of(steps["campaign"])
    assert not (tmp_path / "job.h5").exists()


def test_worker_killed_after_some_work_does_not_fail_the_job(cluster, serial, job, tmp_path):
    fault = SLOW | {"FAULT": "SIGKILL", "FAULT_AFTER_SAVING": "1", "SLURM_WAIT": "1"}
    steps = cluster.submit(job, *settings(slurm__nodes=2, slurm__tasks=3), cwd=tmp_path, env=fault)

    assert cluster.outcome(steps) == {"tables": DONE, "campaign": DONE, "merge": DONE}
    assert "A rank was killed" in log_of(steps["campaign"])
    np.testing.assert_equal(realisations(tmp_path / "job.h5"), serial)


def test_variations_run_as_a_budget_and_a_failed_one_is_not_requeued(cluster, examples, tmp_path):
    varied = "{floor = {data.cuts.snr_min = 13}, none = {data.cuts.surveys = ['nowhere']}}"
    options = settings(slurm__tasks=3, sampler__name="importance", variations=varied)
    steps = cluster.submit(examples / "default.toml", *options, cwd=tmp_path)

    assert cluster.outcome(steps) == {"tables": DONE, "vary": FAILED}
    assert cluster.field(steps["vary"]["job_id"], "Restarts") == ["0"]
    assert "2 of 3 fits to do, on 2 worker(s)" in log_of(steps["vary"])
    assert "floor" in (tmp_path / "default_budget" / "index.html").read_text()


def test_failed_set_up_line_cancels_the_whole_chain(cluster, job, tmp_path):
    steps = cluster.submit(job, *settings(slurm__setup='["false", "true"]'), cwd=tmp_path)

    assert cluster.outcome(steps) == {"tables": FAILED, "campaign": CANCELLED, "merge": CANCELLED}


def test_refusal_by_slurm_leaves_nothing_queued_or_written(cluster, job, tmp_path):
    # The tables are no array, so the refusal comes with that step already queued.
    refused = cluster.frblf("submit", job, *settings(slurm__array=5000), cwd=tmp_path)

    assert_refused(refused, "Slurm refused the campaign step", "Invalid job array")
    assert cluster.queued() == []
    assert [path.name for path in tmp_path.iterdir()] == ["inputs"]


@pytest.mark.parametrize("partition", ["main", "graceful"])
def test_preempted_run_requeues(cluster, by_hand, serial, tmp_path, partition):
    run = by_hand(f"--partition={partition}")
    wait_for_saved_work(tmp_path)
    cluster.ask("sbatch", "--partition=urgent", "--nodes=2", "--ntasks=4", "--wrap=true")
    wait_for(lambda: "frblf: " in (tmp_path / "log").read_text())

    wait_for(lambda: cluster.field(run, "JobState") == ["PENDING"], 60)
    assert "requeue 1 of at most 10" in (tmp_path / "log").read_text()


def test_cancelled_run_saves_and_stays_cancelled(cluster, by_hand, tmp_path):
    run = by_hand()
    wait_for_saved_work(tmp_path)
    cluster.ask("scancel", run)

    assert cluster.wait_for_end(run) == CANCELLED
    assert "stopped: by SIG" in (tmp_path / "log").read_text()
    assert "Slurm has ended this job" in (tmp_path / "log").read_text()


def test_requeues_are_bounded(cluster, by_hand, tmp_path):
    run = by_hand(edits=[("max_requeues=10", "max_requeues=0")])
    wait_for_saved_work(tmp_path)
    cluster.ask("scancel", "--batch", "--signal=USR1", run)

    assert cluster.wait_for_end(run) == FAILED
    assert "max_requeues is 0" in (tmp_path / "log").read_text()


def test_stuck_run_is_ended_and_without_progress_of_its_own_not_requeued(
    cluster, by_hand, tmp_path
):
    work = tmp_path / "out.h5.work"
    deaf = """run=(sh -c 'trap "" USR1; touch started; exec sleep 1000')"""
    run = by_hand("--array=1-1", edits=[("seconds_to_stop=60", f"seconds_to_stop=0; {deaf}")])
    wait_for((tmp_path / "started").exists)
    work.mkdir()
    (work / "part-of-another-member.npz").write_text("saved")
    cluster.ask("scancel", "--batch", "--signal=USR1", run)

    assert cluster.wait_for_end(run) == FAILED
    assert "saved no new work" in (tmp_path / "log").read_text()


def test_doctor_names_a_launcher_that_works(cluster):
    alone = json.loads(cluster.ask(*FRBLF, "doctor", "--json"))
    assert "none, pmi2" in alone["slurm"]["found"]
    launcher = alone["launcher"]["found"].split('"')[1].split()

    report = json.loads(cluster.ask(*launcher, "--nodes=2", *FRBLF, "doctor", "--json"))
    assert report["ranks"]["found"] == "2 rank(s) on 2 host(s): node1 (1), node2 (1)"


def test_wrong_launcher_fails_before_anything_is_written(cluster, job, tmp_path):
    launch = ["srun", "--mpi=none", "--nodes=2", *FRBLF]
    # Open MPI aborts by itself; other libraries start two copies of rank 0.
    assert cluster.run(*launch, "campaign", job, cwd=tmp_path).returncode != 0
    assert [path.name for path in tmp_path.iterdir()] == ["inputs"]

    doctor = cluster.run(*launch, "doctor")
    assert doctor.returncode != 0
    assert "the launcher does not match the MPI library" in doctor.stdout + doctor.stderr
