"""Finding MultiNest, and checking that it was built with the MPI that is running."""

import ctypes
import ctypes.util
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from functools import cache
from types import ModuleType

from frblf_hpc.errors import InputError
from frblf_hpc.parallel.launcher import mpi_hidden, mpi_module
from frblf_hpc.parallel.linkage import foreign_mpi

_INSTALL = (
    "Install it with `conda install -c conda-forge multinest` or load your site's module, and put "
    "its folder on LD_LIBRARY_PATH"
)


class MismatchedLibrary(InputError):
    """MultiNest is there, but for another MPI."""


@cache
def open_library(parallel: bool) -> ctypes.CDLL:
    """The serial or the MPI library; an InputError says why it cannot be used."""
    name = "multinest_mpi" if parallel else "multinest"
    file = ctypes.util.find_library(name) if sys.platform == "darwin" else None
    try:
        library = ctypes.CDLL(file or f"lib{name}.so")
    except OSError as error:
        raise InputError(f"MultiNest does not load ({error}). {_INSTALL}") from None
    if not hasattr(library, "run"):
        raise InputError(f"lib{name} lacks the C entry point that pymultinest calls. {_INSTALL}")
    if parallel and (difference := foreign_mpi(library)):
        raise MismatchedLibrary(
            f"MultiNest's lib{name} {difference}. Install the two against one MPI"
        )
    return library


def why_unavailable(parallel: bool) -> str | None:
    try:
        open_library(parallel=False)
        open_library(parallel)
    except InputError as error:
        return str(error)
    return None


def import_runner(parallel: bool) -> ModuleType:
    """pymultinest's `run` module. Left alone, importing it would start MPI and load pyplot."""
    open_library(parallel=False)  # pymultinest would exit the process instead of raising.
    with mpi_hidden("pymultinest.watch"), redirect_stdout(io.StringIO()):
        import pymultinest  # noqa: F401
    runner = sys.modules["pymultinest.run"]
    if parallel:
        vars(runner).update(lib_mpi=open_library(parallel), MPI=mpi_module())
    return runner


@contextmanager
def fortran_output_discarded(library: ctypes.CDLL) -> Iterator[None]:
    """MultiNest prints even when told not to, and standard output is for results."""
    sys.stdout.flush()
    original, nowhere = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 1)
    try:
        yield
    finally:
        with suppress(AttributeError):  # Only gfortran holds output back.
            library._gfortran_flush_i4(None)
        os.dup2(original, 1)
        os.close(original)
        os.close(nowhere)
