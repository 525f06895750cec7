"""Cells in redshift for bursts of known DM, with the volume and p(DM_E | z) of each."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from frblf_hpc.arrays import Floats, Ints
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.likelihood.choice import choose_method
from frblf_hpc.likelihood.interface import shape_names
from frblf_hpc.parallel.team import SOLO
from frblf_hpc.physics.parameters import DM_SETTINGS
from frblf_hpc.physics.population import Population
from frblf_hpc.physics.telescope.survey import IGNORED, Survey

# Cell edges, as fractions of a burst's highest redshift. Without scatter its peak is just under it.
_FRACTIONS = np.concatenate(
    [np.geomspace(1e-5, 0.2, 72), np.linspace(0.21, 0.9, 50), 1 - np.geomspace(0.09, 1e-4, 24), [1]]
)
# Where the draws differ in their DMs, each has its peak somewhere else.
_SHARED_FRACTIONS = np.append(np.geomspace(1e-5, 0.026, 36), np.linspace(0.03**0.5, 1, 85) ** 2)
# At a fixed cell, p(DM_E | z) changes so slowly with DM that this step costs under 0.1% in z.
_LN_DM_STEP = 0.02
# Under this many times the largest halo, each DM is a node of its own.
_NEAR_THE_HALO = 1.1
_ANY_SEARCH = Survey("", None, None, np.nan, np.nan, np.nan, np.nan, 0, selection=IGNORED)


class Cells(NamedTuple):
    """`edges` and `z` are [burst, cell]. `masses` are volume × p(DM_E | z), [draw, burst, cell].

    A single row of `masses` stands for every draw.
    """

    edges: Floats
    z: Floats
    masses: Floats

    @classmethod
    def at_known(cls, redshift: Floats) -> "Cells":
        z = redshift[:, None]
        return cls(np.hstack([z, z]), z, np.ones((1, *z.shape)))


class RedshiftCells:
    """The cells of each of these DMs. The scatter's costly average is shared between close ones."""

    def __init__(self, population: Population, values: Mapping[str, Floats], dm_e: Floats) -> None:
        self._population, self._values, self._dm_e = population, values, dm_e
        self._dm_is_sampled = not set(DM_SETTINGS).isdisjoint(population.sampled)
        count = len(values[population.sampled[0]]) if self._dm_is_sampled else 1
        self._each = [
            population.at({name: values[name][draw] for name in population.sampled})
            for draw in range(count)
        ]
        self._edges = self._edges_of(dm_e)
        self._table = None
        if population.dispersion.igm_scatter != 0 and len(dm_e):
            halo_dm = max(each.dispersion.halo_dm for each in self._each)
            self._nodes = _dm_nodes(dm_e, halo_dm)
            self._table = self._dm_density(self._nodes, _middles(self._edges_of(self._nodes)))

    def of(self, rows: Ints) -> Cells:
        edges, dm_e = self._edges[rows], self._dm_e[rows]
        z = _middles(edges)
        if self._table is None:
            density = self._dm_density(dm_e, z)
        else:
            position = np.interp(dm_e, self._nodes, np.arange(len(self._nodes)))
            low, high, share = np.floor(position), np.ceil(position), position[:, None] % 1
            density = (1 - share) * self._table[:, low.astype(int)]
            density += share * self._table[:, high.astype(int)]
        # H₀ scales all of a draw's volumes alike, so one draw's serve.
        volumes = self._each[0].volume_weight(z, dilated=False) * np.diff(edges)
        return Cells(edges, z, density * volumes)

    def _edges_of(self, dm_e: Floats) -> Floats:
        highest = np.max([_highest_redshift(each, dm_e) for each in self._each], axis=0)[:, None]
        if self._dm_is_sampled:
            return highest * _SHARED_FRACTIONS
        dispersion = self._each[0].dispersion
        z = dispersion.cosmology.redshift_of_igm_dm(dm_e[:, None])
        local = dispersion.local.landmarks(z[:, 0])
        for _ in range(2):
            z = dispersion.cosmology.redshift_of_igm_dm(dm_e[:, None] - local / (1 + z))
        landmarks = np.clip(z, highest * _FRACTIONS[0], highest)
        return np.sort(np.hstack([highest * _FRACTIONS, landmarks]))

    def _dm_density(self, dm_e: Floats, z: Floats) -> Floats:
        if self._dm_is_sampled:
            return _sampled_dm_density(self._population, self._values, dm_e, z)
        is_possible = dm_e[:, None] > self._population.local_dm_min
        return (self._each[0].dispersion.density(dm_e[:, None], z) * is_possible)[None]


def _middles(edges: Floats) -> Floats:
    return (edges[:, 1:] + edges[:, :-1]) / 2


def _dm_nodes(dm_e: Floats, halo_dm: float) -> Floats:
    """The DMs themselves, or the steps in ln(DM_E − halo) around each if those are fewer."""
    is_near = dm_e < _NEAR_THE_HALO * halo_dm
    below = np.floor(np.log(dm_e[~is_near] - halo_dm) / _LN_DM_STEP)
    steps = halo_dm + np.exp(_LN_DM_STEP * np.union1d(below, below + 1))
    return min(np.unique(dm_e), np.union1d(steps, dm_e[is_near]), key=len)


def _highest_redshift(population: Population, dm_e: Floats) -> Floats:
    if least := population.local_dm_min:
        return np.maximum(population.dispersion.redshift_of_local_dm(dm_e, least), 1e-30)
    return np.maximum(population.dispersion.highest_redshift(dm_e), 1e-30)


def _sampled_dm_density(
    population: Population, values: Mapping[str, Floats], dm_e: Floats, z: Floats
) -> Floats:
    """The likelihood of a burst whose selection is ignored is p(DM_E | z), and it is compiled."""
    ranges = {
        name: (float(values[name].min()), float(values[name].max()))
        for name in population.sampled
        if name in DM_SETTINGS
    }
    points = np.column_stack([values[name] for name in shape_names(population, ranges)])
    density = np.zeros((len(points), *z.shape))
    possible = dm_e > (ranges["halo_dm"][0] if "halo_dm" in population.sampled else 0.0)
    if count := z[possible].size:
        unknown, dms = np.full(count, np.nan), np.repeat(dm_e[possible], z.shape[1])
        index, redshifts = np.zeros(count, np.int64), z[possible].ravel()
        probes = Catalogue((_ANY_SEARCH,), ("",) * count, index, unknown, unknown, dms, redshifts)
        method = choose_method(population, probes, ranges)
        ln_density = method.sums(method.tables(None, SOLO)).ln_terms(points).densities
        density[:, possible] = np.exp(ln_density).reshape(len(points), -1, z.shape[1])
    return density
