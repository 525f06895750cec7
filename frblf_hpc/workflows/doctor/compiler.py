"""Findings on numba, which compiles the likelihood's sums."""

from contextlib import suppress

from frblf_hpc.errors import InputError
from frblf_hpc.likelihood.compiled.code_cache import cache_folders
from frblf_hpc.likelihood.compiled.failure import (
    CompilationFailed,
    compiler_versions,
    needing_numba,
)
from frblf_hpc.storage.atomic import check_writable
from frblf_hpc.workflows.doctor.finding import Finding


def numba() -> Finding:
    try:
        with needing_numba("compile a small test"):
            from frblf_hpc.likelihood.compiled.self_test import run_self_test

            run_self_test()
    except CompilationFailed as error:
        fix = "`pip install --upgrade --force-reinstall numba`, and unset any NUMBA_ variables"
        return Finding("numba", "problem", str(error), fix)
    return Finding("numba", "ok", f"a small test compiles and runs ({compiler_versions()})")


def code_cache() -> Finding:
    folders = cache_folders()
    for folder in folders:
        with suppress(InputError):
            check_writable(folder)
            return Finding("code_cache", "ok", str(folder))
    found = f"compiled code cannot be saved in {' or '.join(map(str, folders))}"
    fix = "set NUMBA_CACHE_DIR to a writable folder, or every run compiles for up to a minute"
    return Finding("code_cache", "note", found, fix)
