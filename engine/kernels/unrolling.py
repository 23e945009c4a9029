"""The flow's formula for one graph as straight-line vector code.

`euler_stage` runs once in Python, on symbols that record each operation as an LLVM instruction.
The loops and index lists vanish; the arithmetic and its order stay, and so does every bit of the
result. Only operations with an exact 0 or 1 are left out.
"""

import operator
from dataclasses import dataclass
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir

from .formula import euler_stage
from .lanes import CPU_FEATURES, CPU_NAME, INSTRUCTIONS, WIDE, emit_fma, splat, vector_type
from .lists import EdgeLists


@dataclass(frozen=True)
class UnrolledStage:
    """Machine code for stage(mask, p, base, h, out) on WIDE lanes."""

    address: int
    masked: bool
    engine: llvm.ExecutionEngine  # owns the code


def unroll(lists: EdgeLists, *, masked: bool) -> UnrolledStage:
    """With `masked`, each lane runs the subgraph that its mask selects."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    machine = target.create_target_machine(cpu=CPU_NAME, features=CPU_FEATURES, opt=2, jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(str(_trace(lists, masked))), machine)
    engine.finalize_object()
    return UnrolledStage(engine.get_function_address("stage"), masked, engine)


def _trace(lists: EdgeLists, masked: bool) -> ir.Module:
    module = ir.Module()
    rows = vector_type(len(WIDE)).as_pointer()
    signature = ir.FunctionType(ir.VoidType(), [rows, rows, rows, ir.DoubleType(), rows])
    function = ir.Function(module, signature, "stage")
    builder = ir.IRBuilder(function.append_basic_block())
    # Not marked noalias: LLVM would then keep every rate in a register, and spill most of them.
    mask, p, base, h, out = function.args

    def memory(pointer: ir.Value) -> _Memory:
        return _Memory(builder, pointer, len(lists.target))

    step = _Symbol(builder, splat(builder, h, len(WIDE)))
    lane_mask = memory(mask) if masked else None
    euler_stage.py_func(lists, lane_mask, memory(p), memory(base), step, memory(out), {}, {}, {})
    builder.ret_void()
    return module


def _is(operand: Any, number: float) -> bool:
    return isinstance(operand, float) and operand == number


@dataclass(frozen=True)
class _Symbol:
    builder: ir.IRBuilder
    value: ir.Value

    def _vector(self, operand: Any) -> ir.Value:
        if isinstance(operand, _Symbol):
            return operand.value
        return vector_type(len(WIDE))([operand] * len(WIDE))

    def _apply(self, operation: Any, a: Any, b: Any) -> "_Symbol":
        emit = getattr(self.builder, INSTRUCTIONS[operation])
        return _Symbol(self.builder, emit(self._vector(a), self._vector(b)))

    def __add__(self, other: Any) -> Any:
        return self if _is(other, 0) else self._apply(operator.add, self, other)

    def __mul__(self, other: Any) -> Any:
        if _is(other, 0):
            return 0.0
        return self if _is(other, 1) else self._apply(operator.mul, self, other)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: Any) -> Any:
        return self._apply(operator.sub, self, other)

    def __rsub__(self, other: Any) -> Any:
        return self._apply(operator.sub, other, self)

    def __truediv__(self, other: Any) -> Any:
        return self._apply(operator.truediv, self, other)

    def fused(self, a: Any, b: Any, c: Any) -> Any:
        if _is(c, 0) or any(_is(factor, exact) for factor in (a, b) for exact in (0, 1)):
            return a * b + c
        return _Symbol(self.builder, emit_fma(self.builder, [self._vector(v) for v in (a, b, c)]))


@dataclass(frozen=True)
class _Memory:
    builder: ir.IRBuilder
    pointer: ir.Value
    absent: int

    def _row(self, edge: np.integer) -> ir.Value:
        return self.builder.gep(self.pointer, [ir.IntType(64)(int(edge))], inbounds=True)

    def __getitem__(self, edge: np.integer) -> Any:
        if edge == self.absent:
            return 0.0
        return _Symbol(self.builder, self.builder.load(self._row(edge), align=8))

    def __setitem__(self, edge: np.integer, symbol: _Symbol) -> None:
        self.builder.store(symbol.value, self._row(edge), align=8)
