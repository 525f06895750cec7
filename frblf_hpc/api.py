"""The Python interface. Everything outside this module is internal and may change."""

from pathlib import Path
from typing import Any

from frblf_hpc.analysis.campaigns.calibration import summarise_campaign
from frblf_hpc.analysis.fit_summary import summarise_fit
from frblf_hpc.errors import InputError
from frblf_hpc.inputs.jobs.job import Job
from frblf_hpc.inputs.jobs.job_file import load_job as load_job
from frblf_hpc.likelihood.evaluation import Likelihood
from frblf_hpc.parallel.failure import ending_team_on_error
from frblf_hpc.parallel.team import world
from frblf_hpc.parallel.threads import single_threaded_blas
from frblf_hpc.simulation.mock import Mock
from frblf_hpc.storage.campaigns.result import CampaignResult, is_campaign, open_campaign
from frblf_hpc.storage.fit_file import FitResult, read_fit
from frblf_hpc.workflows.fit import run_fit
from frblf_hpc.workflows.setup import read_tables, set_up
from frblf_hpc.workflows.simulate import find_cell


def build_likelihood(job: Job) -> Likelihood:
    """The job's likelihood, valid over its priors. Under a launcher, every rank must call this.

    `likelihood(alpha=..., ...)` takes numbers or arrays for its `parameter_names` and gives ln 𝓛.
    `likelihood.terms(...)` gives the counts and the bursts' densities at one point.
    """
    with ending_team_on_error(world()), single_threaded_blas():
        return set_up(job, read_tables(job)).likelihood(world())


def fit(job: Job, output: str | Path | None = None, overwrite: bool = False) -> FitResult:
    """Fit the job's bursts, and save to `output` if given. Under a launcher, all ranks share it."""
    with ending_team_on_error(world()):
        return run_fit(job, None if output is None else Path(output), overwrite, world())


def simulate(job: Job, cell: int = 0, index: int = 0) -> Mock:
    """The mock that the job's campaign makes for this cell and index."""
    if index < 0:
        raise InputError(f"there is no realisation {index}: they are numbered from 0")
    return find_cell(job, cell).simulate(index)


def read_result(path: str | Path) -> FitResult | CampaignResult:
    """A fit, or a campaign whether finished or not."""
    path = Path(path)
    return open_campaign(path) if is_campaign(path) else read_fit(path)


def summarise(result: FitResult | CampaignResult) -> dict[str, Any]:
    """What `frblf summary --json` prints."""
    return summarise_fit(result) if isinstance(result, FitResult) else summarise_campaign(result)
