"""A small compiled function that uses numba in the same ways as the likelihood, for `doctor`."""

import numpy as np

from frblf_hpc.arrays import Floats
from frblf_hpc.likelihood.compiled.compiler import entry_point, inner
from frblf_hpc.likelihood.compiled.elementary import LOG2_E, exp2, ln
from frblf_hpc.likelihood.compiled.lanes import DOUBLES, Lanes, doubles, store


def run_self_test() -> None:
    """Raises `CompilationFailed`, or `ArithmeticError` if the compiled code is wrong."""
    values, roots = np.arange(1.0, DOUBLES + 1), np.zeros(DOUBLES)
    _fill_square_roots(values, roots)
    if not np.allclose(roots, np.sqrt(values), rtol=1e-5):
        raise ArithmeticError(f"the square roots of {values} came out as {roots}")


@inner
def _square_roots(values: Lanes) -> Lanes:
    return exp2(LOG2_E * ln(values) / 2)


@entry_point
def _fill_square_roots(values: Floats, roots: Floats) -> None:
    store(roots, 0, _square_roots(doubles(values, 0)))
