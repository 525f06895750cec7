"""The posterior spread of a derived quantity, along a curve or for a list of things."""

from typing import TypeAlias

import numpy as np

from frblf_hpc.analysis.draws import PosteriorDraws
from frblf_hpc.analysis.weighted import POINTS
from frblf_hpc.arrays import Floats

Band: TypeAlias = dict[str, Floats]
"""An array for each of `POINTS` and, if it comes from a fit's draws, for "best"."""


def with_best_last(draws: PosteriorDraws) -> dict[str, Floats]:
    return followed_by(draws.values, [draws.best])


def best_with_low_cut(draws: PosteriorDraws) -> dict[str, float]:
    """The best sample, with L₀ or E₀ as low as in any draw: the nearest to the paper's numbers.

    L₀ is seldom measured, so the best sample's own is a matter of chance. A user's luminosity
    function keeps it, as nothing below it was stored.
    """
    if "draw" in draws.population.luminosity.parameters:
        return draws.best
    cut = draws.population.lower_cut
    return draws.best | {cut: float(with_best_last(draws)[cut].min())}


def followed_by(values: dict[str, Floats], points: list[dict[str, float]]) -> dict[str, Floats]:
    return {name: np.append(column, [p[name] for p in points]) for name, column in values.items()}


def band_of(at_draws: Floats) -> Band:
    """`at_draws` has a row for each draw of `with_best_last`."""
    points = np.quantile(at_draws[:-1], list(POINTS.values()), axis=0, method="hazen")
    return dict(zip(POINTS, points, strict=True)) | {"best": at_draws[-1]}
