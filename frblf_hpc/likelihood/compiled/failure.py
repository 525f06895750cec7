"""The error for a numba that is absent or cannot compile. This module does not import numba."""

import platform
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import PackageNotFoundError, version

from frblf_hpc.errors import FrblfError

# numba's messages can run to hundreds of lines, of which the first few give the cause.
_MOST_CHARACTERS = 400


class CompilationFailed(FrblfError):
    """numba could not be imported, or could not compile a function."""


def compiler_versions() -> str:
    """Such as "numba 0.61.2, llvmlite 0.44.0, numpy 2.2.6, Python 3.11.2"."""
    packages = [f"{name} {_version_of(name)}" for name in ("numba", "llvmlite", "numpy")]
    return ", ".join([*packages, f"Python {platform.python_version()}"])


@contextmanager
def needing_numba(task: str) -> Iterator[None]:
    """Turn any error into `CompilationFailed`. `task` completes "numba could not ...".

    A broken numba can raise nearly anything, both on import and while it compiles.
    """
    try:
        yield
    except FrblfError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:_MOST_CHARACTERS]
        raise CompilationFailed(
            f"numba could not {task} ({compiler_versions()}): {type(error).__name__}: {cause}"
        ) from error


def _version_of(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:
        return "not installed"
