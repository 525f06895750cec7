"""What limits a campaign past this machine: the coordinator, the storage and the merge.

The realisations here are stand-ins that cost nothing: a real row with noise in every number.
"""

import json
import re
import shutil
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import frblf_hpc
from benchmarks.measure import FRBLF, JOBS, Figure, mpiexec, run
from frblf_hpc.parallel.pools.farm import farm
from frblf_hpc.parallel.signals import StopRequest
from frblf_hpc.parallel.team import world
from frblf_hpc.storage.campaigns.parts import PartFolder
from frblf_hpc.storage.campaigns.rows import Batch, CampaignHeader, columns_of
from frblf_hpc.workflows.campaigns.coordinator import CampaignCoordinator
from frblf_hpc.workflows.campaigns.plan import plan_campaign
from frblf_hpc.workflows.campaigns.realisation import TaskResult

JOB = JOBS / "calibration.toml"
_WORKERS, _REALISATION_S = 1000, 0.15
_FED = 200_000
_PART = 4000


def _header(realisations: int) -> CampaignHeader:
    return plan_campaign(frblf_hpc.load_job(JOB, {"campaign.realisations": realisations})).header


def _stand_ins(header: CampaignHeader, start: int, count: int) -> np.ndarray:
    rows, rng = np.zeros(count, header.row_type), np.random.default_rng(start)
    for _, column in columns_of(rows):
        if column.dtype.kind == "f":
            column[:] = rng.random(column.shape)
    rows["index"], rows["sampler"], rows["counts"] = start + np.arange(count), "importance", 50
    return rows


def _feed(folder: Path) -> None:
    """On two real ranks, with tasks of the size that 1,000 workers would get."""
    header, team, tasks = _header(_FED), world(), 0
    stock = _stand_ins(header, 0, 4096)

    def work(positions: list[int]) -> TaskResult:
        rows = stock[positions[0] % 4000 :][: len(positions)]
        return TaskResult(rows.tobytes(), b"", [], None)

    class Counting(CampaignCoordinator):
        def receive(self, result: TaskResult) -> None:
            nonlocal tasks
            tasks += 1
            super().receive(result)

    wanted = np.ones(_FED, dtype=bool)
    leader = Counting(PartFolder(folder, header), wanted, _WORKERS, StopRequest())
    start = time.process_time()
    farm(work, leader if team.is_leader else None, team, 1)
    if team.is_leader:
        leader.save()
        print(json.dumps({"seconds": time.process_time() - start, "tasks": tasks}))


def coordinator(folder: Path) -> Iterator[Figure]:
    code = f"import sys; sys.path.append({str(JOBS.parent)!r}); from benchmarks import scale"
    command = [sys.executable, "-c", f"{code}; scale._feed(scale.Path('parts'))"]
    fed = json.loads(run(command, folder, ranks=2).output)
    each = fed["seconds"] / _FED
    yield Figure("Coordinator's CPU time for a task", 1e6 * fed["seconds"] / fed["tasks"], "µs")
    yield Figure("Coordinator's CPU time for a realisation", 1e6 * each, "µs")
    label = f"Projection: workers that it can feed, at {_REALISATION_S} s a realisation"
    yield Figure(label, _REALISATION_S / each, "", at_least=_WORKERS)


def worker_start(folder: Path) -> Iterator[Figure]:
    """What one worker asks of the file system, in a campaign of one realisation. Needs strace."""
    if shutil.which("strace") is None:
        return
    campaign = [*FRBLF, "campaign", JOB, "--overwrite", "--set", "campaign.realisations=1"]
    run(campaign, folder)
    traced = ["strace", "--follow-forks", "--trace=%file", "--output=calls.txt", *campaign]
    run([mpiexec(), "-n", 1, *campaign, ":", "-n", 1, *traced], folder)
    calls = re.findall(r'(\w+)\(\w*,? ?"[^"].* = (-?\d+)', (folder / "calls.txt").read_text())
    opened = sum(name.startswith("open") and int(result) >= 0 for name, result in calls)
    yield Figure("A worker's start", opened, "files opened", at_most=1000)
    yield Figure("The same", len(calls), "paths looked up", at_most=11_500)


def million(folder: Path) -> Iterator[Figure]:
    for total in (100_000, 1_000_000):
        parts = PartFolder(folder / f"{total}.h5.work", _header(total))
        parts.write_header()
        for start in range(0, total, _PART):
            parts.add(
                Batch(_stand_ins(parts.header, start, _PART), np.empty(0, parts.header.burst_type))
            )
        size = ["--set", f"campaign.realisations={total}"]
        usage = run([*FRBLF, "campaign", JOB, "-o", f"{total}.h5", *size], folder)
        yield Figure(f"Merge and summary of {total:,} stand-ins", usage.seconds, "s")
        yield Figure(f"Peak memory for that, {total:,}", usage.largest_mb, "MB")
    stored = (folder / f"{total}.h5").stat().st_size
    yield Figure("Storage for a stand-in realisation", stored / total, "bytes")
