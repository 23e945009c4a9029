"""How kernels are compiled."""

import threading
import time
from collections.abc import Callable
from functools import cache
from typing import Any

import numba

from .bounds_checks import CHECKS_BOUNDS
from .cache import KernelCache
from .internals import CFunc, blaming_untried_numba, global_compiler_lock, replace_cache

# error_model turns x / 0 into inf, as vectors do. Without _nrt, no array is counted or allocated.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "boundscheck": CHECKS_BOUNDS}


class _CompileClock(threading.local):
    """Adds up the time that a thread spends compiling, which says nothing about what runs cost.

    Code that compiles stands in a `with` block of it.
    """

    seconds = 0.0

    def __enter__(self) -> None:
        self.seconds -= time.monotonic()

    def __exit__(self, *_: object) -> None:
        self.seconds += time.monotonic()


compile_clock = _CompileClock()


def running_time() -> float:
    """A clock in seconds like time.monotonic, which stands still while a graph's code compiles."""
    return time.monotonic() - compile_clock.seconds


@blaming_untried_numba()
def kernel(function: Callable[..., Any], *, allocates: bool = False) -> Any:
    """Compile a function that Python calls, and cache it. It makes no arrays unless `allocates`."""
    options = _OPTIONS | {"_nrt": allocates, "no_cfunc_wrapper": True}
    # It releases the GIL, so that a worker's heartbeats still reach Dask.
    compiled: Any = numba.njit(nogil=True, **options)(function)
    compiled.compile = blaming_untried_numba()(compiled.compile)
    replace_cache(compiled, KernelCache(function))
    return compiled


def allocating_kernel(function: Callable[..., Any]) -> Any:
    """Compile a kernel that may make arrays of its own."""
    return kernel(function, allocates=True)


@blaming_untried_numba()
def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call."""
    return numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


@cache
@blaming_untried_numba()
def c_function(function: Callable[..., Any], signature: Any) -> Any:
    """Compile a function that kernels call by its `address`, so that they need not contain it."""
    compiled = CFunc(function, (signature.args, signature.return_type), {}, dict(_OPTIONS))
    replace_cache(compiled, KernelCache(function))
    with compile_clock, global_compiler_lock:
        config: Any = numba.config
        users_setting = config.LOOP_VECTORIZE
        config.LOOP_VECTORIZE = 0  # these functions' vectors are explicit
        try:
            compiled.compile()
        finally:
            config.LOOP_VECTORIZE = users_setting
    return compiled
