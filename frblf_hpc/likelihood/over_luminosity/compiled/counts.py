"""A survey's detection rate: its selection grid, summed against I(x) and f_w."""

import math

from frblf_hpc.arrays import Floats, Ints
from frblf_hpc.likelihood.compiled.arithmetic import LOG2_E, SQRT_2PI, clear, cubic_weights, exp2
from frblf_hpc.likelihood.compiled.compiler import (
    inner,
    uint64,
)
from frblf_hpc.likelihood.over_luminosity.axes import (
    GRID_SCALE,
    WIDTH_SIGMAS,
    WIDTH_STEP,
    WIDTH_TILT,
)
from frblf_hpc.likelihood.over_luminosity.compiled.structures import Model, Point


@inner
def lognormal_weights(model: Model, point: Point, weights: Floats) -> None:
    """A rule for ∫ f_w dy on the width axis, with about one node for each σ."""
    clear(weights)
    centre, sigma = (point.mu_w - model.first_width) / WIDTH_STEP, point.sigma_w / WIDTH_STEP
    highest = WIDTH_SIGMAS + WIDTH_TILT * point.sigma_w
    if sigma >= 1:
        # Starting on a multiple of the stride keeps the rows in use few, and so in the cache.
        stride = min(int(1.25 * sigma), 5)
        lowest = math.ceil((centre - WIDTH_SIGMAS * sigma) / stride) * stride
        for b in range(lowest, int(centre + highest * sigma) + 1, stride):
            score = (b - centre) / sigma
            weights[b] = stride / (SQRT_2PI * sigma) * exp2(-0.5 * LOG2_E * score * score)
        return
    for score in range(-int(WIDTH_SIGMAS), int(highest) + 1):
        position = centre + score * sigma
        shares = cubic_weights(position - int(position))
        for m in range(4):
            weights[int(position) - 1 + m] += shares[m] * math.exp(-0.5 * score**2) / SQRT_2PI


@inner
def choose_rows(model: Model, point: Point, weights: Floats, rows: Ints, shares: Floats) -> int:
    """List the rows (y, n) of a grid that this point needs, padded to a multiple of four."""
    indices = model.grids.shape[2]
    node, planes, cubic = 0, 1, (1.0, 0.0, 0.0, 0.0)
    if indices > 1:
        position = (point.evolution_index - model.first_index) / model.index_step
        node = max(int(position), 1) - 1
        planes, cubic = 4, cubic_weights(position - node - 1)
    used = 0
    for b in range(weights.size):
        if weights[b] != 0:
            rows[used], shares[used] = b * indices + node, weights[b]
            used += 1
    for m in range(planes - 1, -1, -1):  # The first plane last, as the others copy from it.
        # Taking out the mean growth leaves a dependence on n that a cubic follows.
        offset = point.evolution_index - model.first_index - (node + m) * model.index_step
        share = cubic[m] * math.exp(offset * model.middle_growth)
        for r in range(used):
            rows[m * used + r], shares[m * used + r] = rows[r] + m, shares[r] * share
    count = planes * used
    while count % 4:
        rows[count], shares[count] = rows[0], 0.0
        count += 1
    return count


@inner
def detection_rate(
    grid: Floats, rows: Ints, shares: Floats, moments: Floats, first: int, stop: int
) -> float:
    """Σ f_w(y) K[y, n, x] I(x), over the panel nodes from `first` to `stop`."""
    total = 0.0
    for r in range(0, rows.size, 4):
        k0, k1, k2, k3 = grid[rows[r]], grid[rows[r + 1]], grid[rows[r + 2]], grid[rows[r + 3]]
        s0, s1, s2, s3 = shares[r], shares[r + 1], shares[r + 2], shares[r + 3]
        for a in range(uint64(first), uint64(stop)):
            total += (s0 * k0[a] + s1 * k1[a] + s2 * k2[a] + s3 * k3[a]) * moments[a]
    return total / GRID_SCALE
