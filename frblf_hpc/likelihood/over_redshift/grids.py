"""The nodes in z and DM, and the tables on them that depend on no sampled parameter."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from math import ceil
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import expit

from frblf_hpc.arrays import Floats, Numbers
from frblf_hpc.likelihood.compiled.arithmetic import cubic_weights
from frblf_hpc.likelihood.compiled.lanes import DOUBLES
from frblf_hpc.likelihood.dm import convolution_rules
from frblf_hpc.likelihood.dm.host_tables import host_row
from frblf_hpc.likelihood.dm.structures import Convolution
from frblf_hpc.likelihood.over_redshift.compiled.structures import OVERFLOW_BINS, RedshiftGrid
from frblf_hpc.likelihood.over_redshift.layout import GridLayout
from frblf_hpc.likelihood.stored_tables import read_or_build
from frblf_hpc.parallel.team import Team
from frblf_hpc.physics.dm.dispersion import Dispersion
from frblf_hpc.physics.population import Population
from frblf_hpc.physics.quadrature import composite_rule
from frblf_hpc.storage.table_store import StoredTable

METHOD_VERSION = 1
"""Part of each table's name. Raise it with any change to the numbers, here or in physics/."""

# Pieces for the ranks to share.
_CHUNKS = 16
# The weights of the first four nodes when a cubic is integrated between nodes. The others' are 1.
_END_WEIGHTS = np.array([1 / 3, 31 / 24, 5 / 6, 25 / 24])
# Even steps in ln(z/(z_top − z)) resolve a host of any size, up to where the IGM leaves it nothing.
_LOGIT_STEP, _HIGHEST_LOGIT = 0.008, 16.0
# With scatter, p(DM | z) may rise steeply up to `z_max`. The last two steps are cut into so many.
_PIECES_AT_END = 12


@dataclass(frozen=True)
class RedshiftTables:
    """A grid for each of the layout's `scatters`.

    A fixed DM table still lacks its overflow bins, which `complete_dm_table` fills.
    """

    grids: tuple[RedshiftGrid, ...]
    convolution: Convolution
    paths: tuple[Path, ...] = ()
    chunks_built: int = 0


@dataclass(frozen=True)
class _Spacing:
    """Nodes are even in ln z/`ln_z_step` + 2√z/(1.1 F), as the IGM's σ is F/√z."""

    ln_z_step: float
    scatter: float
    z_max: float

    def position(self, z: Numbers) -> Floats:
        """In nodes, and 0 at `z_max`."""
        root = np.sqrt(z) - np.sqrt(self.z_max)
        return np.log(z / self.z_max) / self.ln_z_step + 2 * root / (1.1 * self.scatter)

    def per_ln_z(self, z: Floats) -> Floats:
        return 1 / self.ln_z_step + np.sqrt(z) / (1.1 * self.scatter)

    def nodes(self, lowest_z: float) -> Floats:
        wanted = np.arange(1 - DOUBLES * ceil((1 - self.position(lowest_z)) / DOUBLES), 1)
        z = np.full(len(wanted), self.z_max)
        for _ in range(30):  # Newton's method in ln z cannot overshoot from above.
            z *= np.exp((wanted - self.position(z)) / self.per_ln_z(z))
        return z


class _Loader:
    """Tables from the store, with an account of them. With no store they are only computed."""

    def __init__(self, store: Path | None, team: Team) -> None:
        self._store, self._team = store, team
        self.paths: list[Path] = []
        self.chunks_built = 0

    def load(
        self, description: dict[str, Any], shape: tuple[int, ...], rows: Callable[[slice], Floats]
    ) -> Floats:
        if self._store is None:
            return rows(slice(None))
        named = description | {"method": METHOD_VERSION}
        table = StoredTable(self._store, named, shape, ceil(shape[0] / _CHUNKS))
        values, built = read_or_build(table, description["table"], lambda: rows, self._team)
        self.paths.append(table.path)
        self.chunks_built += built
        return values


def load_tables(
    reference: Population, layout: GridLayout, needs_dm_table: bool, store: Path | None, team: Team
) -> RedshiftTables:
    dispersion, loader = replace(reference.dispersion, halo_dm=0.0), _Loader(store, team)
    stored = (convolution_rules.description(), convolution_rules.SHAPE, convolution_rules.rules)
    rules = loader.load(*stored) if store and dispersion.igm_scatter else None
    spacings = [_Spacing(layout.ln_z_step, f, reference.cosmology.z_max) for f in layout.scatters]
    grids = [_grid(reference, layout, spacing) for spacing in spacings]
    # With scatter and no store, the compiled sums are the quicker way even to a fixed table.
    if needs_dm_table and not layout.dm_is_sampled and (store or not dispersion.igm_scatter):
        (grid,), (spacing,), dms = grids, spacings, layout.dm_values
        description = {
            "table": "the table of DM against redshift",
            # The IGM always has Macquart's shape here, so that is no part of the name.
            "dispersion": {k: v for k, v in asdict(dispersion).items() if k != "igm_distribution"},
            "redshifts": asdict(spacing),
            "ln_dm": [layout.first_ln_dm, layout.ln_dm_step],
        }
        shape = (len(dms), len(grid.z))
        table = loader.load(
            description, shape, lambda r: _fixed_rows(dispersion, grid, spacing, dms[r])
        )
        grids = [grid._replace(fixed_table=np.pad(table, ((0, OVERFLOW_BINS), (0, 0))))]
    convolution = convolution_rules.convolution_for(dispersion, rules)
    return RedshiftTables(tuple(grids), convolution, tuple(loader.paths), loader.chunks_built)


def background_at(reference: Population, z: Floats) -> Floats:
    """The rows of `BACKGROUND`, with the volume per unit z and x for a flat spectrum."""
    return np.array(
        [
            np.log(z),
            np.log(reference.volume_weight(z, dilated=True)),
            replace(reference, spectral_index=0.0).apparent_of_unit_signal(z),
            np.log(reference.cosmology.igm_dm(z)),
            host_row(reference.dispersion, z),
        ]
    )


def _grid(reference: Population, layout: GridLayout, spacing: _Spacing) -> RedshiftGrid:
    z = spacing.nodes(10.0**layout.lowest_log_z)
    background = background_at(reference, z)
    background[1] += np.log(z / spacing.per_ln_z(z))
    return RedshiftGrid(
        background,
        z,
        np.log10(1 + z),
        _weights(len(z)),
        layout.first_ln_dm,
        layout.ln_dm_step,
        _weights(layout.dms),
        np.empty((0, 0)),
    )


def _weights(nodes: int) -> Floats:
    return np.concatenate([_END_WEIGHTS, np.ones(nodes - 8), _END_WEIGHTS[::-1]])


def _fixed_rows(
    dispersion: Dispersion, grid: RedshiftGrid, spacing: _Spacing, dms: Floats
) -> Floats:
    if dispersion.igm_scatter:
        return dms[:, None] * dispersion.density(dms[:, None], grid.z, 3.0) * grid.weights
    return np.array([_projected_row(dispersion, grid, spacing, dm) for dm in dms.tolist()])


def own_dm_rows(
    reference: Population, layout: GridLayout, grid: RedshiftGrid, dm_e: Floats
) -> Floats:
    """[burst, z]: a row like those of a fixed DM table, but at each of these DMs."""
    dispersion, dms = (
        replace(reference.dispersion, halo_dm=0.0),
        dm_e - reference.dispersion.halo_dm,
    )
    spacing = _Spacing(layout.ln_z_step, layout.scatters[0], reference.cosmology.z_max)
    rows = [_projected_row(dispersion, grid, spacing, dm) for dm in dms.tolist()]
    return np.reshape(rows, (len(dms), len(grid.z)))


def _projected_row(
    dispersion: Dispersion, grid: RedshiftGrid, spacing: _Spacing, dm: float
) -> Floats:
    """p(DM | z) per ln DM, integrated against the cubic that interpolates from each node.

    A sum with such weights is right however sharp p(DM | z) is, as it is with no scatter.
    """
    (z, ln_z_weights), nodes = _fine_rule(dispersion, grid, dm), len(grid.z)
    mass = dm * dispersion.density(dm, z) * spacing.per_ln_z(z) * ln_z_weights
    position = spacing.position(z) + nodes - 1
    node = np.clip(position, 1, nodes - 3).astype(np.intp)
    shares = np.array(cubic_weights(position - node))
    stencils = node + np.arange(-1, 3)[:, None]
    return np.bincount(stencils.ravel(), (shares * mass).ravel(), nodes).astype(float)


def _fine_rule(dispersion: Dispersion, grid: RedshiftGrid, dm: float) -> tuple[Floats, Floats]:
    """Redshifts that resolve p(DM | z), and their weights in ln z."""
    if dispersion.igm_scatter:
        ln_z = np.log(grid.z)
        last_steps = np.linspace(ln_z[-3], ln_z[-1], _PIECES_AT_END + 1)
        ln_z, weights = composite_rule(np.append(ln_z[:-3], last_steps), 3)
        return np.exp(ln_z), weights
    top = float(dispersion.cosmology.redshift_of_igm_dm(dm))
    logit = np.arange(np.log(grid.z[0] / top), _HIGHEST_LOGIT, _LOGIT_STEP) + _LOGIT_STEP / 2
    return top * expit(logit), expit(-logit) * _LOGIT_STEP
