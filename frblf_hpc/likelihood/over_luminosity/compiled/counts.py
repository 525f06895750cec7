"""A survey's detection rate: its selection grid, summed against I(x) and f_w."""

import math

from frblf_hpc.arrays import Floats, Ints
from frblf_hpc.likelihood.compiled.arithmetic import SQRT_2PI, cubic_weights, fill
from frblf_hpc.likelihood.compiled.compiler import inner
from frblf_hpc.likelihood.compiled.elementary import LOG2_E, exp2
from frblf_hpc.likelihood.compiled.lanes import (
    DOUBLES,
    SINGLES,
    all_doubles,
    all_singles,
    doubles,
    singles,
    sum_of,
    widened,
)
from frblf_hpc.likelihood.over_luminosity.axes import (
    GRID_SCALE,
    WIDTH_SIGMAS,
    WIDTH_STEP,
    WIDTH_TILT,
)
from frblf_hpc.likelihood.over_luminosity.compiled.structures import LuminositySumsModel, Point

# With a node every 1.25 σ the trapezoid rule follows a normal law to 7e-6. K bends over half a dex.
_STRIDE_IN_SIGMAS, _LONGEST_STRIDE = 1.25, 5


@inner
def lognormal_weights(
    model: LuminositySumsModel, point: Point, weights: Floats
) -> tuple[int, int, int]:
    """A rule for ∫ f_w dy on the width axis, with about one node for each σ. Returns its range."""
    centre, sigma = (point.mu_w - model.first_width) / WIDTH_STEP, point.sigma_w / WIDTH_STEP
    highest = WIDTH_SIGMAS + WIDTH_TILT * point.sigma_w
    first, last = centre - WIDTH_SIGMAS * sigma, int(centre + highest * sigma)
    if sigma >= 1:
        # Starting on a multiple of the stride keeps the rows in use few, and so in the cache.
        stride = min(int(_STRIDE_IN_SIGMAS * sigma), _LONGEST_STRIDE)
        lowest = b = math.ceil(first / stride) * stride
        while b <= last:
            score = (b - centre) / sigma
            weights[b] = stride / (SQRT_2PI * sigma) * exp2(-0.5 * LOG2_E * score * score)
            b += stride
        return lowest, last + 1, stride
    fill(weights, 0.0, int(first) - 1, last + 3)
    for score in range(-int(WIDTH_SIGMAS), int(highest) + 1):
        position = centre + score * sigma
        shares = cubic_weights(position - int(position))
        for m in range(4):
            weights[int(position) - 1 + m] += shares[m] * math.exp(-0.5 * score * score) / SQRT_2PI
    return int(first) - 1, last + 3, 1


@inner
def choose_rows(
    model: LuminositySumsModel,
    point: Point,
    weights: Floats,
    widths: tuple[int, int, int],
    rows: Ints,
    shares: Floats,
) -> int:
    """List the rows (y, n) of a grid that this point needs, and return how many they are."""
    node, planes, cubic = 0, 1, (1.0, 0.0, 0.0, 0.0)
    if model.indices > 1:
        position = (point.evolution_index - model.first_index) / model.index_step
        node = max(int(position), 1) - 1
        planes, cubic = 4, cubic_weights(position - node - 1)
    used = 0
    for m in range(planes):
        # Taking out the mean growth leaves a dependence on n that a cubic follows.
        offset = point.evolution_index - model.first_index - (node + m) * model.index_step
        share = cubic[m] * math.exp(offset * model.middle_growth)
        b, stop, stride = widths
        while b < stop:
            if weights[b] != 0:
                rows[used], shares[used] = b * model.indices + node + m, weights[b] * share
                used += 1
            b += stride
    return used


@inner
def detection_rate(
    grid: Floats, rows: Ints, shares: Floats, moments: Floats, first: int, stop: int
) -> float:
    """Σ f_w(y) K[y, n, x] I(x), over the panel nodes from `first` to `stop`."""
    total = all_doubles(0.0)
    for a in range(first // SINGLES * SINGLES, stop, SINGLES):
        volumes = all_singles(0.0)
        for r in range(rows.size):
            volumes += shares[r] * singles(grid, (rows[r], a))
        lower, upper = widened(volumes)
        total += lower * doubles(moments, a) + upper * doubles(moments, a + DOUBLES)
    return sum_of(total) / GRID_SCALE
