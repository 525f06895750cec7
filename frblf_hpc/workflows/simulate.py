"""One mock on its own: the very one that a campaign makes for that cell and index."""

from pathlib import Path

import numpy as np
import tomli_w

from frblf_hpc.errors import InputError
from frblf_hpc.inputs.jobs.job import Job
from frblf_hpc.inputs.survey_text import survey_columns, survey_files
from frblf_hpc.inputs.tables.table_text import csv_text
from frblf_hpc.simulation.mock import Mock
from frblf_hpc.storage.atomic import write_folder
from frblf_hpc.workflows.campaigns.cell import Cell
from frblf_hpc.workflows.campaigns.plan import plan_campaign


def find_cell(job: Job, number: int) -> Cell:
    cells = plan_campaign(job).cells
    if not 0 <= number < len(cells):
        raise InputError(f"there is no cell {number}: the job's are numbered 0 to {len(cells) - 1}")
    return cells[number]


def write_mock(folder: Path, cell: Cell, mock: Mock, overwrite: bool) -> None:
    catalogue = mock.catalogue
    measured_flux_jy = np.where(np.isnan(catalogue.snr), catalogue.flux_jy, np.nan)
    numbers = catalogue.measured | {"flux_jy": measured_flux_jy} | mock.true_values
    bursts = {
        "name": catalogue.names,
        "survey": [catalogue.surveys[index].name for index in catalogue.survey_index],
        **{column: values.tolist() for column, values in numbers.items()},
    }
    files = {
        "bursts.csv": csv_text(bursts),
        **survey_files(survey_columns(catalogue.surveys), "surveys.csv"),
        "job.toml": _job_text(cell, mock),
    }
    write_folder(folder, files, overwrite)


def _job_text(cell: Cell, mock: Mock) -> str:
    job = cell.fit.job.model_dump(
        mode="json", exclude_defaults=True, exclude={"data", "slurm", "variations"}
    )
    job["data"] = {"bursts": "bursts.csv", "surveys": "surveys.csv"}
    truth = "".join(f"#   {name} = {value!r}\n" for name, value in mock.truth.items())
    return f"# Fits a mock whose truth is:\n{truth}\n{tomli_w.dumps(job)}"
