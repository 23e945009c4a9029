"""With CURVFLOW_CHECK_BOUNDS set, a pointer knows its size, and every access is checked.

Otherwise a pointer is a bare address, and nothing here leaves a trace in the machine code.
"""

import ctypes
import os
import sys
import traceback

import llvmlite.binding as llvm
from llvmlite import ir

from .internals import BaseLower, cgutils

SETTING = os.environ.get("CURVFLOW_CHECK_BOUNDS", "")
CHECKS_BOUNDS = SETTING not in ("", "0")
EXIT_STATUS = 70  # the usual one for a bug
_WORD = ir.IntType(64)
_STOP = "curvflow.out_of_range"


def pointer_type(entry: ir.Type) -> ir.Type:
    """The LLVM type of a pointer to such entries: an address, and with checks also a size."""
    address = entry.as_pointer()
    return ir.LiteralStructType([address, _WORD]) if CHECKS_BOUNDS else address


def make_pointer(builder: ir.IRBuilder, address: ir.Value, size: ir.Value) -> ir.Value:
    """A value of `pointer_type`. `size` counts the numbers from this address on."""
    return cgutils.make_anonymous_struct(builder, [address, size]) if CHECKS_BOUNDS else address


def address_of(builder: ir.IRBuilder, pointer: ir.Value) -> ir.Value:
    """The pointer's bare address, without any size."""
    return builder.extract_value(pointer, 0) if CHECKS_BOUNDS else pointer


def advanced(builder: ir.IRBuilder, pointer: ir.Value, start: ir.Value) -> ir.Value:
    """pointer[start:], which is empty if `start` is out of range."""
    address = builder.gep(address_of(builder, pointer), [start], inbounds=True)
    if not CHECKS_BOUNDS:
        return address
    size = builder.extract_value(pointer, 1)
    is_inside = builder.icmp_unsigned("<", start, size)
    left = builder.select(is_inside, builder.sub(size, start), _WORD(0))
    return make_pointer(builder, address, left)


def check_access(builder: ir.IRBuilder, pointer: ir.Value, index: ir.Value, width: int = 1) -> None:
    """Emit a check that the pointer reaches over its index-th group of `width` numbers."""
    if CHECKS_BOUNDS:
        check_index(builder, index, builder.udiv(builder.extract_value(pointer, 1), _WORD(width)))


def check_index(builder: ir.IRBuilder, index: ir.Value, count: ir.Value) -> None:
    """Emit code that ends the process unless 0 ≤ index < count, if bounds are checked."""
    if not CHECKS_BOUNDS:
        return
    module = builder.module
    # Read as unsigned, a negative index is too large.
    with builder.if_then(builder.icmp_unsigned(">=", index, count), likely=False):
        text = cgutils.make_bytearray(os.fsencode(_line_being_compiled()) + b"\0")
        place = cgutils.global_constant(module, module.get_unique_name("place"), text)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _WORD, _WORD])
        stop = cgutils.get_or_insert_function(module, kind, _STOP)
        builder.call(stop, [builder.bitcast(place, cgutils.voidptr_t), index, count])
        builder.unreachable()


def _line_being_compiled() -> str:
    """The file and line of the kernel's code that is being compiled, as "file:line".

    Numba does not tell an intrinsic where it is used, but the caller that lowers it knows.
    """
    for frame, _ in traceback.walk_stack(None):
        if isinstance(lowerer := frame.f_locals.get("self"), BaseLower):
            return f"{lowerer.loc.filename}:{lowerer.loc.line}"
    return "unrolled code"


@ctypes.CFUNCTYPE(None, ctypes.c_char_p, ctypes.c_int64, ctypes.c_int64)
def _stop(place: bytes, index: int, count: int) -> None:
    """End the process, since no exception gets out of a function that is called by its address."""
    try:
        calls = "".join(traceback.format_stack(sys._getframe(1), limit=8))
        news = f"{os.fsdecode(place)}: the index {index} is out of range for the length {count}."
        os.write(2, os.fsencode(f"\n{calls}{news}\n"))
    finally:
        os._exit(EXIT_STATUS)


llvm.add_symbol(_STOP, ctypes.cast(_stop, ctypes.c_void_p).value)
