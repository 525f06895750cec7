"""The surveys that a cell simulates, and those with which it fits them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from frblf_hpc.arrays import Floats
from frblf_hpc.errors import InputError, name_some
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.inputs.cuts import chosen_surveys
from frblf_hpc.inputs.jobs.job import DataSettings
from frblf_hpc.inputs.jobs.sections.cut_settings import CutSettings
from frblf_hpc.inputs.read_catalogue import (
    read_catalogue,
    read_job_surveys,
    read_surveys,
    with_halo_of,
)
from frblf_hpc.inputs.tables.memory_table import TableSource
from frblf_hpc.inputs.tables.table import name_key
from frblf_hpc.physics.telescope.survey import Survey
from frblf_hpc.simulation.mock import HOST_COLUMNS


@dataclass(frozen=True)
class CellSurveys:
    """Both lists have the same names, order and time on sky, and the limits from before any cut.

    `hosts` has the columns that the mocks keep of each survey whose selection is ignored, by name.
    """

    fitted: tuple[Survey, ...]
    simulated: tuple[Survey, ...]
    hosts: Mapping[str, Mapping[str, Floats]]


def read_cell_surveys(
    data: DataSettings, truth_surveys: TableSource | None, switched_on: frozenset[str]
) -> CellSurveys:
    unread = data.unread_columns(switched_on)
    fitted = simulated = read_job_surveys(data, switched_on).surveys
    if truth_surveys is not None:
        true = with_halo_of(data, read_surveys(truth_surveys, data.encoding, unread))
        simulated = _matched(true, fitted, truth_surveys)
        fitted = tuple(map(Survey.with_time_of, fitted, simulated))
    if data.cuts is not None:
        fitted, simulated = (
            chosen_surveys(Catalogue.without_bursts(each), data.cuts).surveys
            for each in (fitted, simulated)
        )
    return CellSurveys(fitted, simulated, _real_hosts(data, fitted))


def _matched(
    simulated: tuple[Survey, ...], fitted: tuple[Survey, ...], path: TableSource
) -> tuple[Survey, ...]:
    """`simulated` in the order of `fitted`, and with its spelling of the names."""
    source = f"{path}: as campaign.truth_surveys, it"
    ours, theirs = ({name_key(s.name): s for s in each} for each in (simulated, fitted))
    lacking = [f"lacks '{s.name}'" for key, s in theirs.items() if key not in ours]
    added = [f"adds '{s.name}'" for key, s in ours.items() if key not in theirs]
    if lacking or added:
        raise InputError(
            f"{source} must list the surveys of data.surveys, but {name_some(lacking + added)}"
        )
    for key, survey in theirs.items():
        if ours[key].selection != survey.selection:
            raise InputError(
                f"{source} must leave the selection of '{survey.name}' {survey.selection}"
            )
        if ours[key].time_hr is not None and survey.fov_deg2 is None:
            raise InputError(
                f"{source} gives '{survey.name}' a time_hr, so data.surveys must give it a field"
            )
    return tuple(replace(ours[key], name=survey.name) for key, survey in theirs.items())


def _real_hosts(data: DataSettings, surveys: tuple[Survey, ...]) -> dict[str, dict[str, Floats]]:
    ignored = {index: survey.name for index, survey in enumerate(surveys) if survey.is_ignored}
    if not ignored:
        return {}
    if data.bursts is None:
        raise InputError(
            f"the selection of survey '{next(iter(ignored.values()))}' is ignored, so its mocks "
            "keep the redshifts of its real bursts; set data.bursts"
        )
    # The limits are for each mock to pass, as its DMs are new.
    kept = CutSettings(surveys=[survey.name for survey in surveys])
    real = read_catalogue(data.model_copy(update={"cuts": data.cuts and kept}))
    listed = {name: real.of_survey(index).measured for index, name in ignored.items()}
    return {
        name: {c: v for c, v in columns.items() if c in HOST_COLUMNS}
        for name, columns in listed.items()
    }
