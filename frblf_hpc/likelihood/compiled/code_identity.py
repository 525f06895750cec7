"""A name for compiled code that changes with everything on which the machine code depends.

numba's own cache notices a change only in the file of the function that Python calls.
"""

import hashlib
import re
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from llvmlite import binding
from numba import types

from frblf_hpc.likelihood.compiled.failure import compiler_versions

# The options, and the operations that numba finds by type and not by name, such as + on lanes.
_SHARED_SOURCE = b"".join(
    Path(__file__).with_name(name).read_bytes()
    for name in ("compiler.py", "elementary.py", "lanes.py")
)
_NUMBA_SETTINGS = ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "OPT", "BOUNDSCHECK")


def entry_name(function: FunctionType, signature: tuple[Any, ...]) -> str:
    """The function's name, a digest of the processor and versions, and one of the code."""
    path = Path(function.__code__.co_filename)
    parts = [*_describe(function, set()), *_describe_types(signature)]
    if path.exists():  # numba refuses its own files once this one has been moved or touched.
        status = path.stat()
        parts.append(f"{path} {status.st_mtime_ns} {status.st_size}")
    code = _digest(_SHARED_SOURCE + "\n".join(parts).encode(errors="replace"))
    return f"{function.__name__.strip('<_>')}-{_digest(_machine().encode())}-{code}"


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _machine() -> str:
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system.
        features = ""
    processor = [binding.get_process_triple(), binding.get_host_cpu_name(), features]
    settings = [getattr(numba.config, name, None) for name in _NUMBA_SETTINGS]
    return repr([processor, settings, numba.__version__, compiler_versions()])


def _describe_types(kinds: Any) -> Iterator[str]:
    """A type's own name leaves out the names of a named tuple's fields."""
    for kind in kinds:
        yield f"{kind} {getattr(kind, 'fields', '')}"
        if isinstance(kind, types.BaseTuple):
            yield from _describe_types(kind)


def _describe(value: Any, seen: set[FunctionType]) -> Iterator[str]:
    """A constant's value, or a function's bytecode and everything that it refers to.

    This is the code as it was imported, even if its files have been edited since.
    """
    if isinstance(value, FunctionType) and (not seen or _is_ours(value)):
        yield value.__qualname__
        if value not in seen:
            seen.add(value)
            yield from _describe(_parts_of(value), seen)
    elif isinstance(value, CodeType):
        yield from _describe((value.co_code, value.co_consts, value.co_names), seen)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {_digest(value.tobytes())}"
    elif isinstance(value, tuple | list):
        yield f"{len(value)} items"
        for item in value:
            yield from _describe(item, seen)
    elif isinstance(value, set | frozenset):
        yield repr(sorted(map(repr, value)))
    else:
        yield re.sub(" at 0x[0-9a-f]+", "", f"{value!r} {getattr(value, '_fields', '')}")


def _is_ours(value: FunctionType | ModuleType) -> bool:
    module = value.__name__ if isinstance(value, ModuleType) else value.__module__
    return hasattr(value, "is_copied") or str(module).startswith("frblf_hpc.")


def _parts_of(function: FunctionType) -> list[Any]:
    names = sorted(_names_in(function.__code__))
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    used += [cell.cell_contents for cell in function.__closure__ or ()]
    modules = [value for value in used if isinstance(value, ModuleType) and _is_ours(value)]
    used += [vars(module)[name] for module in modules for name in names if name in vars(module)]
    return [function.__code__, function.__defaults__, getattr(function, "is_copied", None), used]


def _names_in(code: CodeType) -> set[str]:
    nested = (_names_in(value) for value in code.co_consts if isinstance(value, CodeType))
    return set(code.co_names).union(*nested)
