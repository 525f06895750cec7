"""A real two-node Slurm, in a network namespace of its own that has loopback only."""

import json
import os
import re
import shutil
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest
from support import FRBLF, JOBS, is_alive, kill_tree, skip_or_fail, wait_for

NODES = ("node1", "node2")
ENDED = ("COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "PREEMPTED", "NODE_FAIL")
PATH = f"{os.environ['PATH']}:/usr/sbin:/sbin"
CONFIGURATION = """
ClusterName=tests
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket={folder}/munge.socket,cred_expire=5
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SchedulerParameters=batch_sched_delay=0,sched_interval=1,sched_min_interval=0
SlurmdParameters=config_overrides
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
PreemptType=preempt/partition_prio
PreemptMode=CANCEL
MpiDefault=none
MailProg=/bin/true
MinJobAge=3600
ReturnToService=2
StateSaveLocation={folder}/state
SlurmctldPidFile={folder}/slurmctld.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdSpoolDir={folder}/%n
TmpFS={folder}/%n
SlurmdPidFile={folder}/%n.pid
SlurmdLogFile={folder}/%n.log
NodeName=node1 NodeHostname=localhost NodeAddr=127.0.0.1 Port=7001 CPUs=2 RealMemory=4000
NodeName=node2 NodeHostname=localhost NodeAddr=127.0.0.1 Port=7002 CPUs=2 RealMemory=4000
PartitionName=main Nodes=ALL Default=YES
PartitionName=graceful Nodes=ALL GraceTime=60
PartitionName=urgent Nodes=ALL PriorityTier=2 PreemptMode=OFF
"""


class Cluster:
    def __init__(self, folder, namespace_holder):
        self.folder = folder
        self.inside = ["nsenter", f"--target={namespace_holder}", "--net"]

    def environment(self):
        own = {k: v for k, v in os.environ.items() if not k.startswith(("SLURM_", "SBATCH_"))}
        # Both nodes have one host name, so Open MPI's shared memory files would collide.
        return own | {
            "PATH": PATH,
            "SLURM_CONF": str(self.folder / "slurm.conf"),
            "OMPI_MCA_btl": "self,tcp",
            "OMPI_MCA_mpi_yield_when_idle": "1",
        }

    def start(self, *command):
        with (self.folder / "daemons.log").open("a") as log:
            return subprocess.Popen(
                [*self.inside, *map(str, command)],
                env=self.environment(),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )

    def run(self, *command, cwd=None, env=None):
        return subprocess.run(
            [*self.inside, *map(str, command)],
            cwd=cwd or self.folder,
            env=self.environment() | (env or {}),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=300,
        )

    def ask(self, *command, **how):
        answer = self.run(*command, **how)
        assert answer.returncode == 0, answer.stderr
        return answer.stdout

    def frblf(self, *arguments, **how):
        return self.run(*FRBLF, *arguments, **how)

    def submit(self, *arguments, **how):
        """The queued steps, by name."""
        printed = json.loads(self.ask(*FRBLF, "submit", *arguments, "--json", **how))
        return {step["step"]: step for step in printed["steps"]}

    def field(self, job, name):
        """One value for each member of the job."""
        time.sleep(0.1)  # Tests poll this, and the jobs need the cores.
        return re.findall(rf"\b{name}=(\S*)", self.ask("scontrol", "show", "job", job))

    def queued(self):
        return self.ask("squeue", "--noheader", "--format=%F").split()

    def wait_for_end(self, job):
        wait_for(lambda: all(state in ENDED for state in self.field(job, "JobState")))
        return self.field(job, "JobState")

    def outcome(self, steps):
        """Each step's final states, once the chain has ended."""
        return {name: self.wait_for_end(step["job_id"]) for name, step in steps.items()}

    def cancel_all(self):
        if jobs := self.queued():
            self.run("scancel", *jobs)
        wait_for(lambda: not self.queued())


def _check_machine():
    for program in ("munged", "slurmctld", "slurmd", "sbatch", "unshare", "nsenter", "ip"):
        if shutil.which(program, path=PATH) is None:
            skip_or_fail(f"a Slurm for tests needs {program}")
    if os.geteuid() or subprocess.run(["unshare", "--net", "true"]).returncode:
        skip_or_fail("a Slurm for tests needs root and a network namespace")


def _stop(daemon):
    family = psutil.Process(daemon.pid).children(recursive=True) if daemon.poll() is None else []
    kill_tree(daemon)
    assert not any(map(is_alive, family))


def _isolate(stack):
    """A process that holds the namespace open until its input closes."""
    prepare = "ip link set lo up; ip address add 127.0.0.2/8 dev lo; echo ready; exec cat"
    holder = subprocess.Popen(
        ["unshare", "--net", "sh", "-ec", prepare],
        env={"PATH": PATH},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    )
    stack.enter_context(holder)
    assert holder.stdout.readline() == b"ready\n"
    return holder.pid


def _start_daemons(cluster, stack):
    folder = cluster.folder
    (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder))
    (folder / "munge.key").touch(0o600)
    (folder / "munge.key").write_bytes(os.urandom(128))
    files = (f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed"))
    socket = folder / "munge.socket"
    stack.callback(_stop, cluster.start("munged", "--foreground", f"--socket={socket}", *files))
    wait_for(socket.exists, 30)
    stack.callback(_stop, cluster.start("slurmctld", "-D", "-c"))
    for node in NODES:
        (folder / node).mkdir()
        stack.callback(_stop, cluster.start("slurmd", "-D", "-N", node))
    wait_for(lambda: cluster.run("sinfo", "-h", "-o", "%t %D").stdout == "idle 2\n", 60)


@pytest.fixture(scope="package")
def running_cluster():
    _check_machine()
    with ExitStack() as stack:
        # Not under pytest's folder: munge wants a short path that anyone may enter.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm", dir="/tmp")))
        folder.chmod(0o755)
        cluster = Cluster(folder, _isolate(stack))
        _start_daemons(cluster, stack)
        yield cluster


@pytest.fixture
def cluster(running_cluster):
    yield running_cluster
    running_cluster.cancel_all()


@pytest.fixture(autouse=True)
def configuration_folder(monkeypatch, tmp_path_factory):
    """An empty one, so that no site file is found."""
    monkeypatch.delenv("FRBLF_SITE_FILE", raising=False)
    folder = tmp_path_factory.mktemp("configuration")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(folder))
    return folder


@pytest.fixture
def examples(tmp_path):
    return Path(shutil.copytree(JOBS, tmp_path / "jobs"))
