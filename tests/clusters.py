"""Real Slurm clusters in namespaces of their own, from which no traffic can leave."""

import json
import os
import re
import shutil
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil
from support import FRBLF, is_alive, kill_tree, skip_or_fail, wait_for

NODES = ("node1", "node2")
ENDED = ("COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "PREEMPTED", "NODE_FAIL")
PATH = f"{os.environ['PATH']}:/usr/sbin:/sbin"
CONFIGURATION = """
ClusterName=tests
SlurmUser=root
AuthInfo=socket={folder}/munge.socket,cred_expire=5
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
{machines}
PartitionName=main Nodes=ALL Default=YES
PartitionName=graceful Nodes=ALL GraceTime=60
PartitionName=urgent Nodes=ALL PriorityTier=2 PreemptMode=OFF
"""
ON_LOOPBACK = """
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
NodeName=node1 NodeHostname=localhost NodeAddr=127.0.0.1 Port=7001 CPUs=2 RealMemory=4000
NodeName=node2 NodeHostname=localhost NodeAddr=127.0.0.1 Port=7002 CPUs=2 RealMemory=4000
"""
HOSTS, SUBNET = ("host1", "host2", "host3"), "10.77.0"
ON_A_BRIDGE = f"""
SlurmctldHost=login({SUBNET}.9)
NodeName=host[1-3] CPUs=1 RealMemory=4000
"""
# Each host has its own network, name, shared memory and folder `local`. Ending this shell, the
# first process of its namespace, ends them all.
MAKE_HOSTS = f"""
hostname login
ip link set lo up
ip link add bridge0 type bridge
ip address add {SUBNET}.9/24 dev bridge0
ip link set bridge0 up
printf '127.0.0.1 localhost\\n{SUBNET}.9 login\\n' > hosts
for n in 1 2 3; do echo "{SUBNET}.$n host$n" >> hosts; done
printf 'passwd: files\\ngroup: files\\nhosts: files\\n' > nsswitch.conf
mount --bind hosts /etc/hosts
mount --bind nsswitch.conf /etc/nsswitch.conf
mkdir local
for n in 1 2 3; do
    unshare --net --uts --mount sh -ec 'echo $$ > $0.holder; exec sleep infinity' host$n &
    until [ -s host$n.holder ]; do sleep 0.01; done
    ip link add port$n type veth peer name eth0 netns $!
    ip link set port$n master bridge0 up
    nsenter --target=$! --net --uts --mount sh -ec "
        hostname host$n
        mount -t tmpfs none /dev/shm
        mount -t tmpfs none $PWD/local
        ip link set lo up
        ip address add {SUBNET}.$n/24 dev eth0
        ip link set eth0 up"
done
echo ready
exec cat
"""


class Cluster:
    """`inside` are the words that put a command in its namespaces, and `network` its variables."""

    def __init__(self, folder, inside, network=()):
        self.folder, self.inside, self.network = folder, inside, dict(network)

    def environment(self):
        own = {k: v for k, v in os.environ.items() if not k.startswith(("SLURM_", "SBATCH_"))}
        # Both nodes have one host name, so Open MPI's shared memory files would collide.
        return (
            own
            | self.network
            | {
                "PATH": PATH,
                "SLURM_CONF": str(self.folder / "slurm.conf"),
                "OMPI_MCA_btl": "self,tcp",
                "OMPI_MCA_mpi_yield_when_idle": "1",
            }
        )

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
            [*self.inside, "env", f"--chdir={cwd or self.folder}", *map(str, command)],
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


def _isolate(stack, folder, namespaces, script):
    """A process that runs the script, and then holds the namespaces open until its input closes."""
    holder = subprocess.Popen(
        ["unshare", *namespaces, "sh", "-ec", script],
        cwd=folder,
        env={"PATH": PATH},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    )
    stack.enter_context(holder)
    assert holder.stdout.readline() == b"ready\n"
    return psutil.Process(holder.pid)


def _start_daemons(cluster, stack, machines, nodes):
    """`nodes` has for each the words that put a command on it."""
    folder = cluster.folder
    (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder, machines=machines))
    (folder / "munge.key").touch(0o600)
    (folder / "munge.key").write_bytes(os.urandom(128))
    files = (f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed"))
    socket = folder / "munge.socket"
    stack.callback(_stop, cluster.start("munged", "--foreground", f"--socket={socket}", *files))
    wait_for(socket.exists, 30)
    stack.callback(_stop, cluster.start("slurmctld", "-D", "-c"))
    for node, inside in nodes.items():
        (folder / node).mkdir()
        stack.callback(_stop, cluster.start(*inside, "slurmd", "-D", "-N", node))
    wait_for(lambda: cluster.run("sinfo", "-h", "-o", "%t %D").stdout == f"idle {len(nodes)}\n", 60)


def _new_folder(stack):
    """Not under pytest's: munge wants a short path that anyone may enter."""
    _check_machine()
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm", dir="/tmp")))
    folder.chmod(0o755)
    return folder


@contextmanager
def two_nodes_on_loopback():
    with ExitStack() as stack:
        script = "ip link set lo up; ip address add 127.0.0.2/8 dev lo; echo ready; exec cat"
        holder = _isolate(stack, folder := _new_folder(stack), ["--net"], script)
        cluster = Cluster(folder, ["nsenter", f"--target={holder.pid}", "--net"])
        _start_daemons(cluster, stack, ON_LOOPBACK, dict.fromkeys(NODES, ()))
        yield cluster


@contextmanager
def three_hosts():
    with ExitStack() as stack:
        folder, kinds = _new_folder(stack), ["--net", "--mount", "--uts"]
        outer = _isolate(stack, folder, [*kinds, "--pid", "--fork", "--mount-proc"], MAKE_HOSTS)
        inside = ["nsenter", f"--target={outer.children()[0].pid}", *kinds, "--pid"]
        network = {f"OMPI_MCA_{part}_tcp_if_include": f"{SUBNET}.0/24" for part in ("oob", "btl")}
        cluster = Cluster(folder, inside, network)
        holders = {host: (folder / f"{host}.holder").read_text().strip() for host in HOSTS}
        nodes = {host: ["nsenter", f"--target={pid}", *kinds] for host, pid in holders.items()}
        _start_daemons(cluster, stack, ON_A_BRIDGE, nodes)
        yield cluster
