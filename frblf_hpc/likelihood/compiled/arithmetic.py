"""Small operations in forms that the compiler can vectorise."""

import math
from typing import Any

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.likelihood.compiled.compiler import (
    float32,
    inner,
    int32,
    power_of_two,
    single_power_of_two,
    uint64,
)

LOG2_E = 1 / math.log(2)
SQRT_2PI = math.sqrt(2 * math.pi)
_EXP2 = tuple(
    np.polynomial.Chebyshev.interpolate(np.exp2, 4, domain=[-0.5, 0.5])
    .convert(kind=np.polynomial.Polynomial)
    .coef.astype(np.float32)
)


@inner
def exp2(x: float) -> float:
    """2**x to 4e-6 and 0 on underflow.

    The digits are worked out in single precision, which is twice as fast; the range is double's.
    """
    single = float32(x) if float32(x) > float32(-1023) else float32(-1023)
    whole = np.rint(single)
    return _exp2_near_zero(single - whole) * power_of_two(int32(whole))


@inner
def exp2_single(x: float) -> float:
    """Wholly in single precision, which is twice as fast again. It is 0 under 1e-37."""
    held: Any = x if x > float32(-125) else float32(-127)
    whole = np.rint(held)
    return _exp2_near_zero(held - whole) * single_power_of_two(int32(whole))


@inner
def _exp2_near_zero(r: float) -> float:
    c: Any = _EXP2
    return c[0] + r * (c[1] + r * (c[2] + r * (c[3] + r * c[4])))


@inner
def clear(array: Floats) -> None:
    for i in range(uint64(array.size)):
        array[i] = 0.0


@inner
def cubic_weights(f: float) -> tuple[float, float, float, float]:
    """Lagrange weights of the nodes −1, 0, 1 and 2 at `f`."""
    return (
        -f * (f - 1) * (f - 2) / 6,
        (f + 1) * (f - 1) * (f - 2) / 2,
        -(f + 1) * f * (f - 2) / 2,
        (f + 1) * f * (f - 1) / 6,
    )


@inner
def cubic_stencil(position: float, nodes: int) -> tuple[int, tuple[float, float, float, float]]:
    """The first of four nodes about `position`, one-sided at the ends, and their weights."""
    node = min(max(int(position), 1), nodes - 3)
    return node - 1, cubic_weights(position - node)


@inner
def linear_at(table: Floats, position: float) -> float:
    """Between two nodes, or along the last slope beyond the ends."""
    node = int(min(max(position, 0.0), table.size - 2.0))
    return table[node] + (position - node) * (table[node + 1] - table[node])


@inner
def dot(one: Floats, other: Floats, first: int, stop: int) -> float:
    total = 0.0
    for i in range(uint64(first), uint64(stop)):
        total += one[i] * other[i]
    return total


@inner
def fill(target: Floats, value: float, first: int, stop: int) -> None:
    for i in range(uint64(first), uint64(stop)):
        target[i] = value


@inner
def add_scaled(target: Floats, factor: float, source: Floats, first: int, stop: int) -> None:
    for i in range(uint64(first), uint64(stop)):
        target[i] += factor * source[i]
