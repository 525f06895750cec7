"""The selection grids of a set of surveys: read from the store, or built across the ranks."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.likelihood.compiled.lanes import SINGLES, aligned_zeros, whole_lanes
from frblf_hpc.likelihood.over_luminosity.axes import GRID_SCALE, Axes
from frblf_hpc.likelihood.over_luminosity.selection_grid import SelectionGrid
from frblf_hpc.likelihood.stored_tables import read_or_build
from frblf_hpc.parallel.team import SOLO, Team
from frblf_hpc.physics.population import Population
from frblf_hpc.physics.telescope.survey import Survey
from frblf_hpc.progress import with_progress
from frblf_hpc.storage.table_store import StoredTable

# A usual grid is then 16 chunks for the ranks to share.
_CHUNK_ROWS = 12


@dataclass(frozen=True)
class LuminosityTables:
    """`grids[g, y, n, x]`: one for each survey, then with `published` an undilated one for each.

    They are multiplied by `GRID_SCALE`, and padded with zeros along x. `paths` says where each is
    stored, and `chunks_built` how many chunks had to be computed.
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
) -> LuminosityTables:
    """With no `store`, the grids are computed and kept in memory only."""
    kinds = (True, False) if population.published and for_bursts else (True,)
    grids = [SelectionGrid(population, survey, axes, kind) for kind in kinds for survey in surveys]
    *planes, nodes = grids[0].shape
    values = aligned_zeros((len(grids), *planes, whole_lanes(nodes, SINGLES)), np.float32)
    paths, built = [], 0
    for grid, target in with_progress(
        zip(grids, values[..., :nodes], strict=True), "grids", len(grids)
    ):
        builder = partial(grid.builder, team)
        if store is None:
            target[:] = GRID_SCALE * builder()(slice(None))
            continue
        table = StoredTable(store, grid.description(), grid.shape, _CHUNK_ROWS)
        label = f"a selection grid for {grid.survey.name}" + ("" if grid.dilated else ", undilated")
        rows, chunks = read_or_build(table, label, builder, team)
        target[:], built = GRID_SCALE * rows, built + chunks
        paths.append(table.path)
    return LuminosityTables(population, axes, values, tuple(paths), built)
