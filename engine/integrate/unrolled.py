"""The flow's formula for one graph as straight-line vector code.

The formula runs once in Python, on symbols that record each operation as an LLVM instruction.
The loops and index lists vanish; the arithmetic and its order stay, and so does every bit of the
result. Only operations with an exact 0 or 1 are left out.

`trace` passes `_Memory` for the arrays of `flow/formula.py`, so reading one gives a `_Symbol` and
writing one emits a store. `unroll` compiles the result into a `Layout`.
"""

import operator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir

from ..flow.edge_lists import EdgeLists
from ..flow.formula import RATE_FLOOR, euler_stage, row_sums
from ..flow.layouts import Layout
from ..simd.bounds_checks import address_of, check_access, pointer_type
from ..simd.lanes import (
    CPU_FEATURES,
    CPU_NAME,
    INSTRUCTIONS,
    LANES,
    emit_fma,
    emit_lift,
    splat,
    vector_type,
)
from .rk4 import blend

# A second copy of the formula, fused with the end of the step, pays while both fit the CPU's cache.
_LARGEST_FUSED = 400  # edges plus triangle rows
# In a complete graph each p_zy is also some p_yz. LLVM would load it once and spill it in between,
# which doubles the code. A row number with this added is read through a pointer that it can't know.
_AFRESH = 2**20


def unroll(lists: EdgeLists, *, masked: bool) -> Layout:
    """Compile a layout with runs in lanes. With `masked`, each lane runs its mask's subgraph."""
    engine = llvm.create_mcjit_compiler(trace(lists, masked=masked), target_machine())
    engine.finalize_object()
    addresses = {
        name: engine.get_function_address(name) for name in ("row_sums", "stage", "last_stage")
    }
    place = LANES * np.arange(lists.edges, dtype=np.int32)
    return Layout(LANES, LANES * (lists.edges + 1), place, lists, **addresses, code=engine)


def target_machine() -> llvm.TargetMachine:
    """LLVM's code generator for the processor that kernels are compiled for."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    llvm.initialize_native_asmparser()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu=CPU_NAME, features=CPU_FEATURES, opt=2, jit=True)


def trace(lists: EdgeLists, *, masked: bool) -> llvm.ModuleRef:
    """Record the C functions `row_sums`, `stage` and, for a small graph, `last_stage`.

    The first two are as in `flow/layouts.py`. The third ends a step of RK4 in one pass:

        last_stage(mask, D, inverse, p, y1, y2, y3, h, new, lowest)

    It sets new = blend(p, y1, y2, y3) + h · y3', lifted to the floor, and `lowest` as `RK4` has it.
    """
    module = ir.Module()
    rows = pointer_type(vector_type(LANES))
    unused = ir.IntType(64)  # the address of the layout's data
    if masked:
        lists = EdgeLists(lists.graph)
        lists.triangles[:, 1] += _AFRESH

    # No pointer is marked noalias: LLVM would then keep every rate in a register, and spill most.
    def define(name: str, *kinds: ir.Type) -> tuple[ir.IRBuilder, list[Any]]:
        """Begin a function. Return its builder, and its arguments as symbols and memories."""
        function = ir.Function(module, ir.FunctionType(ir.VoidType(), kinds), name)
        builder = ir.IRBuilder(function.append_basic_block())
        arguments: list[Any] = []
        for argument, kind in zip(function.args, kinds):
            if kind == ir.DoubleType():
                arguments.append(_Symbol(builder, splat(builder, argument, LANES)))
            else:
                arguments.append(_Memory(builder, argument))
        return builder, arguments

    builder, (_, _, D, inverse, p) = define("row_sums", unused, *[rows] * 4)
    row_sums.py_func(lists, replace(p, absent=lists.edges), D, inverse)
    builder.ret_void()

    builder, (_, mask, D, inverse, p, base, h, out) = define(
        "stage", unused, *[rows] * 5, ir.DoubleType(), rows
    )
    p = replace(p, absent=lists.edges)
    euler_stage.py_func(lists, mask if masked else None, D, inverse, p, base, h, out, {}, {})
    builder.ret_void()

    if lists.edges + len(lists.triangles) <= _LARGEST_FUSED:
        kinds = *[rows] * 7, ir.DoubleType(), rows, rows
        builder, (mask, D, inverse, *states, h, new, lowest) = define("last_stage", *kinds)
        y3 = replace(states[3], absent=lists.edges)
        base = _Blend(states)
        out = _Lift(new)
        euler_stage.py_func(lists, mask if masked else None, D, inverse, y3, base, h, out, {}, {})
        lowest[0] = _Symbol(builder, out.lowest)
        builder.ret_void()
    return llvm.parse_assembly(str(module))


def _vector(operand: Any) -> ir.Value:
    """The LLVM vector for a symbol, or for a number in all lanes."""
    if isinstance(operand, _Symbol):
        return operand.value
    return vector_type(LANES)([operand] * LANES)


def _is(operand: Any, number: float) -> bool:
    """Whether the operand is this very number, known while tracing."""
    return isinstance(operand, float) and operand == number


@dataclass(frozen=True)
class _Symbol:
    """A vector that the code will compute. Arithmetic on it emits the instructions."""

    builder: ir.IRBuilder
    value: ir.Value

    def _apply(self, operation: Any, a: Any, b: Any) -> "_Symbol":
        emit = getattr(self.builder, INSTRUCTIONS[operation])
        return _Symbol(self.builder, emit(_vector(a), _vector(b)))

    def __add__(self, other: Any) -> Any:
        return self if _is(other, 0) else self._apply(operator.add, self, other)

    def __mul__(self, other: Any) -> Any:
        if _is(other, 0):
            return 0.0
        return self if _is(other, 1) else self._apply(operator.mul, self, other)

    __radd__ = __add__
    __rmul__ = __mul__

    def __sub__(self, other: Any) -> Any:
        return self._apply(operator.sub, self, other)

    def __rtruediv__(self, other: Any) -> Any:
        return self._apply(operator.truediv, other, self)

    def fused(self, a: Any, b: Any, c: Any) -> Any:
        """Emit a · b + c for `fma`, as one instruction unless an exact 0 or 1 spares a part."""
        if _is(c, 0) or any(_is(factor, exact) for factor in (a, b) for exact in (0, 1)):
            return a * b + c
        return _Symbol(self.builder, emit_fma(self.builder, [_vector(v) for v in (a, b, c)]))


@dataclass(frozen=True)
class _Memory:
    """An array of vectors. Reading a row emits a load, and writing one a store."""

    builder: ir.IRBuilder
    pointer: ir.Value
    absent: int = -1  # the row that is known to be 0

    @cached_property
    def _disguised(self) -> ir.Value:
        """The same address, passed through empty assembly so that LLVM takes it for another."""
        address = address_of(self.builder, self.pointer)
        kind = ir.FunctionType(address.type, [address.type])
        return self.builder.asm(kind, "", "=r,0", [address], side_effect=False)

    def _row(self, row: int) -> ir.Value:
        """The address of a row, whose number may have _AFRESH added."""
        index = ir.IntType(64)(int(row) % _AFRESH)
        check_access(self.builder, self.pointer, index, LANES)
        address = self._disguised if row >= _AFRESH else address_of(self.builder, self.pointer)
        return self.builder.gep(address, [index], inbounds=True)

    def __getitem__(self, row: int) -> Any:
        if row == self.absent:
            return 0.0
        return _Symbol(self.builder, self.builder.load(self._row(row), align=8))

    def __setitem__(self, row: int, value: Any) -> None:
        self.builder.store(_vector(value), self._row(row), align=8)


@dataclass(frozen=True)
class _Blend:
    """Reads as `blend` of p, y1, y2 and y3."""

    states: list[_Memory]

    def __getitem__(self, row: int) -> Any:
        return blend.py_func(*(state[row] for state in self.states))


class _Lift:
    """Stores rates lifted to the floor, and keeps the lowest of them and 0."""

    def __init__(self, memory: _Memory) -> None:
        self.memory = memory
        self.lowest = _vector(0.0)

    def __setitem__(self, row: int, symbol: _Symbol) -> None:
        builder = symbol.builder
        rate = symbol.value
        self.lowest = builder.select(
            builder.fcmp_ordered("<", rate, self.lowest), rate, self.lowest
        )
        self.memory[row] = _Symbol(builder, emit_lift(builder, rate, _vector(RATE_FLOOR)))
