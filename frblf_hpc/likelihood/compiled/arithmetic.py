"""Small operations in forms that the compiler can vectorise."""

import math

from frblf_hpc.arrays import Floats
from frblf_hpc.likelihood.compiled.compiler import inner, uint64

SQRT_2PI = math.sqrt(2 * math.pi)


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
