"""2**x and ln x without calls to the C library, which would stall the vector units.

Both split off the exponent bits, and follow the rest with a polynomial.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from frblf_hpc.likelihood.compiled.lanes import DOUBLE_LANES, DOUBLES, SINGLES, Code, operation

LOG2_E = 1 / math.log(2)

# On ±1/2, to 4e-6. It is exactly 1 at 0, as an odd number of Chebyshev nodes has one there.
_EXP2_TERMS = (
    np.polynomial.Chebyshev.interpolate(np.exp2, 4, domain=[-0.5, 0.5])
    .convert(kind=np.polynomial.Polynomial)
    .coef.tolist()
)
# Adding this rounds a single to a whole number, which its last bits then hold.
_ROUNDER = 1.5 * 2**23
_SINGLE_BIAS, _DOUBLE_BIAS = 127, 1023
# Of ln((1 + s)/(1 − s))/s in powers of s², to 2e-11 between 1/√2 and √2.
_LOG_TERMS = [2 / n for n in range(1, 13, 2)]
_ROOT_HALF_BITS = int(np.float64(0.5**0.5).view(np.int64))


def _shaped(value: Any, element: Any) -> Any:
    """The type with as many lanes as `value`, which may be a single number."""
    is_vector = isinstance(value.type, ir.VectorType)
    return ir.VectorType(element, value.type.count) if is_vector else element


def _constant(like: Any, number: float) -> Any:
    is_vector = isinstance(like.type, ir.VectorType)
    return like.type([number] * like.type.count if is_vector else number)


def _polynomial(builder: Any, terms: list[Any], x: Any) -> Any:
    value, fused = _constant(x, terms[-1]), {"flags": ("contract",)}
    for term in reversed(terms[:-1]):
        value = builder.fadd(builder.fmul(value, x, **fused), _constant(x, term), **fused)
    return value


def _split_exp2(code: Code, x: Any, bias: int) -> tuple[Any, Any]:
    """Split x into its nearest whole number n and a rest r, and give the bits of n and of 2ʳ.

    Shifting n into the exponent of 2ʳ then makes 2ˣ. x is first raised to −`bias`, at which that
    gives exactly 0.
    """
    builder = code.builder
    x = builder.fptrunc(x, _shaped(x, ir.FloatType()))
    lowest, rounder = _constant(x, -float(bias)), _constant(x, _ROUNDER + bias - _SINGLE_BIAS)
    x = code.either(">", x, lowest)
    exactly = {"flags": ("nsz",)}  # With no flag of their own, these would be simplified away.
    rounded = builder.fadd(x, rounder, **exactly)
    rest = builder.fsub(x, builder.fsub(rounded, rounder, **exactly), **exactly)
    integers = _shaped(x, ir.IntType(32))
    power = _polynomial(builder, _EXP2_TERMS, rest)
    return builder.bitcast(rounded, integers), builder.bitcast(power, integers)


def _upper_words_of_exp2(code: Code, x: Any) -> Any:
    """The upper 32 bits of the double 2ˣ. The polynomial is too rough to fill the others."""
    builder = code.builder
    whole, rest = _split_exp2(code, x, _DOUBLE_BIAS)
    exponent = builder.shl(whole, _constant(whole, 20))
    return builder.add(exponent, builder.lshr(rest, _constant(rest, 3)))


@operation(None)
def exp2(code: Code, x: Any) -> Any:
    """Of one double or of lanes of them, under 1023. It is good to 5e-6, and 0 on underflow."""
    builder = code.builder
    bits = builder.zext(_upper_words_of_exp2(code, x), _shaped(x, ir.IntType(64)))
    return builder.bitcast(builder.shl(bits, _constant(bits, 32)), x.type)


@operation(types.UniTuple(DOUBLE_LANES, 2))
def exp2_doubles(code: Code, x: Any) -> Any:
    """`exp2` of singles, as the doubles of their first and second half."""
    words, kind = _upper_words_of_exp2(code, x), code.context.get_value_type(DOUBLE_LANES)
    halves = []
    for first in (0, DOUBLES):
        zeros_between = [first + n // 2 if n % 2 else SINGLES for n in range(SINGLES)]
        halves.append(code.pick(words, _constant(words, 0), zeros_between))
    return tuple(code.builder.bitcast(half, kind) for half in halves)


@operation(None)
def exp2_single(code: Code, x: Any) -> Any:
    """Of one single or of lanes of them, under 127. It is 0 where that precision underflows."""
    builder = code.builder
    whole, rest = _split_exp2(code, x, _SINGLE_BIAS)
    return builder.bitcast(builder.add(rest, builder.shl(whole, _constant(whole, 23))), x.type)


@operation(None)
def ln(code: Code, x: Any) -> Any:
    """Of one double or of lanes of them, which must be finite and over 1e-307."""
    builder = code.builder
    bits = builder.bitcast(x, _shaped(x, ir.IntType(64)))
    whole = builder.ashr(builder.sub(bits, _constant(bits, _ROOT_HALF_BITS)), _constant(bits, 52))
    rest = builder.bitcast(builder.sub(bits, builder.shl(whole, _constant(bits, 52))), x.type)
    one = _constant(x, 1.0)
    s = builder.fdiv(builder.fsub(rest, one), builder.fadd(rest, one))
    ln_rest = builder.fmul(s, _polynomial(builder, _LOG_TERMS, builder.fmul(s, s)))
    twos = builder.sitofp(builder.trunc(whole, _shaped(x, ir.IntType(32))), x.type)
    return builder.fadd(builder.fmul(twos, _constant(x, math.log(2))), ln_rest)
