"""`submit` and `doctor`."""

import logging
import shlex
import time
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from frblf_hpc.cli.options import AsJson, JobFile, Output, Overrides, Overwrite, RetryFailed
from frblf_hpc.cli.output import print_json, print_text
from frblf_hpc.errors import InputError
from frblf_hpc.parallel.launcher import is_first_task
from frblf_hpc.parallel.team import world

if TYPE_CHECKING:
    from frblf_hpc.workflows.doctor.finding import Finding
    from frblf_hpc.workflows.slurm.script import Script
    from frblf_hpc.workflows.slurm.submission import QueuedStep

_log = logging.getLogger(__name__)
# A launcher may end every task as soon as one has failed, and the first has the report to print.
_WAIT_FOR_REPORT_S = 5.0


def submit(
    job_file: JobFile,
    output: Output = None,
    overrides: Overrides = None,
    overwrite: Overwrite = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check the job and print the scripts.")
    ] = False,
    as_json: AsJson = False,
    vary: Annotated[
        bool, typer.Option("--vary", help="Submit its budget, even if it names no variations.")
    ] = False,
    retry_failed: RetryFailed = False,
) -> None:
    """Submit a job to Slurm: its campaign or its variations if it has any, or else its fit."""
    from frblf_hpc.workflows.slurm import submission

    if world().size > 1:
        raise InputError("run `submit` without a launcher; slurm.launcher names the job's own")
    request = submission.check_request(job_file, overrides or (), output, overwrite, vary)
    if retry_failed and request.plan is None:
        raise InputError(
            "--retry-failed is for a campaign; a budget tries its failures again anyway"
        )
    if dry_run:
        _print_scripts(request.scripts, as_json)
        return
    steps = submission.submit(request, retry_failed)
    if as_json:
        print_json({"result": str(request.output), "steps": [asdict(step) for step in steps]})
    elif steps:
        _print_chain(steps, request.output)


def doctor(as_json: AsJson = False) -> None:
    """Report the MPI, MultiNest and Slurm that were found, and whether they fit together."""
    from frblf_hpc.workflows.doctor.examination import examine

    findings = examine()
    problems = [finding.topic for finding in findings if finding.status == "problem"]
    if "ranks" in problems and not is_first_task():  # The tasks could not form a team.
        time.sleep(_WAIT_FOR_REPORT_S)
        raise typer.Exit(InputError.exit_code)
    if as_json:
        print_json({finding.topic: finding.as_json() for finding in findings})
    else:
        _print_findings(findings)
    if problems:
        raise InputError(f"these need a fix: {', '.join(problems)}")


def _print_scripts(scripts: list["Script"], as_json: bool) -> None:
    _log.info("nothing is queued; a real submission runs these on a copy of the job and its inputs")
    if as_json:
        print_json({"scripts": {script.step: script.text for script in scripts}})
        return
    for script in scripts:
        print_text(f"# ==> {script.file_name} <==\n{script.text}")


def _print_chain(steps: list["QueuedStep"], output: Path) -> None:
    for step in steps:
        print_text(f"{step.step:<9} job {step.job_id}, log {step.log}")
    ids = [str(step.job_id) for step in steps]
    logs = shlex.quote(str(Path(steps[0].log).parent)) + "/*.log"
    print_text(f"\nQueue:    squeue --jobs={','.join(ids)}")
    print_text(f"Progress: tail {logs}")
    if steps[-1].step == "vary":
        print_text(f"Result:   {output / 'index.html'}")
    else:
        print_text(f"Result:   frblf summary {shlex.quote(str(output))}")
    print_text(f"Cancel:   scancel {' '.join(ids)}")


def _print_findings(findings: list["Finding"]) -> None:
    for finding in findings:
        print_text(f"{finding.status:<8}{finding.topic:<15}{finding.found}")
        if finding.fix:
            print_text(f"{'':<23}fix: {finding.fix}")
