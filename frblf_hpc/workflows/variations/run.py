"""A budget from start to end. Each worker does whole fits, as in a campaign."""

import logging
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from frblf_hpc.analysis.budget.summary import Budget
from frblf_hpc.errors import FrblfError, StoppedEarly, StorageError, explanation
from frblf_hpc.inputs.jobs.job import Job
from frblf_hpc.inputs.jobs.sections.variations import UNVARIED, Changes
from frblf_hpc.parallel.pools.farm import farm, usable_workers
from frblf_hpc.parallel.signals import StopRequest, catching_stop_signals
from frblf_hpc.parallel.team import Team
from frblf_hpc.parallel.threads import single_threaded_blas
from frblf_hpc.progress import silenced
from frblf_hpc.samplers.choice import choose_sampler
from frblf_hpc.storage.fit_file import read_fit
from frblf_hpc.storage.locking import sole_use_of_work
from frblf_hpc.workflows.fit import fit_and_save
from frblf_hpc.workflows.outputs import warn_if_from_another_release
from frblf_hpc.workflows.setup import Setup
from frblf_hpc.workflows.variations.folder import check_folder, fit_file
from frblf_hpc.workflows.variations.plan import (
    make_default_set,
    plan_budget,
    set_up_budget,
    setup_of,
)

_log = logging.getLogger(__name__)


class Outcome(NamedTuple):
    """Of one fit. With neither an `error` nor a `stop_signal`, its result is saved."""

    name: str
    error: str | None = None
    stop_signal: str | None = None


def run_budget(
    job: Job,
    folder: Path,
    team: Team,
    workers: int = 1,
    overwrite: bool = False,
    show_default_set: Callable[[Mapping[str, Changes]], None] = lambda _: None,
) -> Budget | None:
    """Do the fits that `folder` lacks. Only the leader gets the budget."""
    usable_workers(team, workers)  # Which refuses --workers under a launcher.
    setup = set_up_budget(job)
    choose_sampler(job.sampler.name, team, parallel=False)  # Which refuses one that is missing.
    with ExitStack() as held, single_threaded_blas():

        def claim() -> None:
            check_folder(folder, overwrite)
            held.enter_context(sole_use_of_work(folder / "budget"))

        team.on_leader(claim)
        if not (variations := job.variations):
            variations = team.on_leader(lambda: make_default_set(setup, folder, overwrite, True))
            team.on_leader(lambda: show_default_set(variations))
        plan = team.on_leader(lambda: plan_budget(setup, variations, folder, overwrite))
        failures = dict(plan.failures)
        if plan.to_do:
            workers = usable_workers(team, workers, len(plan.to_do))
            _log.info(
                "%d of %d fits to do, on %d worker(s)",
                len(plan.to_do),
                len(variations) + 1,
                workers,
            )
            failures |= _fit_all(setup, variations, plan.to_do, folder, team, workers)
        if UNVARIED in failures:
            raise FrblfError(f"the job itself could not be fitted: {failures[UNVARIED]}")
        return _read_budget(folder, variations, failures) if team.is_leader else None


def _fit_all(
    setup: Setup,
    variations: Mapping[str, Changes],
    names: list[str],
    folder: Path,
    team: Team,
    workers: int,
) -> dict[str, str]:
    """Returns the error of each fit that failed."""
    setup.likelihood(team)  # Most variations then find their tables built and their sums compiled.
    stop = StopRequest()

    def fit(name: str) -> Outcome:
        try:
            with silenced():  # Its warnings are stored with it.
                fit_and_save(setup_of(setup, variations, name).job, fit_file(folder, name))
        except StoppedEarly:
            return Outcome(name, stop_signal=stop.signal_name)
        except StorageError:
            raise  # The rest could not be saved either.
        except Exception as error:
            return Outcome(name, explanation(error))
        return Outcome(name)

    coordinator = _Coordinator(names, stop)
    with catching_stop_signals(stop):
        farm(fit, coordinator if team.is_leader else None, team, workers, stop)
        return team.on_leader(coordinator.failures_at_the_end)


class _Coordinator:
    def __init__(self, names: list[str], stop: StopRequest) -> None:
        self._waiting, self._total, self._stop = list(names), len(names), stop
        self._errors: dict[str, str | None] = {}

    def next_task(self) -> str | None:
        return self._waiting.pop(0) if self._waiting and not self._stop else None

    def receive(self, result: Outcome) -> None:
        if result.stop_signal:
            self._stop.signal_name = self._stop.signal_name or result.stop_signal
            return
        self._errors[result.name] = result.error
        verb = "failed" if result.error else "done"
        _log.info("%s %s (%d of %d)", result.name, verb, len(self._errors), self._total)

    def give_up(self, task: str, cause: str) -> None:
        self.receive(Outcome(task, cause))

    def tick(self) -> None:
        """Each worker saves its own fit."""

    def failures_at_the_end(self) -> dict[str, str]:
        if len(self._errors) < self._total:
            raise self._stop.error()
        return {name: error for name, error in self._errors.items() if error}


def _read_budget(
    folder: Path, variations: Mapping[str, Changes], failures: Mapping[str, str]
) -> Budget:
    files = {n: fit_file(folder, n) for n in (UNVARIED, *variations) if n not in failures}
    for path in files.values():
        warn_if_from_another_release(path)
    fits = {name: read_fit(path) for name, path in files.items()}
    in_order = {name: failures[name] for name in variations if name in failures}
    return Budget(fits.pop(UNVARIED), fits, variations, files, in_order)
