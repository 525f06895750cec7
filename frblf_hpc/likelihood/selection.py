"""The selection grids of a set of surveys: read from the store, or built across the ranks."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.errors import InputError
from frblf_hpc.likelihood.axes import GRID_SCALE, Axes
from frblf_hpc.likelihood.selection_grid import SelectionGrid
from frblf_hpc.parallel.team import SOLO, Team
from frblf_hpc.physics.population import Population
from frblf_hpc.physics.telescope import Survey
from frblf_hpc.storage.table_store import StoredTable

_log = logging.getLogger(__name__)
_CHUNK_ROWS = 12


@dataclass(frozen=True)
class Selection:
    """`grids[g, y, n, x]`: one for each survey, then with `published` an undilated one for each.

    They are multiplied by `GRID_SCALE`. `paths` says where each is stored, and `chunks_built`
    how many chunks had to be computed.
    """

    population: Population
    axes: Axes
    grids: Floats
    paths: tuple[Path, ...] = ()
    chunks_built: int = 0


def load_selection(
    population: Population,
    surveys: tuple[Survey, ...],
    axes: Axes,
    store: Path | None,
    team: Team = SOLO,
    for_bursts: bool = True,
) -> Selection:
    """With no `store`, the grids are computed and kept in memory only."""
    check_frequencies(population, surveys)
    kinds = (True, False) if population.published and for_bursts else (True,)
    grids = [SelectionGrid(population, survey, axes, kind) for kind in kinds for survey in surveys]
    values = np.empty((len(grids), *grids[0].shape), np.float32)
    if store is None:
        for grid, target in zip(grids, values, strict=True):
            target[:] = GRID_SCALE * grid.rows(slice(None), grid.dm_probabilities(team))
        return Selection(population, axes, values)
    tables = [StoredTable(store, grid.description(), grid.shape, _CHUNK_ROWS) for grid in grids]
    built = sum(_fill(*each, team) for each in zip(values, grids, tables, strict=True))
    return Selection(population, axes, values, tuple(table.path for table in tables), built)


def check_frequencies(population: Population, surveys: tuple[Survey, ...]) -> None:
    lacking = [f"'{survey.name}'" for survey in surveys if survey.freq_mhz is None]
    if population.spectral_index and lacking:
        raise InputError(
            "model.spectral_index needs each survey's frequency, but the survey table has no "
            f"freq_mhz for {', '.join(lacking)}"
        )


def _fill(target: Floats, grid: SelectionGrid, table: StoredTable, team: Team) -> int:
    """Fill `target` from the store, computing and storing what it lacks; count those chunks."""
    stored = team.on_leader(lambda: _read_chunks(table, grid.survey.name))
    chunks = {chunk: values for chunk, values in enumerate(stored) if values is not None}
    missing = [chunk for chunk in range(len(stored)) if chunk not in chunks]
    if missing:
        dm_probabilities = grid.dm_probabilities(team)

        def build(chunk: int) -> Floats:
            values = grid.rows(table.chunks[chunk], dm_probabilities)
            table.write(chunk, values)
            return values

        chunks.update(zip(missing, team.map(build, missing), strict=True))
    for chunk, values in chunks.items():
        target[table.chunks[chunk]] = GRID_SCALE * values
    return len(missing)


def _read_chunks(table: StoredTable, survey_name: str) -> list[Floats | None]:
    chunks = [table.read(chunk) for chunk in range(len(table.chunks))]
    missing = sum(chunk is None for chunk in chunks)
    if missing and table.path.exists():
        _log.warning("%s: building %d missing or damaged chunks again", table.path, missing)
    elif missing:
        _log.info("building a selection grid for %s", survey_name)
    if missing:
        table.prepare_to_write()
    return chunks
