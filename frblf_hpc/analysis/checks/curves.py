"""What the report draws of each check. It is small enough to keep with a result."""

import numpy as np
from scipy.special import ndtr, ndtri

from frblf_hpc.analysis.checks.comparisons import Comparison, SnrAtDm
from frblf_hpc.analysis.weighted import POINTS
from frblf_hpc.storage.fit_checks import Curve

# Each axis reaches to where the model expects so few bursts beyond.
_FEWEST_EXPECTED = 0.1
_GRID_POINTS = 100
# A survey with more bursts keeps fewer values of its bulk, but every one of its far tails.
_STEPS_A_TAIL = 150
_BURSTS_A_BIN, _DM_BINS, _REPLICAS = 10, (2, 8), 400


def counts_curve(comparison: Comparison, rng: np.random.Generator) -> Curve:
    """The model's `share_under` each of `grid`, and some real `values` with their `places`.

    Places count from 0, in rising order. A quantity that is judged at another's value is turned
    into `deviations`, which are normal if the model is right.
    """
    ranks, count = comparison.ranks, len(comparison.ranks)
    from_end = np.geomspace(1, count, _STEPS_A_TAIL).round().astype(int)
    places = np.union1d(from_end - 1, count - from_end)
    end_share = _FEWEST_EXPECTED / count
    if (simulated := comparison.simulated) is None:
        name, values = "deviations", np.sort(ndtri(rng.uniform(ranks.least, ranks.most)))
        reach = max(-ndtri(end_share), *np.abs(values[[0, -1]]))
        grid = np.linspace(-reach, reach, _GRID_POINTS)
        shares = ndtr(grid)
    else:
        name, values = "values", np.sort(comparison.values)
        low, high = np.quantile(simulated, [end_share, 1 - end_share])
        low, high = min(low, values[0]), max(high, values[-1])
        grid = np.sinh(np.linspace(np.arcsinh(low), np.arcsinh(high), _GRID_POINTS))
        if low > 0:
            grid = np.geomspace(low, high, _GRID_POINTS)
        shares = np.searchsorted(simulated, grid) / len(simulated)
    return {"grid": grid, "share_under": shares, name: values[places], "places": places + 0.0}


def trend_curve(trend: SnrAtDm, rng: np.random.Generator) -> Curve:
    """In bins of DM with equal counts: the median S/N, and its spread in simulated catalogues."""
    bins = int(np.clip(len(trend.snr) // _BURSTS_A_BIN, *_DM_BINS))
    rows = []
    for own in np.array_split(np.argsort(trend.dm_e), bins):
        replicas = rng.permuted(trend.matches[own], axis=1)[:, :_REPLICAS]
        band = np.quantile(np.median(replicas, axis=0), list(POINTS.values()))
        rows.append([np.median(trend.dm_e[own]), np.median(trend.snr[own]), *band])
    return dict(zip(("dm_e", "observed", *POINTS), np.transpose(rows), strict=True))
