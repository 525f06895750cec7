"""An integral in logarithms that refines itself, for what the fixed grids cannot resolve."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.likelihood.compiled.compiler import routine
from frblf_hpc.likelihood.compiled.elementary import LOG2_E, exp2
from frblf_hpc.likelihood.compiled.lanes import at_least

# These bound the time spent on an integrand with a jump, which never agrees with itself.
MOST_NODES = 2048
_PASSES = 12
# Nodes at which ln of the integrand is this far under its peak are dropped. They hold 2e-5 of it.
_NEGLIGIBLE = 11.0
# The even and the odd nodes must agree to this. Their mean is better by 3 at a kink, and by far
# more where the integrand is smooth.
_AGREEMENT = 0.004
# A peak with more than this on one node could agree by chance.
_LARGEST_SHARE = 0.3


def refining(ln_integrand: Callable[[float, Any], float]) -> Callable[..., float]:
    """A function that gives ln ∫ exp(ln_integrand(t, arguments)) dt by the trapezoid rule.

    The integrand must become negligible towards both ends. Each pass drops the negligible nodes
    and halves the step. While an end is not negligible, the range is tripled instead, at most
    `growths` times. `values` is scratch space for `MOST_NODES` numbers.
    """

    def integrate(
        arguments: Any, low: float, high: float, step: float, growths: int, values: Floats
    ) -> float:
        total = -np.inf
        for _ in range(_PASSES):
            nodes = min(int((high - low) / step) + 2, MOST_NODES)
            step, peak = (high - low) / (nodes - 1), -np.inf
            for n in range(nodes):
                values[n] = ln_integrand(low + n * step, arguments)
                peak = at_least(values[n], peak)
            if growths and max(values[0], values[nodes - 1]) >= peak - _NEGLIGIBLE / 1.5:
                low, high, growths = 2 * low - high, 2 * high - low, growths - 1
                continue
            if peak == -np.inf:
                return total
            even, odd, first, last = 0.0, 0.0, nodes, 0
            for n in range(nodes):
                if values[n] > peak - _NEGLIGIBLE or values[n] == peak:
                    even, odd = odd, even + exp2(LOG2_E * (values[n] - peak))
                    first, last = min(first, n), n
            total = peak + math.log(step * (even + odd))
            if abs(even - odd) < _AGREEMENT * (even + odd) and _LARGEST_SHARE * (even + odd) > 1:
                break
            if nodes == MOST_NODES and last - first > nodes // 2:
                break
            high = low + step * min(last + 1, nodes - 1)
            low += step * max(first - 1, 0)
            step, growths = min(step / 2, (high - low) / 12), 0
        return total

    integrate.__qualname__ += ln_integrand.__name__
    return routine(integrate)
