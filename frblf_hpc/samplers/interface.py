"""What every sampler is given and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.parallel.team import SOLO, Team


@dataclass(frozen=True)
class Problem:
    """A likelihood over the unit cube, on which the prior is uniform.

    `log_likelihood` maps (points, dimensions) to (points,), and gives -inf, never NaN, where a
    point is impossible. It is finite at `feasible_point`. There is at least one dimension.
    """

    dimensions: int
    log_likelihood: Callable[[Floats], Floats]
    feasible_point: Floats


@dataclass(frozen=True)
class Checkpoint:
    """A folder for a sampler's state, which only a run of the same `identity` may resume."""

    folder: Path
    identity: str


@dataclass(frozen=True)
class RunOptions:
    """Every rank of `team` calls the sampler with the same options and gets the same samples."""

    seed: np.random.SeedSequence
    live_points: int = 1000
    effective_samples: int = 1000
    team: Team = SOLO
    checkpoint: Checkpoint | None = None


@dataclass(frozen=True)
class Samples:
    """Weighted points of the unit cube. The weights sum to 1."""

    sampler: str
    points: Floats
    weights: Floats
    log_evidence: float
    log_evidence_error: float
    likelihood_calls: int
    diagnostics: dict[str, float | str] = field(default_factory=dict)

    @property
    def effective_size(self) -> float:
        return float(1 / np.sum(self.weights**2))


class Sampler(Protocol):
    def __call__(self, problem: Problem, options: RunOptions) -> Samples: ...
