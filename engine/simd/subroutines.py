"""Large kernels that call each other through pointers.

Numba copies a callee into each caller and optimises it there again, which would double the time
to compile RODAS4. A subroutine is compiled once, alone, for the types that its annotations give. So
several processes can also share the work.
"""

import ctypes
from collections.abc import Callable
from functools import wraps
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin

from .bounds_checks import CHECKS_BOUNDS
from .cache import KernelCache
from .compiling import c_function
from .internals import global_compiler_lock, infer_global, make_concrete_template
from .structs import Pointer, numba_type

_C_TYPES: dict[Any, Any] = {types.int64: ctypes.c_int64, types.float64: ctypes.c_double}


def _c_types(kind: types.Type) -> list[Any]:
    """The C types as which an argument is passed. With checks, an array brings its size."""
    if isinstance(kind, Pointer) and CHECKS_BOUNDS:
        return [ctypes.c_void_p, ctypes.c_int64]
    return [_C_TYPES.get(kind, ctypes.c_void_p)]


def _c_values(argument: Any) -> list[Any]:
    """The values that Python passes for an argument, to match `_c_types`."""
    if not isinstance(argument, np.ndarray):
        return [argument]
    return [argument.ctypes.data, argument.size] if CHECKS_BOUNDS else [argument.ctypes.data]


class _Subroutine:
    """A function with its signature, and the pointer through which compiled code calls it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        # As int64, since C leaves the upper bits of a bool open.
        hints = (int if hint is bool else hint for hint in function.__annotations__.values())
        *arguments, result = map(numba_type, hints)
        self.function = function
        self.signature = (result or types.void)(*arguments)
        self.pointer = ctypes.c_void_p()
        self.symbol = f"{function.__module__}.{function.__name__}"
        llvm.add_symbol(self.symbol, ctypes.addressof(self.pointer))
        self.takes_arrays = any(isinstance(kind, Pointer) for kind in arguments)
        c_arguments = (c_type for kind in arguments for c_type in _c_types(kind))
        self.c_type = ctypes.CFUNCTYPE(_C_TYPES.get(result), *c_arguments)

    def load(self) -> None:
        """Compile the function, or read it from the cache, and set the pointer."""
        self.pointer.value = c_function(self.function, self.signature).address
        self.from_python = self.c_type(self.pointer.value)

    def emit_call(self, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Emit a call through the pointer, which need not be set until the call is made."""
        result = context.get_value_type(signature.return_type)
        callee = ir.FunctionType(result, [each.type for each in arguments]).as_pointer()
        pointer = builder.module.globals.get(self.symbol)
        pointer = pointer or ir.GlobalVariable(builder.module, callee, self.symbol)
        return builder.call(builder.load(pointer), arguments)


_unloaded: list[_Subroutine] = []


def subroutine(function: Callable[..., Any]) -> Any:
    """Make a function a subroutine, which is compiled on first use.

    Python and other subroutines may call it, but no kernel, which would not load it first.
    """
    own = _Subroutine(function)
    _unloaded.append(own)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        if _unloaded:  # all of them, since this one may call any
            load_subroutines()
        if own.takes_arrays:  # `arguments` keeps them alive
            return own.from_python(*(value for each in arguments for value in _c_values(each)))
        return own.from_python(*arguments)

    template = make_concrete_template(own.symbol, call, [own.signature])
    infer_global(call, types.Function(template))
    lower_builtin(call, *own.signature.args)(own.emit_call)
    return call


def load_subroutines(*, backwards: bool = False) -> None:
    """Compile every subroutine that is not loaded yet, or read it from the cache.

    Two processes that go in opposite directions each find the other's half in the cache.
    """
    with global_compiler_lock:
        while _unloaded:
            place = -1 if backwards else 0
            _unloaded[place].load()
            del _unloaded[place]


def await_caching() -> bool:
    """Whether the subroutines have yet to be compiled, and would then be kept for others.

    The last one stands for them all.
    """
    return any(KernelCache(own.function).awaits(own.signature) for own in _unloaded[-1:])
