"""Explicit vector (SIMD) arithmetic, for loops too short for the compiler to vectorise by itself.

A vector holds 8 doubles or 16 singles, each in its own "lane". The operators + − * / work on each
lane, and apply a plain number to them all. A processor with narrower vectors does them in pieces.

A load or a store always takes a whole vector. A loop whose length is not a multiple of the vector's
therefore runs past its end, and the array must be padded. NUMBA_BOUNDSCHECK=1 checks that it is.
"""

import inspect
import operator
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from frblf_hpc.likelihood.compiled.compiler import inner

Lanes: TypeAlias = Any
DOUBLES, SINGLES = 8, 16

_BYTES = 64


@inner
def whole_lanes(count: Any, lanes: int) -> Any:
    """Rounded up to a multiple of the vector length `lanes`, so that loops need no remainder."""
    return (count + lanes - 1) // lanes * lanes


def aligned_zeros(shape: tuple[int, ...], dtype: Any = float) -> Any:
    """An array that starts on a line of the processor's cache, so that no load straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.zeros(size + _BYTES, np.uint8)
    return memory[-memory.ctypes.data % _BYTES :][:size].view(dtype).reshape(shape)


class _Lanes(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"lanes_{count}_{dtype}")


@register_model(_Lanes)
class _InRegisters(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.count))


DOUBLE_LANES, SINGLE_LANES = _Lanes(types.float64, DOUBLES), _Lanes(types.float32, SINGLES)


class Code:
    """Writes the instructions of one operation, whose arguments have the numba types `kinds`."""

    def __init__(self, context: Any, builder: Any, kinds: Any) -> None:
        self.context, self.builder, self.kinds = context, builder, kinds

    def pick(self, one: Any, other: Any, lanes: Any) -> Any:
        """Lanes of two vectors, numbered on from the first into the second."""
        mask = ir.VectorType(ir.IntType(32), len(lanes))(list(lanes))
        return self.builder.shuffle_vector(one, other, mask)

    def as_lanes(self, value: Any, kind: Any, wanted: _Lanes) -> Any:
        if isinstance(kind, _Lanes):
            return value
        number = self.context.cast(self.builder, value, kind, wanted.dtype)
        empty = self.context.get_value_type(wanted)(ir.Undefined)
        first = self.builder.insert_element(empty, number, ir.IntType(32)(0))
        return self.pick(first, empty, [0] * wanted.count)

    def either(self, comparison: str, one: Any, other: Any) -> Any:
        """`one` where it compares so with `other`, and `other` elsewhere."""
        return self.builder.select(self.builder.fcmp_ordered(comparison, one, other), one, other)

    def address(self, array: Any, index: Any, count: int) -> Any:
        """A pointer to `count` elements of `array` from `index` on, whose types are `kinds[:2]`."""
        context, builder, (kind, index_kind) = self.context, self.builder, self.kinds[:2]
        if kind.layout != "C":
            raise TypeError("lanes need a contiguous array")
        pairs = [(index, index_kind)]
        if isinstance(index_kind, types.BaseTuple):
            pairs = list(zip(cgutils.unpack_tuple(builder, index), self.kinds[1], strict=True))
        at = [context.cast(builder, value, given, types.intp) for value, given in pairs]
        array = context.make_array(kind)(context, builder, array)
        for last in (builder.add(at[-1], at[-1].type(count - 1)), at[-1]):
            pointer = cgutils.get_item_pointer(
                context, builder, kind, array, [*at[:-1], last], False, context.enable_boundscheck
            )
        element = context.get_data_type(kind.dtype)
        return builder.bitcast(pointer, ir.VectorType(element, count).as_pointer())

    def load(self, array: Any, index: Any, count: int) -> Any:
        return self.builder.load(self.address(array, index, count), align=4)


def operation(result: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a function that writes LLVM instructions callable from compiled code.

    It is given a `Code` and then the caller's arguments. `result` is the numba type that it
    returns, or None for that of the first argument.
    """

    def define(write: Callable[..., Any]) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            value = write(Code(context, builder, signature.args), *values)
            if isinstance(value, tuple):
                return context.make_tuple(builder, signature.return_type, value)
            return context.get_dummy_value() if result is types.none else value

        def result_of(*kinds: Any) -> Any:
            return types.unliteral(kinds[0]) if result is None else result

        # numba matches a call's arguments with these, which are all of `write`'s but the first.
        parameters = list(inspect.signature(write).parameters.values())[1:]
        result_of.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        type_callable(write)(lambda _context: result_of)
        lower_builtin(write, types.VarArg(types.Any))(emit)
        return write

    return define


@operation(DOUBLE_LANES)
def all_doubles(code: Code, number: Any) -> Any:
    return code.as_lanes(number, code.kinds[0], DOUBLE_LANES)


@operation(SINGLE_LANES)
def all_singles(code: Code, number: Any) -> Any:
    return code.as_lanes(number, code.kinds[0], SINGLE_LANES)


@operation(SINGLE_LANES)
def lane_numbers(code: Code) -> Any:
    return code.context.get_value_type(SINGLE_LANES)([float(n) for n in range(SINGLES)])


@operation(DOUBLE_LANES)
def doubles(code: Code, array: Any, index: Any) -> Any:
    """From `array[index]` on, where `index` is a number or a tuple. Singles are widened."""
    loaded = code.load(array, index, DOUBLES)
    return code.builder.fpext(loaded, code.context.get_value_type(DOUBLE_LANES))


@operation(SINGLE_LANES)
def singles(code: Code, array: Any, index: Any) -> Any:
    """Like `doubles`, but 16 lanes in single precision. Doubles are rounded."""
    loaded = code.load(array, index, SINGLES)
    return code.builder.fptrunc(loaded, code.context.get_value_type(SINGLE_LANES))


@operation(types.none)
def store(code: Code, array: Any, index: Any, lanes: Any) -> None:
    code.builder.store(lanes, code.address(array, index, lanes.type.count), align=4)


@operation(types.UniTuple(DOUBLE_LANES, 2))
def widened(code: Code, lanes: Any) -> Any:
    """Singles, as the doubles of their first and second half."""
    halves = (code.pick(lanes, lanes, range(n, n + DOUBLES)) for n in (0, DOUBLES))
    return tuple(
        code.builder.fpext(half, code.context.get_value_type(DOUBLE_LANES)) for half in halves
    )


def _reduced(code: Code, lanes: Any, combine: Callable[[Any, Any], Any]) -> Any:
    while (half := lanes.type.count // 2) > 0:
        lanes = combine(*(code.pick(lanes, lanes, range(n, n + half)) for n in (0, half)))
    number = code.builder.extract_element(lanes, ir.IntType(32)(0))
    return code.builder.fpext(number, ir.DoubleType())


@operation(types.float64)
def sum_of(code: Code, lanes: Any) -> Any:
    return _reduced(code, lanes, code.builder.fadd)


@operation(types.float64)
def largest_of(code: Code, lanes: Any) -> Any:
    return _reduced(code, lanes, partial(code.either, ">"))


def _sliding(steps: int) -> Any:
    def slid(code: Code, lower: Any, upper: Any) -> Any:
        return code.pick(lower, upper, range(steps, steps + DOUBLES))

    return operation(DOUBLE_LANES)(slid)


slid_by_1, slid_by_2, slid_by_4 = map(_sliding, (1, 2, 4))
"""Given x[i : i + 8] and x[i + 8 : i + 16], these return x[i + n : i + n + 8] for n = 1, 2, 4."""


def _bound(code: Code, comparison: str, value: Any, limit: Any) -> Any:
    kind, limit_kind = code.kinds
    if isinstance(kind, _Lanes):
        limit = code.as_lanes(limit, limit_kind, kind)
    else:
        limit = code.context.cast(code.builder, limit, limit_kind, kind)
    return code.either(comparison, value, limit)


@operation(None)
def at_least(code: Code, value: Any, limit: Any) -> Any:
    """max(value, limit), for lanes or one real number. NaN gives the limit."""
    return _bound(code, ">", value, limit)


@operation(None)
def at_most(code: Code, value: Any, limit: Any) -> Any:
    return _bound(code, "<", value, limit)


@operation(None)
def look_up(code: Code, positions: Any, table: Any, clamped: Any) -> Any:
    """Interpolate `table` linearly at one position or at lanes of them, which count its nodes.

    `clamped` is the same, but kept inside the table. It chooses the two nodes that are used.
    """
    builder, whole = code.builder, ir.IntType(32)
    by_node = Code(code.context, builder, (code.kinds[1], types.int32))
    if isinstance(code.kinds[0], _Lanes):
        nodes = builder.fptosi(clamped, ir.VectorType(whole, DOUBLES))
        below, over = _neighbours(by_node, table, nodes)
    else:
        nodes = builder.fptosi(clamped, whole)
        pair = by_node.load(table, nodes, 2)
        below, over = (builder.extract_element(pair, whole(n)) for n in (0, 1))
    fractions = builder.fsub(positions, builder.sitofp(nodes, positions.type))
    return builder.fadd(below, builder.fmul(fractions, builder.fsub(over, below)))


def _neighbours(code: Code, table: Any, nodes: Any) -> tuple[Any, Any]:
    """Lanes of table[nodes] and of table[nodes + 1]. Loading pairs is quicker than two gathers."""
    pairs = [
        code.load(table, code.builder.extract_element(nodes, ir.IntType(32)(n)), 2)
        for n in (*range(0, DOUBLES, 2), *range(1, DOUBLES, 2))
    ]
    while len(pairs) > 2:
        both = range(2 * pairs[0].type.count)
        pairs = [code.pick(pairs[n], pairs[n + 1], both) for n in range(0, len(pairs), 2)]
    below, over = (
        code.pick(pairs[0], pairs[1], [n // 2 * 2 + n % 2 * DOUBLES + side for n in range(DOUBLES)])
        for side in (0, 1)
    )
    return below, over


def _define_arithmetic(symbols: tuple[Any, ...], instruction: str) -> None:
    def result_of(left: Any, right: Any) -> Any:
        kinds = {kind for kind in (left, right) if not isinstance(kind, types.Number)}
        return kinds.pop() if kinds in ({DOUBLE_LANES}, {SINGLE_LANES}) else None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        code = Code(context, builder, signature.args)
        pairs = zip(values, signature.args, strict=True)
        operands = (code.as_lanes(value, kind, signature.return_type) for value, kind in pairs)
        return getattr(builder, instruction)(*operands)

    for symbol in symbols:
        type_callable(symbol)(lambda _context: result_of)
        for kinds in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
            lower_builtin(symbol, *kinds)(emit)


_define_arithmetic((operator.add, operator.iadd), "fadd")
_define_arithmetic((operator.sub, operator.isub), "fsub")
_define_arithmetic((operator.mul, operator.imul), "fmul")
_define_arithmetic((operator.truediv,), "fdiv")
