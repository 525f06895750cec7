"""Small operations on arrays, for compiled code."""

import math
from typing import Any

from frblf_hpc.arrays import Floats
from frblf_hpc.likelihood.compiled.compiler import inner, uint64
from frblf_hpc.likelihood.compiled.lanes import (
    DOUBLES,
    all_doubles,
    at_least,
    at_most,
    doubles,
    look_up,
    slid_by_1,
    slid_by_2,
    slid_by_4,
    store,
    sum_of,
    whole_lanes,
)

SQRT_2PI = math.sqrt(2 * math.pi)


@inner
def cubic_weights(f: Any) -> tuple[Any, Any, Any, Any]:
    """Lagrange weights of the nodes −1, 0, 1 and 2 at `f`: a number, lanes or an array."""
    inner_pair, outer_pair = f * (f - 1) * (1 / 6), (f + 1) * (f - 2) * (1 / 2)
    return inner_pair * (2 - f), outer_pair * (f - 1), outer_pair * (0 - f), inner_pair * (f + 1)


@inner
def cubic_stencil(position: float, nodes: int) -> tuple[int, tuple[float, float, float, float]]:
    """The first of four nodes about `position`, one-sided at the ends, and their weights."""
    node = min(max(int(position), 1), nodes - 3)
    return node - 1, cubic_weights(position - node)


@inner
def linear_at(table: Floats, position: Any) -> Any:
    """Interpolate at a position in nodes, or at lanes of them. Past the ends it extrapolates."""
    return look_up(position, table, at_most(at_least(position, 0.0), table.size - 2.0))


@inner
def fill(target: Floats, value: float, first: int, stop: int) -> None:
    for i in range(uint64(first), uint64(stop)):
        target[i] = value


@inner
def dot(one: Floats, other: Floats, first: int, stop: int) -> float:
    """From `first` to `stop`, which must be a multiple of `DOUBLES` apart."""
    total = all_doubles(0.0)
    for i in range(first, stop, DOUBLES):
        total += doubles(one, i) * doubles(other, i)
    return sum_of(total)


@inner
def add_scaled(target: Floats, factor: float, source: Floats, first: int, stop: int) -> None:
    """From `first` to `stop`, which must be a multiple of `DOUBLES` apart."""
    for i in range(first, stop, DOUBLES):
        store(target, i, doubles(target, i) + factor * doubles(source, i))


@inner
def block_sums(values: Floats, first: int, stop: int, sums: Floats) -> None:
    """sums[i] = sum(values[i : i + DOUBLES]), from `first`, a multiple of `DOUBLES`, to `stop`."""
    ones = twos = fours = all_doubles(0.0)
    for i in range(whole_lanes(stop, DOUBLES), first - 1, -DOUBLES):
        ones_above, twos_above, fours_above = ones, twos, fours
        ones = doubles(values, i)
        twos = ones + slid_by_1(ones, ones_above)
        fours = twos + slid_by_2(twos, twos_above)
        store(sums, i, fours + slid_by_4(fours, fours_above))
