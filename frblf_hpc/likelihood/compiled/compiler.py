"""How the inner loops are compiled.

Python calls an `entry_point`, which calls `inner` functions and `routine`s. Those two stay plain
functions for Python, and are compiled with the options of the entry point that reaches them.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar, cast

import numba
from numba import njit, types
from numba.extending import register_jitable

from frblf_hpc.likelihood.compiled.code_cache import CacheEntry, warn_of_no_cache
from frblf_hpc.likelihood.compiled.code_identity import entry_name
from frblf_hpc.likelihood.compiled.failure import needing_numba

_log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    # Sums may be reordered for the vector units, but infinities and NaNs keep their meaning.
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
}
# Without it numba counts the references to each array at each call, which halves the speed. It is
# not a promised option, so a function that fails with it is compiled again without.
_NO_REFERENCE_COUNTS: dict[str, Any] = {"_nrt": False}

# A cast, whose own annotation doesn't describe its use in compiled code.
uint64: Any = numba.uint64


def entry_point(function: Function) -> Function:
    """Compile at the first call from Python, or raise `CompilationFailed`.

    The function takes arrays, floats and named tuples. It cannot allocate memory, so its caller
    gives it arrays to work in.
    """
    return cast(Function, _EntryPoint(function))


def inner(function: Function) -> Function:
    """Copy the compiled function into each of its callers."""
    return _for_compiled_callers(function, is_copied=True)


def routine(function: Function) -> Function:
    """Like `inner`, for a function that is too large to copy into each of its callers."""
    return _for_compiled_callers(function, is_copied=False)


def _for_compiled_callers(function: Any, is_copied: bool) -> Any:
    function.is_copied = is_copied  # So that it is part of the code's identity.
    return register_jitable(forceinline=is_copied, **_OPTIONS)(function)


class _EntryPoint:
    """Holds one compiled function for each combination of argument types, usually only one."""

    def __init__(self, function: Any) -> None:
        self._function = function
        self._by_types: dict[tuple[Any, ...], Any] = {}
        self._latest: Any = None

    def __call__(self, *arguments: Any) -> Any:
        if self._latest is not None:
            try:
                return self._latest(*arguments)
            except TypeError:  # It was compiled for other types, and has not run.
                pass
        with needing_numba(f"compile {self._function.__name__}"):
            signature = tuple(map(numba.typeof, arguments))
            if signature not in self._by_types:
                self._by_types[signature] = _load_or_compile(self._function, signature)
        self._latest = self._by_types[signature]
        return self._latest(*arguments)


def _load_or_compile(function: Any, signature: tuple[Any, ...]) -> Any:
    """numba's own cache sees only a temporary folder, which `code_cache` fills and saves."""
    if getattr(numba.config, "DISABLE_JIT", False):
        raise RuntimeError("NUMBA_DISABLE_JIT is set")
    if any(map(_is_narrow_number, signature)):
        raise TypeError("numba would round a later call's number to fit; pass it in a named tuple")
    entry = CacheEntry(entry_name(function, signature))
    try:
        with TemporaryDirectory(prefix="frblf-numba-", ignore_cleanup_errors=True) as folder:
            if not entry.unpack_into(Path(folder)):
                _announce_compiling()
            with _numba_caching_in(folder):
                compiled = _compile(function, signature, cache=True)
            entry.save_from(Path(folder))
            return compiled
    except OSError as error:
        warn_of_no_cache(f"in a temporary folder: {error.strerror}", "TMPDIR")
    _announce_compiling()
    return _compile(function, signature, cache=False)


def _compile(function: Any, signature: tuple[Any, ...], cache: bool) -> Any:
    try:
        return njit([signature], cache=cache, **_OPTIONS, **_NO_REFERENCE_COUNTS)(function)
    except OSError:
        raise
    except Exception as error:
        _log.debug("compiling %s again, with reference counts: %s", function.__name__, error)
    return njit([signature], cache=cache, **_OPTIONS)(function)


def _is_narrow_number(kind: Any) -> bool:
    if isinstance(kind, types.Tuple | types.UniTuple):
        return any(map(_is_narrow_number, kind))
    return isinstance(kind, types.Number | types.Boolean) and kind != types.float64


@contextmanager
def _numba_caching_in(folder: str) -> Iterator[None]:
    settings: Any = numba.config
    usual, settings.CACHE_DIR = settings.CACHE_DIR, folder
    try:
        yield
    finally:
        settings.CACHE_DIR = usual


@cache
def _announce_compiling() -> None:
    _log.info("compiling for this processor, which can take a minute; later runs reuse the code")
