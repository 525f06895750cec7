"""Small operations in forms that the compiler can vectorise."""

import math

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.likelihood.compiled.compiler import (
    float32,
    inner,
    int32,
    power_of_two,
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
    r, c = single - whole, _EXP2
    return (c[0] + r * (c[1] + r * (c[2] + r * (c[3] + r * c[4])))) * power_of_two(int32(whole))


@inner
def clear(array: Floats) -> None:
    for i in range(uint64(array.size)):
        array[i] = 0.0
