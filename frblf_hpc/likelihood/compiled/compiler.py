"""How the inner loops are compiled.

Python calls an `entry_point`, which calls `inner` functions and `routine`s. Those two stay plain
functions for Python. For numba they are only translated, and are optimised once, as part of their
entry point: optimising each alone as well nearly doubles the time to compile.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar, cast

import numba
from llvmlite.binding import Linkage
from numba import njit, types
from numba.core import codegen, compiler, cpu
from numba.core.registry import cpu_target
from numba.core.typing import templates
from numba.extending import lower_builtin

from frblf_hpc.likelihood.compiled.code_cache import DispensableCache, source_digest
from frblf_hpc.likelihood.compiled.failure import needing_numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered for the vector units, but infinities and NaNs keep their meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}

# A cast, whose own annotation doesn't describe its use in compiled code.
uint64: Any = numba.uint64


def entry_point(function: Function) -> Function:
    """Compile for calls from Python, with a cache on disk if anywhere is writable.

    It can't allocate, so it counts no references: its caller gives it arrays to work in.
    """
    function.__qualname__ += f"_{source_digest()}"
    options: dict[str, Any] = {"no_cfunc_wrapper": True, "_nrt": False, "error_model": "numpy"}
    dispatcher: Any = njit(fastmath=_FAST_MATH, pipeline_class=_EntryCompiler, **options)(function)
    with suppress(RuntimeError, OSError):
        dispatcher._cache = DispensableCache(function)  # What `cache=True` does.

    def call(*arguments: Any) -> Any:
        try:
            return dispatcher(*arguments)
        except Exception:
            with needing_numba(f"compile {function.__name__}"):
                dispatcher.compile(tuple(map(numba.typeof, arguments)))
            raise

    call.dispatcher = dispatcher  # type: ignore[attr-defined]
    return cast(Function, call)


def inner(function: Function) -> Function:
    """Compile into its callers."""
    return _for_compiled_callers(function, inline=True)


def routine(function: Function) -> Function:
    """Like `inner`, but too large to copy into each of its callers."""
    return _for_compiled_callers(function, inline=False)


def on_call(function: Any, signature_for: Callable[..., Any], emit: Callable[..., Any]) -> None:
    """Teach numba a function. `signature_for` takes the types, and gives None if they don't fit."""

    class Typing(templates.AbstractTemplate):
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return None if keywords else signature_for(*map(types.unliteral, arguments))

    templates.infer_global(function, types.Function(Typing))
    lower_builtin(function, types.VarArg(types.Any))(emit)


class _WholeProgram(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """No one else calls the routines, so each can drop the many fields it never reads."""
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr and "frblf_hpc" in function.name:
                function.linkage = Linkage.internal
        super()._optimize_final_module()


class _EntryCompiler(compiler.Compiler):
    def __init__(self, typing: Any, target: Any, _library: Any, *others: Any) -> None:
        library = _WholeProgram(target.codegen(), "entry point")
        library.enable_object_caching()
        super().__init__(typing, target, library, *others)


class _OnlyForLinking(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _for_compiled_callers(function: Function, inline: bool) -> Function:
    @cache
    def translated(*arguments: Any) -> Any:
        flags: Any = compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.nrt, flags.forceinline = False, inline
        flags.fastmath, flags.error_model = cpu.FastMathOptions(_FAST_MATH), "numpy"
        contexts = cpu_target.typing_context, cpu_target.target_context
        library = _OnlyForLinking(contexts[1].codegen(), function.__qualname__)
        return compiler.compile_extra(*contexts, function, arguments, None, flags, {}, library)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = translated(*signature.args)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, values)

    on_call(function, lambda *arguments: translated(*arguments).signature, emit)
    return function
