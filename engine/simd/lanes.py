"""SIMD vectors for Numba. Each of a vector's numbers is in a lane.

`lanes_of(array, width)` views float64 numbers so that `view[i]` is the i-th group of len(width) as
one LLVM vector. Vectors have `+ - * /` and `fma`, so a formula written for numbers works in every
lane. LLVM lowers them on any CPU.

A width is a tuple, because Numba knows a tuple's length when it compiles. Each operation is
IEEE arithmetic lane by lane and nothing is reordered, so results do not depend on the width.
"""

import operator
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .bounds_checks import (
    SETTING,
    address_of,
    check_access,
    check_index,
    make_pointer,
    pointer_type,
)
from .internals import cgutils
from .structs import Pointer

CPU_NAME = numba.config.CPU_NAME or llvm.get_host_cpu_name()
CPU_FEATURES = (
    llvm.get_host_cpu_features().flatten()
    if numba.config.CPU_FEATURES is None
    else numba.config.CPU_FEATURES
)
_NATIVE_LANES = 8 if "+avx512f" in CPU_FEATURES else 4
LANES = int(SETTING) if SETTING in ("4", "8") else _NATIVE_LANES  # any machine can check both
# Widths for `lanes_of`. Only their lengths count.
WIDE = (0,) * LANES
SINGLE = (0,)
PAIR = (0, 0)
EIGHT = (0,) * 8  # for sums across lanes, which must not depend on the processor
_LANE_NUMBERS = ir.VectorType(ir.IntType(32), LANES)
INSTRUCTIONS = {
    operator.add: "fadd",
    operator.sub: "fsub",
    operator.mul: "fmul",
    operator.truediv: "fdiv",
}


def fma(a: Any, b: Any, c: Any) -> Any:
    """a · b + c. In machine code it is rounded once, where the CPU can."""
    for operand in (a, b, c):
        if hasattr(operand, "fused"):
            return operand.fused(a, b, c)
    return a * b + c


def has_edge(mask: Any, edge: int) -> Any:
    """1 in the lanes whose graph has the edge, else 0. Without a mask, all of them do."""
    return 1.0 if mask is None else mask[edge]


def vector_type(width: int) -> ir.Type:
    """The LLVM type of `width` float64 lanes.

    Beyond one register it is an array of registers, since LLVM would take 24 lanes one by one.
    """
    register = ir.VectorType(ir.DoubleType(), min(width, LANES))
    return register if width <= LANES else ir.ArrayType(register, width // LANES)


def splat(builder: ir.IRBuilder, value: ir.Value, width: int) -> ir.Value:
    """A number copied to all lanes; a vector as it is."""
    if isinstance(value.type, ir.VectorType):
        return value
    blank = ir.Constant(vector_type(width), ir.Undefined)
    first = builder.insert_element(blank, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, blank, ir.VectorType(ir.IntType(32), width)(None))


def emit_fma(builder: ir.IRBuilder, operands: list[ir.Value]) -> ir.Value:
    """Emit a · b + c for the operands [a, b, c], which are all numbers or all vectors."""
    kind = operands[0].type
    signature = ir.FunctionType(kind, [kind] * 3)
    suffix = f"v{kind.count}f64" if isinstance(kind, ir.VectorType) else "f64"
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.fmuladd.{suffix}")
    return builder.call(function, operands)


def emit_lift(builder: ir.IRBuilder, rates: ir.Value, floor: ir.Value) -> ir.Value:
    """Raise positive lanes to at least `floor`; leave zero, negative and NaN lanes."""
    raised = builder.select(builder.fcmp_ordered("<", rates, floor), floor, rates)
    return builder.select(builder.fcmp_ordered(">", rates, rates.type(None)), raised, rates)


class _Sized(types.Type):
    """A Numba type that has a number of lanes, its `width`."""

    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"{type(self).__name__}{width}")


class Lanes(_Sized):
    """The Numba type of a vector, which has one float64 in each lane."""


class LaneView(_Sized):
    """The Numba type of a pointer to rows of lanes. It owns nothing."""


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    """Has Numba hold `Lanes` as an LLVM vector."""

    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, vector_type(lanes.width))


@register_model(LaneView)
class _LaneViewModel(models.PrimitiveModel):
    """Has Numba hold a `LaneView` as a pointer to its first number."""

    def __init__(self, manager: Any, view: LaneView) -> None:
        super().__init__(manager, view, pointer_type(ir.DoubleType()))


@intrinsic
def lanes_of(typing: Any, numbers: Any, width: Any) -> Any:
    """View an array or a pointer as vectors. `width` is a tuple, or a view that is as wide."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if isinstance(numbers, types.Array):
            array = context.make_array(numbers)(context, builder, arguments[0])
            return make_pointer(builder, array.data, array.nitems)
        return arguments[0]

    lanes = width.width if isinstance(width, LaneView) else len(width)
    return LaneView(lanes)(numbers, width), emit


@intrinsic
def numbers_of(typing: Any, view: Any) -> Any:
    """A pointer to the view's numbers: the inverse of `lanes_of`."""
    return Pointer(types.float64)(view), lambda context, builder, signature, values: values[0]


@intrinsic
def zeros_like(typing: Any, view: Any) -> Any:
    """A vector of zeros, as wide as those of the view."""
    return Lanes(view.width)(view), lambda *_: vector_type(view.width)(None)


@intrinsic
def width_of(typing: Any, view: Any) -> Any:
    """The number of lanes in the view's vectors."""
    return types.int64(view), lambda *_: ir.IntType(64)(view.width)


@intrinsic
def lane(typing: Any, vector: Any, number: Any) -> Any:
    """The float in the vector's lane of this number."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        check_index(builder, arguments[1], arguments[1].type(vector.width))
        if vector.width <= LANES:
            return builder.extract_element(*arguments)
        numbers = cgutils.alloca_once_value(builder, arguments[0])
        first = builder.bitcast(numbers, ir.DoubleType().as_pointer())
        return builder.load(builder.gep(first, [arguments[1]]))

    return types.float64(vector, types.int64), emit


@intrinsic
def gather(typing: Any, numbers: Any, places: Any, view: Any) -> Any:
    """The vector of numbers[places[0]], numbers[places[1]] and so on, as wide as the view's.

    The lanes are loaded one by one, which on many processors beats their instruction for this.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def entry(pointer: ir.Value, index: ir.Value) -> ir.Value:
            check_access(builder, pointer, index)
            return builder.load(builder.gep(address_of(builder, pointer), [index], inbounds=True))

        word = ir.IntType(64)
        vector = ir.Constant(vector_type(view.width), ir.Undefined)
        for number in range(view.width):
            place = builder.sext(entry(arguments[1], word(number)), word)
            vector = builder.insert_element(vector, entry(arguments[0], place), word(number))
        return vector

    return Lanes(view.width)(numbers, places, view), emit


@intrinsic
def lift(typing: Any, rates: Any, floor: Any) -> Any:
    """The rates with each positive lane raised to at least the number `floor`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit_lift(builder, arguments[0], splat(builder, arguments[1], rates.width))

    return rates(rates, types.float64), emit


@intrinsic
def transpose_tile(typing: Any, source: Any, out: Any, stride: Any) -> Any:
    """Copy LANES × LANES numbers, transposed. Rows are `stride` apart on both sides."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def row(first: ir.Value, number: int) -> ir.Value:
            offset = builder.mul(arguments[2], arguments[2].type(number))
            check_access(builder, first, builder.add(offset, offset.type(LANES - 1)))
            start = builder.gep(address_of(builder, first), [offset])
            return builder.bitcast(start, vector_type(LANES).as_pointer())

        rows = [builder.load(row(arguments[0], i), align=8) for i in range(LANES)]
        gap = 1
        while gap < LANES:  # swap the off-diagonal blocks of this size
            upper = [j if j & gap == 0 else LANES + j - gap for j in range(LANES)]
            lower = [j + gap for j in upper]
            for i in range(LANES):
                if i & gap == 0:
                    pair = rows[i], rows[i + gap]
                    rows[i] = builder.shuffle_vector(*pair, _LANE_NUMBERS(upper))
                    rows[i + gap] = builder.shuffle_vector(*pair, _LANE_NUMBERS(lower))
            gap *= 2
        for i, vector in enumerate(rows):
            builder.store(vector, row(arguments[1], i), align=8)
        return context.get_dummy_value()

    return types.none(source, out, types.int64), emit


@intrinsic
def negative_lanes(typing: Any, rates: Any) -> Any:
    """An integer that is non-zero if some lane is negative or NaN."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bad = builder.fcmp_unordered("<", arguments[0], arguments[0].type(None))
        return builder.zext(builder.bitcast(bad, ir.IntType(rates.width)), ir.IntType(64))

    return types.int64(rates), emit


@intrinsic
def call_address(typing: Any, address: Any, arguments: Any) -> Any:
    """Call the void C function at `address` with a tuple of pointers and numbers."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        unpacked = cgutils.unpack_tuple(builder, values[1])
        callee = ir.FunctionType(ir.VoidType(), [value.type for value in unpacked])
        builder.call(builder.inttoptr(values[0], callee.as_pointer()), unpacked)
        return context.get_dummy_value()

    return types.none(types.int64, arguments), emit


def _choice(comparison: str) -> Any:
    """Make a max (for ">") or a min (for "<") of two numbers.

    Numba would compile Python's own anew for each pair of types.
    """

    @intrinsic
    def choose(typing: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            compare = builder.fcmp_ordered if kind == types.float64 else builder.icmp_signed
            return builder.select(compare(comparison, values[1], values[0]), values[1], values[0])

        kind = types.float64 if types.float64 in (a, b) else types.int64
        return kind(kind, kind), emit

    return choose


maximum = _choice(">")
minimum = _choice("<")


def _define_arithmetic(function: Any, arity: int, emit: Callable[..., ir.Value]) -> None:
    """Teach Numba `function` for lanes, where any operand but one may be a plain float."""

    def result(*operands: Any) -> Any:
        if all(isinstance(operand, Lanes) or operand == types.float64 for operand in operands):
            return next((operand for operand in operands if isinstance(operand, Lanes)), None)
        return None

    def lower(context: Any, builder: Any, signature: Any, operands: Any) -> ir.Value:
        width = signature.return_type.width
        if width <= LANES:
            return emit(builder, [splat(builder, operand, width) for operand in operands])
        registers = [
            cgutils.unpack_tuple(builder, operand)
            if isinstance(operand.type, ir.ArrayType)
            else [splat(builder, operand, LANES)] * (width // LANES)
            for operand in operands
        ]
        return cgutils.pack_array(builder, [emit(builder, list(each)) for each in zip(*registers)])

    # Numba reads a typer's signature, so its arguments must be spelled out.
    typer = (lambda a, b: result(a, b)) if arity == 2 else (lambda a, b, c: result(a, b, c))
    type_callable(function)(lambda context: typer)
    for pattern in range(1, 2**arity):  # its bits mark the operands that are vectors
        kinds = [Lanes if pattern >> place & 1 else types.float64 for place in range(arity)]
        lower_builtin(function, *kinds)(lower)


def _instruction(name: str) -> Callable[..., ir.Value]:
    """A function that emits the LLVM instruction of this name, such as fadd."""
    return lambda builder, operands: getattr(builder, name)(*operands)


@type_callable(fma)
def _type_scalar_fma(context: Any) -> Any:
    return lambda a, b, c: types.float64 if a == b == c == types.float64 else None


@lower_builtin(fma, types.float64, types.float64, types.float64)
def _lower_scalar_fma(context: Any, builder: Any, signature: Any, operands: Any) -> ir.Value:
    return emit_fma(builder, operands)


_define_arithmetic(fma, 3, emit_fma)
for _operator, _name in INSTRUCTIONS.items():
    _define_arithmetic(_operator, 2, _instruction(_name))


@type_callable(has_edge)
def _type_has_edge(context: Any) -> Any:
    # Masks are used only by unrolled code, which Numba never sees.
    return lambda mask, edge: types.float64 if mask == types.none else None


@lower_builtin(has_edge, types.none, types.Integer)
def _lower_has_edge(context: Any, builder: Any, signature: Any, arguments: Any) -> ir.Value:
    return ir.DoubleType()(1.0)


@type_callable(operator.getitem)
def _type_load(context: Any) -> Any:
    return lambda view, row: Lanes(view.width) if isinstance(view, LaneView) else None


@type_callable(operator.setitem)
def _type_store(context: Any) -> Any:
    return lambda view, row, value: types.none if isinstance(view, LaneView) else None


def _row_pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> ir.Value:
    """The address of the vector view[row], for the arguments (view, row, …)."""
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    view = arguments[0]
    width = signature.args[0].width
    check_access(builder, view, row, width)
    rows = builder.bitcast(address_of(builder, view), vector_type(width).as_pointer())
    return builder.gep(rows, [row], inbounds=True)


@lower_builtin(operator.getitem, LaneView, types.Integer)
def _lower_load(context: Any, builder: Any, signature: Any, arguments: Any) -> ir.Value:
    return builder.load(_row_pointer(context, builder, signature, arguments), align=8)


@lower_builtin(operator.setitem, LaneView, types.Integer, Lanes)
def _lower_store(context: Any, builder: Any, signature: Any, arguments: Any) -> ir.Value:
    builder.store(arguments[2], _row_pointer(context, builder, signature, arguments), align=8)
    return context.get_dummy_value()
