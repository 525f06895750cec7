"""Each burst's redshift and luminosity, with intervals."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from frblf_hpc.analysis.bands import Band
from frblf_hpc.analysis.draws import PosteriorDraws
from frblf_hpc.analysis.rates.cumulative_rate import CumulativeRate
from frblf_hpc.analysis.weighted import POINTS
from frblf_hpc.arrays import Floats, Ints
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.likelihood.over_luminosity.burst_geometry import BurstGeometry
from frblf_hpc.physics.population import Population

# Cell edges, as fractions of a burst's highest redshift: its peak lies just under that.
_FRACTIONS = np.concatenate(
    [np.geomspace(1e-5, 0.2, 72), np.linspace(0.21, 0.9, 50), 1 - np.geomspace(0.09, 1e-4, 24), [1]]
)
# Many bursts make a narrow posterior, which a few draws then describe.
_DRAWS_TIMES_BURSTS, _DRAWS = 20_000, (16, 200)
_PAIRS_AT_ONCE = 512
_BISECTIONS = 9


class Estimates(NamedTuple):
    """One element a burst. `log_l` is the isotropic luminosity, with the beam response undone."""

    redshift: Band
    log_l: Band


@dataclass(frozen=True)
class BurstEstimates:
    """`paper` weights z by volume and p(DM_E | z) alone; `population` by the whole fitted model."""

    paper: Estimates
    population: Estimates


class _Cells(NamedTuple):
    """[burst, cell]. `masses` are volume × p(DM_E | z). A known redshift fills all its cells."""

    edges: Floats
    z: Floats
    apparent: Floats
    beam_dex: Floats
    masses: Floats


def estimate_bursts(draws: PosteriorDraws, catalogue: Catalogue) -> BurstEstimates:
    geometry = BurstGeometry(draws.population, catalogue)
    count = int(np.clip(_DRAWS_TIMES_BURSTS // max(len(catalogue), 1), *_DRAWS))
    values = {name: column[:count] for name, column in draws.values.items()}
    top = float(np.max(geometry.brightest + geometry.beam_dex, initial=0))
    cumulative = CumulativeRate(draws.population.luminosity, values, top)
    found = np.empty((2, 2, len(POINTS), len(catalogue)))
    step = max(1, _PAIRS_AT_ONCE // count)
    for start in range(0, len(catalogue), step):
        bursts = np.arange(start, min(start + step, len(catalogue)))
        cells = _cells(geometry, bursts)
        # The paper's way amounts to a luminosity function that is flat in log L.
        found[0][..., bursts] = _points(cells, cells.masses[None], lambda log_l: -log_l[None])
        weights = cells.masses * _population_factors(geometry, bursts, cells, values)
        found[1][..., bursts] = _points(cells, weights, cumulative.above)
    bands = [[dict(zip(POINTS, points, strict=True)) for points in way] for way in found]
    return BurstEstimates(*(Estimates(*way) for way in bands))


def flux_of_luminosity_jy(population: Population, log_l: float, dm_e: Floats) -> Floats:
    """On axis at 1400 MHz, if all of DM_E is intergalactic. It is NaN beyond `z_max`."""
    cosmology = population.cosmology
    flux_jy = 10 ** (log_l - population.apparent_of_unit_signal(cosmology.redshift_of_igm_dm(dm_e)))
    return np.where(dm_e <= cosmology.igm_dm(cosmology.z_max), flux_jy, np.nan)


def _cells(geometry: BurstGeometry, bursts: Ints) -> _Cells:
    population, highest = geometry.population, geometry.highest_redshift[bursts, None]
    landmarks = geometry.redshift(bursts[:, None], geometry.landmarks(bursts))[0]
    edges = np.hstack([highest * _FRACTIONS, np.clip(landmarks, highest * _FRACTIONS[0], highest)])
    unknown = ~geometry.is_localised[bursts]
    edges = np.where(unknown[:, None], np.sort(edges), highest)
    z = (edges[:, 1:] + edges[:, :-1]) / 2
    masses = np.ones_like(z)
    dm_density = population.dispersion.density(geometry.dm_e[bursts[unknown], None], z[unknown])
    volumes = population.volume_weight(z, dilated=False) * np.diff(edges)
    masses[unknown] = dm_density * volumes[unknown]
    apparent = geometry.apparent(bursts[:, None], z)
    return _Cells(edges, z, apparent, geometry.beam_dex[bursts, None], masses)


def _population_factors(
    geometry: BurstGeometry, bursts: Ints, cells: _Cells, values: dict[str, Floats]
) -> Floats:
    """[draw, burst, cell]: the rest of the likelihood's integrand but the luminosity function."""
    population, z = geometry.population, cells.z
    columns = {name: column[:, None, None] for name, column in values.items()}
    log_width = geometry.log_width[bursts, None] - np.log10(1 + z)
    ln_factors = population.width.ln_density(log_width, columns)
    ln_factors = ln_factors + columns.get("evolution_index", 0.0) * population.ln_growth(z)
    factors = np.exp(ln_factors - ln_factors.max(axis=-1, keepdims=True))
    if population.published:
        return factors * (cells.apparent >= columns["log_l0"])
    return factors / (1 + z)


def _points(cells: _Cells, weights: Floats, above: Callable[[Floats], Floats]) -> Floats:
    """[z or log L, point, burst]. Each draw's distribution is normalised, then they are mixed."""
    at_faint_end = above(cells.apparent)
    in_beam = np.maximum(at_faint_end - above(cells.apparent + cells.beam_dex), 0)
    totals = np.sum(weights * in_beam, axis=-1, keepdims=True)
    usable = totals > 1e-280
    weights = weights / np.where(usable, totals * usable.sum(axis=0), np.inf)
    levels = np.array(list(POINTS.values()))

    below = np.cumsum(np.sum(weights * in_beam, axis=0), axis=1)
    redshifts = [
        np.interp(levels, np.append(0, row), edges)
        for row, edges in zip(below, cells.edges, strict=True)
    ]

    def share_under(log_l: Floats) -> Floats:
        passed = np.minimum(np.maximum(at_faint_end - above(log_l[:, None]), 0), in_beam)
        return np.einsum("dbc,dbc->b", weights, passed)

    log_l = [_solve(share_under, level, *_bracket(cells, below, level)) for level in levels]
    return np.where(usable.any(axis=0)[:, 0], np.array([np.transpose(redshifts), log_l]), np.nan)


def _bracket(cells: _Cells, below: Floats, level: float) -> tuple[Floats, Floats]:
    """L exceeds the apparent luminosity by less than the beam's range, and so do its quantiles."""
    apparent = cells.apparent[np.arange(len(below)), np.argmax(below >= level, axis=1)]
    return apparent, apparent + cells.beam_dex[:, 0]


def _solve(rising: Callable[[Floats], Floats], level: float, low: Floats, high: Floats) -> Floats:
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_under = rising(middle) < level
        low, high = np.where(is_under, middle, low), np.where(is_under, high, middle)
    return (low + high) / 2
