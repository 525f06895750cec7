"""From a job file to a queued chain. Whatever goes wrong on the way, nothing stays queued."""

import json
import logging
import shutil
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

from frblf_hpc.errors import FrblfError, InputError
from frblf_hpc.inputs.jobs.job import Job
from frblf_hpc.inputs.jobs.job_file import load_job
from frblf_hpc.inputs.jobs.sections.slurm_settings import SlurmSettings
from frblf_hpc.inputs.jobs.site_file import with_site_settings
from frblf_hpc.parallel.interruption import uninterrupted
from frblf_hpc.progress import silenced
from frblf_hpc.storage.atomic import work_folder, write_atomically
from frblf_hpc.storage.campaigns.finished import FinishedCampaign
from frblf_hpc.storage.campaigns.parts import HEADER_FILE
from frblf_hpc.workflows.campaigns.plan import Plan, plan_campaign
from frblf_hpc.workflows.campaigns.run import refuse_absurd_truths
from frblf_hpc.workflows.campaigns.work import claimed
from frblf_hpc.workflows.fit import set_up_fit
from frblf_hpc.workflows.identity.older_work import as_it_was_begun
from frblf_hpc.workflows.outputs import default_output, holds_same_job
from frblf_hpc.workflows.slurm import client
from frblf_hpc.workflows.slurm.flavours import default_launcher
from frblf_hpc.workflows.slurm.script import Script, make_script
from frblf_hpc.workflows.slurm.snapshot import JOB_FILE, new_numbered_folder, write_snapshot
from frblf_hpc.workflows.slurm.steps import plan_steps
from frblf_hpc.workflows.variations.folder import check_folder, default_folder
from frblf_hpc.workflows.variations.plan import plan_budget, set_up_budget

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Request:
    """A checked job, with the site's settings. Only a campaign has a `plan`.

    `command` is "fit", "campaign" or "vary".
    `scripts` read the job file itself and log beside the result, so they can go in by hand.
    """

    job: Job
    command: str
    plan: Plan | None
    identity: str
    output: Path
    overwrite: bool
    is_finished: bool
    scripts: list[Script]


@dataclass(frozen=True)
class QueuedStep:
    step: str
    job_id: int
    script: str
    log: str


def check_request(
    job_file: Path, overrides: Sequence[str], output: Path | None, overwrite: bool, vary: bool
) -> Request:
    """Find every mistake that can be found without Slurm. Nothing is written."""
    job = load_job(job_file, overrides)
    command = _command_for(job, vary)
    output = (
        output or (default_folder if command == "vary" else default_output)(job_file)
    ).absolute()
    if not overwrite and command != "vary":
        job = as_it_was_begun(job, output, lambda older: _planned(older, command)[1])
    plan, identity = _planned(job, command)
    job = job.model_copy(update={"slurm": _completed(job.slurm)})
    if command == "vary":
        _check_budget(job, output, overwrite)
    finished = command != "vary" and _is_finished(job, plan, identity, output, overwrite)
    store = json.dumps(str(job.tables.folder().absolute()), ensure_ascii=False)
    changes = [*overrides, f"tables.store={store}"]
    if job.data.ignore_columns:  # Which the job file itself may lack, for work of an older release.
        changes.append(f"data.ignore_columns={json.dumps(job.data.ignore_columns)}")
    source = [str(job_file.absolute()), *(word for text in changes for word in ("--set", text))]
    scripts = _scripts(job, command, source, output, overwrite, output.parent)
    return Request(job, command, plan, identity, output, overwrite, finished, scripts)


def _command_for(job: Job, vary: bool) -> str:
    if job.campaign is not None and not vary:
        return "campaign"
    return "vary" if vary or job.variations is not None else "fit"


def _is_finished(job: Job, plan: Plan | None, identity: str, output: Path, overwrite: bool) -> bool:
    # Whether a campaign's earlier work may replace the result is settled when it is claimed.
    begun = plan is not None and (work_folder(output) / HEADER_FILE).exists()
    if not holds_same_job(output, job, identity, overwrite or begun):
        return False
    return not plan or FinishedCampaign.open(output).header.realisations == plan.header.realisations


def _check_budget(job: Job, folder: Path, overwrite: bool) -> None:
    """A default set is made in the queue, as it needs a fit."""
    check_folder(folder, overwrite)
    for name, cause in plan_budget(
        set_up_budget(job), job.variations or {}, folder, overwrite
    ).failures.items():
        _log.warning("the variation %s will fail: %s", name, cause)


def submit(request: Request, retry_failed: bool = False) -> list[QueuedStep]:
    """Queue the chain; an empty one if the result is there already."""
    output = request.output
    if request.is_finished and not (retry_failed and FinishedCampaign.open(output).has_failures()):
        _log.info("%s already holds this job's result; pass --overwrite to run it again", output)
        return []
    submissions = output.with_name(f"{output.name}.slurm").resolve()
    _refuse_second_chain(submissions, output)
    folder = new_numbered_folder(submissions)
    with ExitStack() as undo:
        undo.callback(_remove, folder)
        write_snapshot(request.job, folder)
        _check_snapshot(folder / JOB_FILE, request)
        source = [str(folder / JOB_FILE)]
        scripts = _scripts(request.job, request.command, source, output, request.overwrite, folder)
        jobs: list[client.QueuedJob] = []
        for script in scripts:
            with uninterrupted():  # Or a job could be queued whose id was never read.
                jobs.append(_queue(script, folder, jobs[-1] if jobs else None))
                undo.callback(client.cancel, jobs[-1])
        # Only now that Slurm has taken every step may --overwrite discard earlier work.
        if request.plan is not None:
            with claimed(request.plan, output, request.overwrite, None, retry_failed):
                pass
        client.release(jobs[0])
        undo.pop_all()
    return [
        QueuedStep(script.step, job.id, str(folder / script.file_name), script.logs)
        for script, job in zip(scripts, jobs, strict=True)
    ]


def _completed(own: SlurmSettings) -> SlurmSettings:
    slurm = with_site_settings(own)
    return slurm.model_copy(update={"launcher": slurm.launcher or default_launcher()})


def _planned(job: Job, command: str) -> tuple[Plan | None, str]:
    if command != "campaign":
        return None, set_up_fit(job).identity()
    plan = plan_campaign(job)
    refuse_absurd_truths(plan)
    return plan, plan.header.identity


def _scripts(
    job: Job, command: str, source: list[str], output: Path, overwrite: bool, log_folder: Path
) -> list[Script]:
    steps = plan_steps(job, command, source, output, overwrite)
    return [make_script(step, job.slurm, output.stem, log_folder) for step in steps]


def _refuse_second_chain(submissions: Path, output: Path) -> None:
    if shutil.which("sbatch") is None:
        raise FrblfError(
            "sbatch is not on PATH; submit from a cluster's login node, or pass --dry-run"
        )
    if ids := " ".join(client.unfinished_jobs_under(submissions)):
        raise InputError(
            f"{output}: Slurm still has jobs for it; wait for them, or run `scancel {ids}`"
        )


def _check_snapshot(job_file: Path, request: Request) -> None:
    """A user's model may need a file beside it, and an input may have changed since it was read."""
    try:
        with silenced():  # The originals have given the same warnings.
            _, found = _planned(load_job(job_file), request.command)
    except InputError as error:
        raise InputError(f"the job's copy for the queue does not work alone: {error}") from None
    if found != request.identity:
        raise FrblfError("an input file changed during the submission; submit the job again")


def _queue(script: Script, folder: Path, after: client.QueuedJob | None) -> client.QueuedJob:
    write_atomically(folder / script.file_name, script.text)
    try:
        return client.queue(folder / script.file_name, script.options, after)
    except client.CommandFailed as refusal:
        raise InputError(
            f"Slurm refused the {script.step} step, so nothing is queued; check the [slurm] "
            f"settings:\n{refusal}"
        ) from None


def _remove(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    with suppress(OSError):  # It stays if it holds earlier submissions.
        folder.parent.rmdir()
