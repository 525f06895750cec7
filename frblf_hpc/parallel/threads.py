"""One BLAS thread a process: ranks fill the cores, and sums come out the same everywhere."""

from contextlib import AbstractContextManager


def single_threaded_blas() -> AbstractContextManager[object]:
    import scipy.linalg  # noqa: F401  The limit reaches only libraries that are loaded.
    from threadpoolctl import threadpool_limits

    return threadpool_limits(limits=1)
