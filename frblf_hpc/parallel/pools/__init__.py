"""Handing tasks out to workers: MPI ranks, local processes, or this process itself."""
