"""The general method behind the common interface: batches of points, and groups of like bursts."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from frblf_hpc.arrays import Floats, Ints
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.likelihood.count_terms import count_terms, sum_terms, too_large
from frblf_hpc.likelihood.general.dm_table import DmDensities
from frblf_hpc.likelihood.general.terms import SurveyTerms, ln_ignored_parts
from frblf_hpc.likelihood.interface import LnTerms, Ranges, shape_names
from frblf_hpc.likelihood.user_checks import check_user_point
from frblf_hpc.parallel.team import Team
from frblf_hpc.physics.population import Population
from frblf_hpc.physics.quadrature import ln_sum_exp
from frblf_hpc.physics.repetition import Repeaters

# Bursts at once, which keeps the arrays in the processor's cache; fewer where each needs a sum
# over widths.
_MOST_BURSTS, _MOST_COSTLY_BURSTS = 256, 32
# A user's function is checked and stored up to here, which no burst at z = 5 reaches.
_HIGHEST_LOG_VALUE = {"luminosity": 53.0, "energy": 50.0}


class GeneralExtent(NamedTuple):
    log_values: tuple[float, float]

    @property
    def log_widths(self) -> Floats:
        return np.arange(-6.5, 11.505, 0.01)


class NoTables(NamedTuple):
    """Each point makes all that it needs."""

    paths: tuple[Path, ...] = ()
    chunks_built: int = 0


@dataclass(frozen=True)
class General:
    """`resolution` scales the number of nodes along every axis."""

    population: Population
    catalogue: Catalogue
    ranges: Ranges
    resolution: float = 1.0
    name, is_costly, is_compiled = "general", True, False

    @property
    def extent(self) -> GeneralExtent:
        lowest, highest = self.ranges.get(self.population.lower_cut, (0.0, 0.0))
        top = max(highest + 1, _HIGHEST_LOG_VALUE[self.population.quantity.name])
        return GeneralExtent((lowest, top))

    def tables(self, store: Path | None, team: Team) -> NoTables:
        return NoTables()

    def sums(self, tables: object) -> "GeneralSums":
        return GeneralSums(self)


class GeneralSums:
    def __init__(self, method: General) -> None:
        self._method, catalogue = method, method.catalogue
        self._names = shape_names(method.population, method.ranges)
        self._surveys = [catalogue.of_survey(index) for index in range(len(catalogue.surveys))]
        self._groups = [
            list(groups_of_like_bursts(catalogue, i)) for i in range(len(self._surveys))
        ]
        rates = len(self._surveys) * (2 if method.population.published else 1)
        self._counting = count_terms(catalogue, rates)

    def ln_terms(self, points: Floats) -> LnTerms:
        surveys, bursts = len(self._surveys), len(self._method.catalogue)
        terms = LnTerms(*(np.zeros((len(points), n)) for n in (surveys, surveys, bursts)))
        for row, point in enumerate(points):
            self._fill(self.at(point), *(term[row] for term in terms))
        return terms

    def ln_rates(self, points: Floats) -> Floats:
        rates = np.zeros((len(points), len(self._surveys)))
        for row, point in enumerate(map(self.at, points)):
            for index, bursts in enumerate(self._surveys):
                if not bursts.surveys[0].is_ignored:
                    rates[row, index] = point.survey_terms(bursts).ln_count()
        return rates

    def split(self, points: Floats) -> tuple[Floats, Floats]:
        counts, rests = np.empty((2, len(points)))
        for row in range(len(points)):
            rates, norms, densities = self.ln_terms(points[row : row + 1])
            rates = np.hstack([rates, norms]) if self._method.population.published else rates
            (counts[row],), (rests[row],), is_known = sum_terms(rates, densities, self._counting)
            if not is_known:
                raise too_large(self._names, points[row])
        return counts, rests

    def unit_count(self, points: Floats) -> Floats:
        return np.exp(self.ln_rates(points)) @ self._counting.exposures[: len(self._surveys)]

    def at(self, point: Floats) -> "ModelAtPoint":
        method = self._method
        # A setting on which no term depends may have any value.
        values = dict.fromkeys(method.population.sampled, 0.0)
        values |= dict(zip(self._names, point.tolist(), strict=True))
        check_user_point(method.population, values, method.extent)
        return ModelAtPoint(method.population, values, method.catalogue, method.resolution)

    def _fill(self, point: "ModelAtPoint", rates: Floats, norms: Floats, densities: Floats) -> None:
        for index, (own, groups) in enumerate(zip(self._surveys, self._groups, strict=True)):
            if own.surveys[0].is_ignored:
                for rows, bursts in groups:
                    parts, ln_norm = point.ln_ignored_parts(bursts)
                    densities[rows] = ln_sum_exp(np.hstack(parts)) - np.maximum(ln_norm, -1e300)
                continue
            terms = point.survey_terms(own)
            rates[index] = norms[index] = terms.ln_count()
            if point.population.published:
                norms[index] = terms.ln_count(dilated=False)
            for rows, bursts in groups:
                densities[rows] = terms.ln_densities(bursts)


class ModelAtPoint:
    """What all the surveys share at one point. `catalogue` says which DMs must be resolved."""

    def __init__(
        self,
        population: Population,
        values: Mapping[str, float],
        catalogue: Catalogue,
        resolution: float = 1.0,
    ) -> None:
        _keep_freed_memory()
        self.population, self.values, self.resolution = population.at(values), values, resolution
        has_rates = population.repeats and "repeat_slope" in values
        self.repeaters = Repeaters(values, resolution) if has_rates else None
        self.dms = DmDensities(self.population.dispersion, catalogue, resolution)

    def survey_terms(self, bursts: Catalogue) -> SurveyTerms:
        """`bursts` are all those of one survey."""
        shared = (self.dms, self.resolution, self.repeaters)
        return SurveyTerms(self.population, self.values, bursts, *shared)

    def ln_ignored_parts(self, bursts: Catalogue) -> tuple[list[Floats], Floats]:
        return ln_ignored_parts(self.population, bursts, self.dms, self.resolution)


@cache
def _keep_freed_memory() -> None:
    """Linux's allocator gives freed memory back, and each point then pays to get it again.

    That is a third of a point's time. Once a large block has been freed, the allocator keeps twice
    as much for reuse; see M_MMAP_THRESHOLD in `man mallopt`. The block is never touched.
    """
    np.empty(30_000_000, np.uint8)


def groups_of_like_bursts(catalogue: Catalogue, index: int) -> Iterator[tuple[Ints, Catalogue]]:
    """One survey's bursts, in groups that have the same values known: their rows, and they."""
    survey, has_dm_error = catalogue.surveys[index], catalogue.dm_errors > 0
    has_width = ~np.isnan(catalogue.width_ms) & catalogue.is_selected
    traits = [has_width, has_dm_error, catalogue.has_signal & catalogue.is_selected]
    traits += [np.isnan(catalogue.redshift), np.isnan(catalogue.redshift_errors)]
    # A doubtful host costs a sum over all redshifts, which is small where the selection is ignored.
    traits.append((catalogue.host_chances < 1) & catalogue.is_selected)
    kinds = 2 ** np.arange(len(traits)) @ traits
    own = catalogue.survey_index == index
    for kind in np.unique(kinds[own]):
        alike = np.flatnonzero(own & (kinds == kind))
        alike = alike[np.argsort(catalogue.dm_e[alike], kind="stable")]
        sums_widths = not (survey.is_ignored or has_width[alike[0]])
        is_costly = sums_widths and survey.fluence_limit_follows_width
        size = _MOST_COSTLY_BURSTS if is_costly else _MOST_BURSTS
        for rows in np.array_split(alike, -(-len(alike) // size)):
            bursts = catalogue.take(rows)
            yield rows, replace(bursts, surveys=(survey,), survey_index=np.zeros_like(rows))
