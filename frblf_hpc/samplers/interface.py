"""What every sampler is given and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.errors import FrblfError
from frblf_hpc.parallel.team import SOLO, Team
from frblf_hpc.storage.checkpoint import Checkpoint

_FLOOR = -1e30


@dataclass(frozen=True)
class Problem:
    """A likelihood over the unit cube, on which the prior is uniform.

    `log_likelihood` maps (points, dimensions) to (points,), and gives -inf, never NaN, where a
    point is impossible. It is finite at `feasible_point`. There is at least one dimension.
    `is_costly` says that a call takes hundreds of microseconds, so that saving calls is worth work.
    """

    dimensions: int
    log_likelihood: Callable[[Floats], Floats]
    feasible_point: Floats
    is_costly: bool = False

    def checked(self, points: Floats) -> Floats:
        values = self.log_likelihood(points)
        if not values.max() < np.inf:
            raise FrblfError(f"the log likelihood is NaN or +inf at {points[np.argmax(values)]}")
        return values

    def floored_at(self, point: Floats) -> float:
        """`floored` for one row, without the cost of reducing an array in the usual case."""
        value = self.log_likelihood(point).item()
        return value if _FLOOR < value < np.inf else self.floored(point).item()

    def floored(self, points: Floats) -> Floats:
        """The log likelihood on a finite floor that slopes up towards the feasible point.

        Nested sampling needs an order among all points: a flat -inf biases its evidence.
        """
        values = self.checked(points)
        if values.min() > _FLOOR:
            return values
        distance = np.linalg.norm(points - self.feasible_point, axis=1)
        return np.where(values > _FLOOR, values, _FLOOR * (1 + distance))


@dataclass(frozen=True)
class RunOptions:
    """Every rank of `team` calls the sampler with the same options and gets the same samples.

    `exploration` multiplies the calls that importance sampling spends on finding the tails.
    """

    seed: np.random.SeedSequence
    live_points: int = 1000
    effective_samples: int = 1000
    team: Team = SOLO
    checkpoint: Checkpoint | None = None
    show_progress: bool = False
    exploration: int = 1


@dataclass(frozen=True)
class Samples:
    """Weighted points of the unit cube. The weights sum to 1, and ln Z's error is one sigma."""

    sampler: str
    points: Floats
    weights: Floats
    log_likelihood: Floats
    log_evidence: float
    log_evidence_error: float
    likelihood_calls: int
    diagnostics: dict[str, float | str] = field(default_factory=dict)


class Sampler(Protocol):
    def __call__(self, problem: Problem, options: RunOptions) -> Samples: ...
