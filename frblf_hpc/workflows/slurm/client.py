"""Slurm's own commands."""

import os
import re
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from frblf_hpc.errors import FrblfError

# For questions only: an sbatch that was cut short might still have queued its job.
PATIENCE_S = 20
# What an allocation sets for itself. Inherited, it would pass for the new job's own.
_OF_AN_ALLOCATION = re.compile(r"SLURM_(?!CONF|CLUSTERS$|JWT$)|SRUN_|PMI_|PMIX_(?!MCA_)")


class CommandFailed(FrblfError):
    """A command is missing, or answered with an error."""


@dataclass(frozen=True)
class QueuedJob:
    """`cluster` is named only at a site that has several."""

    id: int
    cluster: str

    @property
    def where(self) -> list[str]:
        return [f"--clusters={self.cluster}"] if self.cluster else []


def ask(*command: str, timeout_s: float | None = None) -> subprocess.CompletedProcess[str]:
    inside = "SLURM_JOB_ID" in os.environ
    kept = {k: v for k, v in os.environ.items() if not (inside and _OF_AN_ALLOCATION.match(k))}
    try:
        answer = subprocess.run(
            command,
            env=kept,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=timeout_s,
            check=False,
        )
    except OSError as error:
        raise CommandFailed(f"{command[0]} cannot be run: {error.strerror}") from None
    except subprocess.TimeoutExpired:
        raise CommandFailed(f"{command[0]} gave no answer in {timeout_s:g} s") from None
    if answer.returncode:
        raise CommandFailed(answer.stderr.strip() or f"{command[0]} exited {answer.returncode}")
    return answer


def queue(script: Path, options: Sequence[str], after: QueuedJob | None) -> QueuedJob:
    """The first job of a chain is held. Each later one is cancelled if the one before fails.

    `options` repeat the script's own, which SBATCH_* variables would otherwise override.
    """
    order = ["--hold"]
    if after is not None:
        order = [f"--dependency=afterok:{after.id}", "--kill-on-invalid-dep=yes", *after.where]
    answer = ask("sbatch", "--parsable", *options, *order, str(script)).stdout
    # A site's wrapper may print more than the id.
    if not (found := re.findall(r"^([0-9]+)(?:;(\S+))?$", answer, re.MULTILINE)):
        raise CommandFailed(f"sbatch printed no job id, but {answer!r}")
    return QueuedJob(int(found[-1][0]), found[-1][1])


def release(job: QueuedJob) -> None:
    ask("scontrol", *job.where, "release", str(job.id))


def cancel(job: QueuedJob) -> None:
    ask("scancel", *job.where, str(job.id))


def unfinished_jobs_under(folder: Path) -> list[str]:
    """The ids of this user's queued and running jobs whose scripts are in `folder`."""
    listing = ask("squeue", "--noheader", f"--user={os.getuid()}", "--format=%F %o").stdout
    jobs = (line.partition(" ") for line in listing.splitlines())
    return sorted({job for job, _, script in jobs if script.startswith(f"{folder}/")}, key=int)
