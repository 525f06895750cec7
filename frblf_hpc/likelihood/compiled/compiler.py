"""How the inner loops are compiled."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba import njit, types
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered for the vector units, but infinities and NaNs keep their meaning.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}

# Casts and intrinsics, whose own annotations don't describe their use in compiled code.
float32: Any = numba.float32
int32: Any = numba.int32
uint64: Any = numba.uint64


@cache
def _source_digest() -> str:
    """Goes into the cache's file names, as numba notices a change only in a function's own file."""
    sources = sorted(Path(__file__).parent.parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


def entry_point(function: Function) -> Function:
    """Compile for calls from Python, with a cache on disk if anywhere is writable."""
    function.__qualname__ += f"_{_source_digest()}"
    try:
        return cast(Function, njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Function, njit(**_OPTIONS)(function))


def inner(function: Function) -> Function:
    """Compile into its callers. It can't allocate, so it counts no references."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, "_nrt": False, "forceinline": True}
    return cast(Function, njit(**_OPTIONS, **options)(function))


def _power_of_two(_context: Any, _whole: Any) -> Any:
    """2**whole for an int32 from −1023 (which gives 0) to 1023, by writing the exponent bits."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        biased = builder.add(arguments[0], context.get_constant(types.int32, 1023))
        bits = builder.zext(biased, context.get_value_type(types.int64))
        shifted = builder.shl(bits, context.get_constant(types.int64, 52))
        return builder.bitcast(shifted, context.get_value_type(types.float64))

    return types.float64(types.int32), generate


power_of_two: Any = intrinsic(_power_of_two)
