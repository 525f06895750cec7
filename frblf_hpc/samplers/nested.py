"""What the nested samplers share: the error of ln Z (Skilling 2006)."""

from math import sqrt

from frblf_hpc.arrays import Floats
from frblf_hpc.samplers.interface import Samples

INFORMATION = "information_nats"


def evidence_deviation(information_nats: float, live_points: int) -> float:
    """√(H/N): the posterior lies NH steps in, and each step in ln volume scatters by 1/N."""
    return sqrt(max(information_nats, 0) / live_points)


def nested_samples(
    sampler: str,
    points: Floats,
    weights: Floats,
    log_likelihood: Floats,
    log_evidence: float,
    live_points: int,
    calls: int,
) -> Samples:
    weights = weights / weights.sum()
    information = float(weights @ log_likelihood - log_evidence)
    error = evidence_deviation(information, live_points)
    diagnostics: dict[str, float | str] = {INFORMATION: information}
    return Samples(
        sampler, points, weights, log_likelihood, float(log_evidence), error, calls, diagnostics
    )
