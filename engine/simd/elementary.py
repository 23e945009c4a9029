"""exp, log and the dot product, whose last bits in the libraries differ from system to system."""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .compiling import helper
from .lanes import LANES, WIDE, emit_fma, fma, lane, lanes_of, zeros_like

_LOG_2_HEAD = 0.6931471803691238  # its product with the exponent k is exact
_LOG_2_TAIL = 1.9082149292705877e-10  # the rest of log 2
_ROUNDER = 1.5 * 2**52 + 1023  # adding it leaves a whole number's biased exponent in the low bits
# Products of two powers in this range are normal numbers.
_LEAST_LOG = -340.0
_GREATEST_LOG = 300.0
_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD


@helper
def exponentiate(logs: Any, count: int, out: Any) -> None:
    """Set out[i] = e^logs[i] for the first `count` entries. Both are padded to whole vectors."""
    source = lanes_of(logs, WIDE)
    result = lanes_of(out, WIDE)
    for v in range((count + LANES - 1) // LANES):
        result[v] = exp_lanes(source[v])


@helper
def dot(a: Any, b: Any, count: int) -> float:
    """The dot product of `count` vectors of eight lanes, summed in one order on any processor."""
    sums = zeros_like(a)
    total = 0.0
    for i in range(count):
        sums = fma(a[i], b[i], sums)
    for i in range(8):
        total += lane(sums, i)
    return total


@intrinsic
def exp_lanes(typing: Any, logs: Any) -> Any:
    """e^x in each lane, to an ulp or two: 0 below _LEAST_LOG, and constant above _GREATEST_LOG."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        x = arguments[0]
        words = ir.VectorType(ir.IntType(64), logs.width)

        def each(number: float) -> ir.Value:
            return x.type([number] * logs.width)

        vanishes = builder.fcmp_ordered("<", x, each(_LEAST_LOG))
        x = builder.select(vanishes, each(0.0), x)
        is_huge = builder.fcmp_ordered(">", x, each(_GREATEST_LOG))
        x = builder.select(is_huge, each(_GREATEST_LOG), x)
        # e^x = 2^k e^(x − k log 2), where k, the number of halvings, is x / log 2 rounded.
        rounded = emit_fma(builder, [x, each(1 / math.log(2)), each(_ROUNDER)])
        halvings = builder.fsub(rounded, each(_ROUNDER))
        for part in (_LOG_2_HEAD, _LOG_2_TAIL):
            x = emit_fma(builder, [halvings, each(-part), x])
        series = each(1 / math.factorial(13))  # Taylor's, by Horner's rule
        for order in range(12, -1, -1):
            series = emit_fma(builder, [series, x, each(1 / math.factorial(order))])
        power = builder.shl(builder.bitcast(rounded, words), words([52] * logs.width))
        result = builder.fmul(series, builder.bitcast(power, x.type))
        return builder.select(vanishes, each(0.0), result)

    return logs(logs), emit


@intrinsic
def log(typing: Any, number: Any) -> Any:
    """The natural logarithm of a positive normal number, to an ulp or two.

    For the number m · 2^k, it is k log 2 + 2 artanh((m − 1) / (m + 1)).
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        real = ir.DoubleType()
        word = ir.IntType(64)
        bits = builder.bitcast(arguments[0], word)
        k = builder.ashr(builder.sub(bits, word(_BITS_OF_ROOT_HALF)), word(52))
        m = builder.bitcast(builder.sub(bits, builder.shl(k, word(52))), real)  # √½ ≤ m < √2
        s = builder.fdiv(builder.fsub(m, real(1)), builder.fadd(m, real(1)))
        square = builder.fmul(s, s)
        series = real(2 / 21)  # of 2 artanh(s) / s, in powers of s²
        for odd in range(19, 0, -2):
            series = builder.fadd(builder.fmul(series, square), real(2 / odd))
        result = builder.fmul(series, s)
        for part in (_LOG_2_TAIL, _LOG_2_HEAD):
            result = builder.fadd(result, builder.fmul(builder.sitofp(k, real), real(part)))
        return result

    return types.float64(types.float64), emit
