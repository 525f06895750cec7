"""`simulate` and `campaign`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from frblf_hpc.cli.options import (
    AsJson,
    JobFile,
    Output,
    Overrides,
    Overwrite,
    RetryFailed,
    Workers,
)
from frblf_hpc.cli.output import print_json, print_table, print_text
from frblf_hpc.cli.worker_start import import_on_leader_first
from frblf_hpc.errors import FrblfError, InputError
from frblf_hpc.parallel.team import world


def simulate(
    job_file: JobFile,
    folder: Annotated[Path, typer.Option("-o", "--output", metavar="DIR", help="Where it goes.")],
    cell: Annotated[int, typer.Option(min=0, help="The cell of the sweep, from 0.")] = 0,
    index: Annotated[int, typer.Option(min=0, help="The realisation in that cell, from 0.")] = 0,
    overrides: Overrides = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Write one mock catalogue, with a job that fits it."""
    from frblf_hpc.inputs.jobs.job_file import load_job
    from frblf_hpc.workflows.simulate import find_cell, write_mock

    chosen = find_cell(load_job(job_file, overrides or ()), cell)
    mock = chosen.simulate(index)
    write_mock(folder, chosen, mock, overwrite)
    counts = zip(mock.catalogue.surveys, mock.catalogue.counts.tolist(), strict=True)
    surveys = {survey.name: {"bursts": n, "time_hr": survey.time_hr} for survey, n in counts}
    if as_json:
        print_json({"truth": mock.truth, "surveys": surveys})
        return
    print_text(", ".join(f"{name} = {value:.6g}" for name, value in mock.truth.items()) + "\n")
    rows = [
        (name, str(seen["bursts"]), f"{seen['time_hr']:.6g}" if seen["time_hr"] else "unknown")
        for name, seen in surveys.items()
    ]
    print_table(("survey", "bursts", "time_hr"), rows)


def campaign(
    job_file: JobFile,
    output: Output = None,
    workers: Workers = 1,
    share: Annotated[
        str | None,
        typer.Option(metavar="K/N", help="Run only share K of N; a run without it then merges."),
    ] = None,
    overrides: Overrides = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
    retry_failed: RetryFailed = False,
) -> None:
    """Run or resume a mock-recovery campaign, and print its summary."""
    import_on_leader_first("frblf_hpc.workflows.campaigns.run")
    from frblf_hpc.inputs.jobs.job_file import load_job
    from frblf_hpc.workflows.campaigns.run import run_campaign
    from frblf_hpc.workflows.campaigns.work import Share
    from frblf_hpc.workflows.outputs import default_output

    job, output = load_job(job_file, overrides or ()), output or default_output(job_file)
    mine = None if share is None else Share(*_parse_share(share))
    run_campaign(job, output, world(), workers, overwrite, mine, retry_failed)
    if mine is None:
        world().on_leader(lambda: _print_verdict(output, as_json))


def _parse_share(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", text)
    if match is None or not 1 <= int(match[1]) <= int(match[2]):
        raise InputError(f"--share {text}: write it as K/N, with K from 1 to N")
    return int(match[1]), int(match[2])


def _print_verdict(output: Path, as_json: bool) -> None:
    from frblf_hpc.analysis.campaigns.calibration import summarise_campaign
    from frblf_hpc.cli.text.campaign import print_campaign
    from frblf_hpc.storage.campaigns.result import open_campaign

    summary = summarise_campaign(open_campaign(output))
    (print_json if as_json else print_campaign)(summary)
    if summary["failed"]:
        raise FrblfError(
            f"{summary['failed']} of {summary['failed'] + summary['done']} realisations failed; "
            f"{output} holds each one's error, and the statistics cover only the others. "
            "--retry-failed runs them again"
        )
