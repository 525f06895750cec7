"""A worker's part in a campaign: simulate and fit, one realisation at a time."""

import time
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from frblf_hpc.analysis.checks.surveys import check_fit
from frblf_hpc.analysis.checks.verdict import adjusted_p_value, has_failed
from frblf_hpc.analysis.draws import make_draws
from frblf_hpc.analysis.weighted import intervals, mean_and_deviation, resample
from frblf_hpc.arrays import Records
from frblf_hpc.errors import FrblfError, StoppedEarly, explanation, is_machine_fault
from frblf_hpc.likelihood.compiled.failure import CompilationFailed
from frblf_hpc.likelihood.evaluation import Likelihood
from frblf_hpc.likelihood.general.method import General
from frblf_hpc.likelihood.interface import Tables
from frblf_hpc.likelihood.priors.posterior import CubePosterior
from frblf_hpc.parallel.signals import StopRequest
from frblf_hpc.parallel.team import SOLO
from frblf_hpc.samplers.choice import SamplerChoice
from frblf_hpc.samplers.interface import RunOptions
from frblf_hpc.samplers.weight_checks import effective_size
from frblf_hpc.simulation.mock import Mock
from frblf_hpc.storage.campaigns.rows import Batch, joined
from frblf_hpc.workflows.campaigns.cell import Cell
from frblf_hpc.workflows.campaigns.plan import Plan
from frblf_hpc.workflows.checking import unchecked_result
from frblf_hpc.workflows.sampling import PosteriorSamples, sample_posterior
from frblf_hpc.workflows.setup import Setup

_TASK_DEADLINE_S = 10.0
_TABLES_KEPT = 3


class TaskResult(NamedTuple):
    """As bytes, which cost the coordinator far less to receive than nested records."""

    rows: bytes
    bursts: bytes
    left_over: list[int]
    stop_signal: str | None


class Worker:
    """`samplers` gives the choice for each sampler name that a cell may have."""

    def __init__(
        self, plan: Plan, samplers: Mapping[str, SamplerChoice], stop: StopRequest
    ) -> None:
        self._plan, self._samplers, self._stop = plan, samplers, stop
        self._tables: dict[object, Tables] = {}
        self._cannot_compile = False

    def __call__(self, positions: list[int]) -> TaskResult:
        """Hands back what it has when a task runs long, so that a kill loses little."""
        header, deadline = self._plan.header, time.monotonic() + _TASK_DEADLINE_S
        batches = [Batch(np.empty(0, header.row_type), np.empty(0, header.burst_type))]
        for position in positions:
            if self._stop or time.monotonic() > deadline:
                break
            cell, index = divmod(position, header.realisations)
            try:
                batches.append(self.realise(self._plan.cells[cell], index))
            except StoppedEarly:
                break
        rows, bursts = joined(batches)
        return TaskResult(
            rows.tobytes(), bursts.tobytes(), positions[len(rows) :], self._stop.signal_name
        )

    def warm_up(self) -> bool:
        """Compile the sums, so that other ranks find them cached and forked workers ready.

        Returns whether that failed, and the general method must take over.
        """
        cell = self._plan.cells[0]
        self._cannot_compile = (
            cell.fit.method.is_compiled > cell.fit.likelihood(SOLO).method.is_compiled
        )
        self._posterior(cell, cell.fit).feasible_point()
        return self._cannot_compile

    def use_general_method(self) -> None:
        self._cannot_compile = True

    def realise(self, cell: Cell, index: int) -> Batch:
        header, start = self._plan.header, time.perf_counter()
        row, bursts = header.blank_row(cell.number, index), np.empty(0, header.burst_type)
        truth = cell.values_to_recover(index)
        for name in truth.keys() & header.parameters:
            row["parameters"][name]["truth"] = truth[name]
        try:
            mock = cell.simulate(index)
            bursts = self._record_mock(row, mock)
            self._fit(row, cell, mock, cell.streams(index)[1:])
        except (StoppedEarly, CompilationFailed):
            raise  # No fault of this realisation, which must be done again.
        except Exception as error:
            if is_machine_fault(error):
                raise FrblfError(
                    f"{explanation(error)}. That is the machine's fault, so realisation {index} of "
                    f"cell {cell.number} is not counted as failed; the same command resumes"
                ) from None
            row["failed"], row["error"] = True, explanation(error).encode(errors="replace")
        row["seconds"] = time.perf_counter() - start
        return Batch(row, bursts)

    def _record_mock(self, row: Records, mock: Mock) -> Records:
        header, catalogue = self._plan.header, mock.catalogue
        surveys = len(catalogue.surveys)
        row["counts"][0, :surveys] = catalogue.counts
        row["time_hr"][0, :surveys] = [survey.time_hr or np.nan for survey in catalogue.surveys]
        bursts = np.empty(len(catalogue) if header.mock_columns else 0, header.burst_type)
        columns = {"survey_index": catalogue.survey_index, **catalogue.columns, **mock.true_values}
        for name in header.burst_type.names or () if len(bursts) else ():
            bursts[name] = columns.get(name, np.nan)
        return bursts

    def _fit(
        self, row: Records, cell: Cell, mock: Mock, streams: list[np.random.SeedSequence]
    ) -> None:
        settings = cell.fit.job.sampler
        setup = cell.fit.with_bursts(mock.catalogue)
        posterior = self._posterior(cell, setup)
        options = RunOptions(streams[0], settings.live_points, settings.effective_samples)
        found = sample_posterior(posterior, self._samplers[settings.name], options)
        run = found.run
        row["sampler"], row["fell_back"] = run.sampler, "fallback_reason" in run.diagnostics
        row["log_evidence"], row["log_evidence_error"] = run.log_evidence, run.log_evidence_error
        row["ess"], row["pareto_k"] = effective_size(found.weights), run.diagnostics.get("pareto_k")
        row["likelihood_calls"] = run.likelihood_calls
        for name in cell.fitted_names:
            _record_parameter(row["parameters"][name], name, found)
        if count := self._plan.header.kept_samples:
            thinned = resample(found.weights, count, np.random.default_rng(streams[1]))
            for name in cell.fitted_names:
                row["parameters"][name]["samples"] = found.values[name][thinned]
        if self._plan.header.has_checks:
            _record_checks(row["checks"], setup, posterior.likelihood, found, streams[1])

    def _posterior(self, cell: Cell, setup: Setup) -> CubePosterior:
        method = setup.method
        if self._cannot_compile:
            method = General(
                setup.population, setup.catalogue, setup.ranges, setup.job.numerics.resolution
            )
        key = (cell.tables_key, method.extent)
        tables = self._tables.pop(key, None) or method.tables(setup.job.tables.folder(), SOLO)
        self._tables = dict([*self._tables.items(), (key, tables)][-_TABLES_KEPT:])
        return CubePosterior(Likelihood(method, tables), setup.priors)


def _record_checks(
    record: Records,
    setup: Setup,
    likelihood: Likelihood,
    found: PosteriorSamples,
    stream: np.random.SeedSequence,
) -> None:
    """The p-value stays NaN unless every survey could be checked."""
    draws_seed, checks_seed = stream.spawn(2)
    best, rng = int(np.argmax(found.log_likelihood)), np.random.default_rng(draws_seed)
    draws = make_draws(likelihood, found.values, found.weights, best, rng)
    checks = check_fit(unchecked_result(setup, found, draws), checks_seed)
    if not checks.unchecked:
        record["p_value"], record["warned"] = adjusted_p_value(checks), has_failed(checks)


def _record_parameter(record: Records, name: str, found: PosteriorSamples) -> None:
    values, weights, truth = found.values[name], found.weights, record["truth"][0]
    numbers = intervals(values, weights) | mean_and_deviation(values, weights)
    numbers["best"] = values[np.argmax(found.log_likelihood)]
    if not np.isnan(truth):
        numbers["rank"] = min(weights[values < truth].sum(), 1.0)
    for statistic, number in numbers.items():
        record[statistic] = number
