"""What a way of computing the likelihood must offer."""

from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypeAlias

from frblf_hpc.arrays import Floats
from frblf_hpc.inputs.catalogue import Catalogue
from frblf_hpc.parallel.team import Team
from frblf_hpc.physics.population import Population

Ranges: TypeAlias = Mapping[str, tuple[float, float]]
"""The lowest and highest value of each parameter on which the likelihood depends."""


class Extent(Hashable, Protocol):
    """How far a method's tables reach. Catalogues of the same surveys and extent share tables."""

    @property
    def log_values(self) -> tuple[float, float]:
        """The range of log luminosity or log energy."""

    @property
    def log_widths(self) -> Floats:
        """Even steps through the range of log intrinsic width."""


class Tables(Protocol):
    """What depends on no sampled parameter and no burst."""

    @property
    def paths(self) -> tuple[Path, ...]:
        """Where each is stored."""

    @property
    def chunks_built(self) -> int:
        """How many chunks had to be computed."""


class LnTerms(NamedTuple):
    """With a row for each point, for φ* = 1 and an exposure of 1 sr yr.

    `rates` are the surveys' ln Λ, `densities` the bursts' ln λ, and `norms` ln of each survey's
    integral of λ, which differs from its rate only with `published`.
    """

    rates: Floats
    norms: Floats
    densities: Floats


class Sums(Protocol):
    """`points` has a row for each point, and a column for each parameter but φ*."""

    def ln_terms(self, points: Floats) -> LnTerms: ...

    def ln_rates(self, points: Floats) -> Floats:
        """`ln_terms(points).rates`, at no cost for each burst."""

    def split(self, points: Floats) -> tuple[Floats, Floats]:
        """A and B in ln 𝓛 = N ln φ* − φ* A + B."""

    def unit_count(self, points: Floats) -> Floats:
        """A alone."""


class Method(Protocol):
    """A model, a catalogue and ranges that have been checked against each other."""

    @property
    def name(self) -> str:
        """As a fit reports it."""

    @property
    def population(self) -> Population: ...

    @property
    def catalogue(self) -> Catalogue: ...

    @property
    def ranges(self) -> Ranges: ...

    @property
    def extent(self) -> Extent: ...

    @property
    def is_costly(self) -> bool:
        """Whether a point takes hundreds of microseconds, rather than a few."""

    @property
    def is_compiled(self) -> bool:
        """Whether it needs numba. If not, nothing else in a fit does."""

    def tables(self, store: Path | None, team: Team) -> Tables:
        """Read from the store, or built across the ranks. With no `store`, none is kept."""

    def sums(self, tables: Any) -> Sums: ...


def shape_names(population: Population, ranges: Ranges) -> tuple[str, ...]:
    """The columns of a batch of points."""
    return tuple(name for name in population.parameter_names[1:] if name in ranges)
