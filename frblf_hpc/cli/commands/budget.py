"""`vary`."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from frblf_hpc.cli.options import AsJson, JobFile, Overrides, Workers
from frblf_hpc.cli.output import print_json, print_text
from frblf_hpc.cli.worker_start import import_on_leader_first
from frblf_hpc.errors import FrblfError, name_some
from frblf_hpc.parallel.team import world

if TYPE_CHECKING:
    from frblf_hpc.analysis.budget.summary import Budget

_log = logging.getLogger(__name__)


def vary(
    job_file: JobFile,
    folder: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="DIR", help="Default: JOB_budget, here."),
    ] = None,
    workers: Workers = 1,
    overrides: Overrides = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Fit again what has changed since it was fitted.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check and print the variations, and save nothing.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Fit a job under other cuts and assumptions, and show how far each parameter moves."""
    import_on_leader_first("frblf_hpc.workflows.variations.run")
    from frblf_hpc.inputs.jobs.job_file import load_job
    from frblf_hpc.inputs.jobs.sections.variations import variations_toml
    from frblf_hpc.workflows.variations.folder import default_folder
    from frblf_hpc.workflows.variations.plan import checked_variations_of
    from frblf_hpc.workflows.variations.run import run_budget

    job, folder = load_job(job_file, overrides or ()), folder or default_folder(job_file)

    def show(variations: Mapping[str, Any]) -> None:
        (_log.info if as_json else print_text)(f"{variations_toml(variations)}\n")

    if dry_run:
        variations = world().on_leader(lambda: checked_variations_of(job, folder, overwrite))
        print_json({"variations": variations}) if as_json else show(variations)
        return
    budget = run_budget(job, folder, world(), workers, overwrite, show)
    world().on_leader(lambda: _present(budget, folder, as_json))


def _present(budget: "Budget | None", folder: Path, as_json: bool) -> None:
    from frblf_hpc.analysis.budget.summary import summarise_budget
    from frblf_hpc.cli.text.budget import print_budget
    from frblf_hpc.report.budget.page import write_budget_report

    assert budget is not None
    for warning in budget.unvaried.warnings:
        _log.warning("%s", warning)
    summary = summarise_budget(budget)
    (print_json if as_json else print_budget)(summary)
    _log.info("wrote %s", write_budget_report(budget, summary, folder))
    if budget.failures:
        causes = "".join(f"\n{name}: {error}" for name, error in budget.failures.items())
        raise FrblfError(
            f"{name_some(budget.failures)} failed, and the same command tries again:{causes}"
        )
