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
    """Adds up a thread's time in its blocks, which says nothing about what runs cost."""

    seconds = 0.0

    def __enter__(self) -> None:
        self.seconds -= time.monotonic()

    def __exit__(self, *_: object) -> None:
        self.seconds += time.monotonic()


compile_clock = _CompileClock()


def running_time() -> float:
    """As time.monotonic, but it stands still while code for a graph is compiled."""
    return time.monotonic() - compile_clock.seconds


@blaming_untried_numba()
def kernel(function: Callable[..., Any], *, allocates: bool = False) -> Any:
    """Compile a function that Python calls, and cache it."""
    options = _OPTIONS | {"_nrt": allocates, "no_cfunc_wrapper": True}
    compiled: Any = numba.njit(nogil=True, **options)(function)  # for Dask's heartbeats
    compiled.compile = blaming_untried_numba()(compiled.compile)
    replace_cache(compiled, KernelCache(function))
    return compiled


def allocating_kernel(function: Callable[..., Any]) -> Any:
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
        users = config.LOOP_VECTORIZE
        config.LOOP_VECTORIZE = 0  # their vectors are explicit
        try:
            compiled.compile()
        finally:
            config.LOOP_VECTORIZE = users
    return compiled
