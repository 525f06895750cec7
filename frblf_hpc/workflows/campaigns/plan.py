"""A campaign's plan: a checked cell for each point of the sweep."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from frblf_hpc.errors import InputError
from frblf_hpc.inputs.catalogue import ALWAYS_LISTED
from frblf_hpc.inputs.jobs.job import Job
from frblf_hpc.inputs.jobs.job_file import checked, with_changes
from frblf_hpc.inputs.survey_table import TABLE_READERS
from frblf_hpc.inputs.telescope_tables import table_fields
from frblf_hpc.likelihood.priors.prior import unknown_parameter
from frblf_hpc.progress import with_progress
from frblf_hpc.simulation.burst_records import true_columns
from frblf_hpc.storage import shadowed_names
from frblf_hpc.storage.campaigns.rows import CampaignHeader
from frblf_hpc.storage.fingerprint import fingerprint
from frblf_hpc.workflows.campaigns.cell import Cell, plan_cell
from frblf_hpc.workflows.campaigns.surveys import read_cell_surveys
from frblf_hpc.workflows.setup import Setup


@dataclass(frozen=True)
class Plan:
    job: Job
    cells: list[Cell]

    @cached_property
    def header(self) -> CampaignHeader:
        campaign = self.cells[0].campaign
        names = [name for cell in self.cells for name in (*cell.fit.priors, *cell.truths)]
        cells = with_progress(self.cells, "describing cells")
        identities, descriptions = zip(
            *((c.identity(), _description(c)) for c in cells), strict=True
        )
        return CampaignHeader(
            identity=fingerprint(identities),
            job=self.job.as_written(),
            cells=_with_tables_once(descriptions),
            parameters=list(dict.fromkeys(names)),
            realisations=campaign.realisations,
            kept_samples=campaign.keep_samples,
            mock_columns=self._mock_columns() if campaign.keep_mocks else [],
        )

    def distinct_setups(self) -> Iterator[Setup]:
        """One for each set of tables."""
        setups = {cell.tables_key: cell.fit for cell in self.cells}
        return with_progress(setups.values(), "sets of tables")

    def _mock_columns(self) -> list[str]:
        snr = ["snr"] if any(cell.observe for cell in self.cells) else []
        optional = [name for cell in self.cells for name in cell.optional_columns]
        true = [name for cell in self.cells for name in true_columns(cell.population)]
        return [*ALWAYS_LISTED, *snr, *dict.fromkeys([*optional, *true])]


def plan_campaign(job: Job) -> Plan:
    """Check every cell, before any work is done. The last swept key changes fastest."""
    if job.campaign is None:
        raise InputError(
            'the job has no [campaign] table; give it one with a truth, such as truth = "prior"'
        )
    sweep, written = job.campaign.sweep, job.as_given()
    written["campaign"]["sweep"] = {}
    surveys_of = cache(read_cell_surveys)
    cells, unused = [], None
    points = with_progress(
        product(*sweep.values()), "planning cells", prod(map(len, sweep.values()))
    )
    for number, values in enumerate(points):
        settings = dict(zip(sweep, values, strict=True))
        source = f"campaign.sweep at {settings}" if settings else "the job"
        cell_job = checked(Job, with_changes(written, settings.items()), source, Path.cwd())
        assert cell_job.campaign is not None
        surveys = surveys_of(cell_job.data, cell_job.campaign.truth_surveys, cell_job.switched_on)
        cells.append(plan_cell(number, settings, cell_job, surveys))
        here = _unused_names(cell_job, cells[-1])
        unused = here if unused is None else unused & here
    known = {name for cell in cells for name in (*cell.fit.priors, *cell.truths)}
    for table, name in sorted(unused or ()):
        raise unknown_parameter(f"{table}.{name}", name, sorted(known))
    return Plan(job, cells)


def _description(cell: Cell) -> dict[str, Any]:
    shadowed = sorted(cell.fit.population.shadowed_names | cell.population.shadowed_names)
    return cell.description() | ({shadowed_names.STORED_AS: shadowed} if shadowed else {})


def _with_tables_once(cells: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """A beam or threshold table that recurs gives only its first place, to keep a sweep small."""
    first_places: dict[int, list[Any]] = {}
    for number, cell in enumerate(cells):
        for key in ("surveys", "truth_surveys"):
            for (row, survey), column in product(enumerate(cell.get(key, ())), TABLE_READERS):
                if table := survey[column]:
                    first = first_places.setdefault(id(table), here := [number, key, row])
                    survey[column] = table_fields(table) if first is here else {"same_as": first}
    return list(cells)


def _unused_names(job: Job, cell: Cell) -> set[tuple[str, str]]:
    """A name is a mistake only if no cell has a use for it."""
    simulated = cell.population.parameter_names
    priors = job.priors.keys() - {*cell.fit.population.parameter_names, *simulated}
    truths = set() if cell.campaign.truth == "prior" else cell.campaign.truth.keys() - simulated
    return {("priors", name) for name in priors} | {("campaign.truth", name) for name in truths}
