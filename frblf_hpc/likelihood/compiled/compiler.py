"""How the inner loops are compiled."""

import hashlib
import logging
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba import njit, types
from numba.core import caching, serialize, sigutils
from numba.extending import intrinsic

from frblf_hpc.parallel.interruption import uninterrupted

_log = logging.getLogger(__name__)
Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered for the vector units, but infinities and NaNs keep their meaning.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}

# Casts and intrinsics, whose own annotations don't describe their use in compiled code. A cast
# also keeps numba from compiling a function again for each constant that it is called with.
boolean: Any = numba.boolean
float32: Any = numba.float32
int32: Any = numba.int32
int64: Any = numba.int64
uint64: Any = numba.uint64


@cache
def _source_digest() -> str:
    """Goes into the cache's file names, as numba notices a change only in a function's own file."""
    sources = sorted(Path(__file__).parent.parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


class _CheckedEntries(caching.CompileResultCacheImpl):
    """With a checksum, as numba would run damaged machine code as it found it."""

    def reduce(self, compiled: Any) -> tuple[bytes, bytes]:
        content = serialize.dumps(super().reduce(compiled))
        return hashlib.sha256(content).digest(), content

    def rebuild(self, context: Any, entry: tuple[bytes, bytes]) -> Any:
        digest, content = entry
        if hashlib.sha256(content).digest() != digest:
            raise ValueError("the checksum differs")
        return super().rebuild(context, pickle.loads(content))


class _DispensableCache(caching.FunctionCache):
    """What cannot be read or written is simply compiled again."""

    _impl_class = _CheckedEntries

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            compiled = super().load_overload(signature, context)
        except Exception:  # A damaged pickle can raise nearly anything.
            with suppress(OSError):
                self.flush()
            return None
        # Two processes that save different signatures at once can pick the same file.
        arguments, _ = sigutils.normalize_signature(signature)
        return compiled if compiled and compiled.signature.args == tuple(arguments) else None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            with uninterrupted():  # Or numba would leave its temporary file behind.
                super().save_overload(signature, compiled)
        except Exception as error:
            _log.warning(
                "compiled code cannot be cached (%s), so each run compiles it again; "
                "NUMBA_CACHE_DIR can name another folder",
                getattr(error, "strerror", None) or error,
            )


def entry_point(function: Function) -> Function:
    """Compile for calls from Python, with a cache on disk if anywhere is writable."""
    function.__qualname__ += f"_{_source_digest()}"
    dispatcher: Any = njit(**_OPTIONS)(function)
    with suppress(RuntimeError, OSError):
        dispatcher._cache = _DispensableCache(function)  # What `cache=True` does.
    return cast(Function, dispatcher)


def inner(function: Function) -> Function:
    """Compile into its callers. It can't allocate, so it counts no references."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, "_nrt": False, "forceinline": True}
    return cast(Function, njit(**_OPTIONS, **options)(function))


def routine(function: Function) -> Function:
    """Like `inner`, but too large to copy into each of its callers."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, "_nrt": False}
    return cast(Function, njit(**_OPTIONS, **options)(function))


def _power_of_two(real: Any, whole: Any, fraction_bits: int) -> Any:
    """2**n for an int32, by writing the exponent bits. The lowest n that fits gives 0."""
    bias = 2 ** (whole.bitwidth - fraction_bits - 2) - 1

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        biased = builder.add(arguments[0], context.get_constant(types.int32, bias))
        bits = builder.zext(biased, context.get_value_type(whole))
        shifted = builder.shl(bits, context.get_constant(whole, fraction_bits))
        return builder.bitcast(shifted, context.get_value_type(real))

    return intrinsic(lambda _context, _n: (real(types.int32), generate))


power_of_two = _power_of_two(types.float64, types.int64, 52)
single_power_of_two = _power_of_two(types.float32, types.int32, 23)
