"""A budget's plan: which fits it has, and which of them are left to do."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from frblf_hpc.errors import InputError
from frblf_hpc.inputs.jobs.job import Job
from frblf_hpc.inputs.jobs.sections.variations import UNVARIED, Changes, dotted
from frblf_hpc.parallel.team import SOLO
from frblf_hpc.progress import silenced, with_progress
from frblf_hpc.storage.fit_file import read_fit
from frblf_hpc.workflows.fit import fit_and_save, run_fit, set_up_fit
from frblf_hpc.workflows.setup import Setup
from frblf_hpc.workflows.variations.default_set import default_variations
from frblf_hpc.workflows.variations.folder import check_folder, fit_file, has_result
from frblf_hpc.workflows.variations.varied_job import check_keys, set_up_variation, unvaried_job


@dataclass(frozen=True)
class BudgetPlan:
    """`to_do` has the slow fits first. `failures` are the variations that cannot be set up."""

    to_do: list[str]
    failures: dict[str, str]

    def refuse_failures(self) -> None:
        lines = [f"{dotted('variations', name)}: {why}" for name, why in self.failures.items()]
        if lines:
            raise InputError("\n".join(lines))


def set_up_budget(job: Job) -> Setup:
    """The unvaried job. A mistake in it, or in any variation's keys, is refused here."""
    for name, changes in (job.variations or {}).items():
        check_keys(job, name, changes)
    return set_up_fit(unvaried_job(job))


def checked_variations_of(job: Job, folder: Path, overwrite: bool) -> Mapping[str, Changes]:
    """Its own or the default set, with any fault refused. Nothing is saved."""
    setup = set_up_budget(job)
    check_folder(folder, overwrite)
    variations = job.variations or make_default_set(setup, folder, overwrite, save=False)
    plan_budget(setup, variations, folder, overwrite).refuse_failures()
    return variations


def make_default_set(setup: Setup, folder: Path, overwrite: bool, save: bool) -> dict[str, Changes]:
    """It needs the unvaried fit, which shows the priors that the posterior presses on."""
    path = fit_file(folder, UNVARIED)
    if has_result(path, setup, overwrite):
        return default_variations(setup, read_fit(path))
    fit = fit_and_save(setup.job, path) if save else run_fit(setup.job, None, False, SOLO)
    return default_variations(setup, fit)


def plan_budget(
    setup: Setup, variations: Mapping[str, Changes], folder: Path, overwrite: bool
) -> BudgetPlan:
    is_quick, failures = {}, {}
    for name in with_progress([UNVARIED, *variations], "checking variations"):
        try:
            varied = setup_of(setup, variations, name)
        except InputError as error:
            failures[name] = str(error)
            continue
        with silenced():
            if not has_result(fit_file(folder, name), varied, overwrite):
                is_quick[name] = varied.method.is_compiled
    return BudgetPlan(sorted(is_quick, key=is_quick.__getitem__), failures)


def setup_of(unvaried: Setup, variations: Mapping[str, Changes], name: str) -> Setup:
    return unvaried if name == UNVARIED else set_up_variation(unvaried.job, name, variations[name])
