"""Which MPI a compiled library was linked with."""

import ctypes

from frblf_hpc.parallel.launcher import library_name, mpi_library_name

_LONGEST_VERSION = 16384


def linked_mpi_name(library: ctypes.CDLL) -> str | None:
    """The version call is one of the few that MPI allows before it has started."""
    if not hasattr(library, "MPI_Get_library_version"):
        return None
    text, length = ctypes.create_string_buffer(_LONGEST_VERSION), ctypes.c_int()
    library.MPI_Get_library_version(text, ctypes.byref(length))
    return library_name(text.value.decode(errors="replace"))


def foreign_mpi(library: ctypes.CDLL) -> str | None:
    """How the library's MPI differs from mpi4py's, if it does. Mixing the two would crash."""
    linked, running = linked_mpi_name(library), mpi_library_name()
    if linked == running:
        return None
    return f"was built with {linked or 'no MPI'}, but mpi4py uses {running}"
