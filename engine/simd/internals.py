"""All that we take from Numba's internals, which any release of it may change."""

import textwrap
from collections.abc import Iterator
from contextlib import contextmanager

import numba

from ..errors import NumbaMismatch

__all__ = [
    "AttributeTemplate", "BaseLower", "CFunc", "CompileResult", "NativeValue", "NullCache",
    "blaming_untried_numba", "cgutils", "global_compiler_lock", "infer_getattr", "infer_global",
    "lower_getattr_generic", "lower_setattr_generic", "make_concrete_template", "replace_cache",
    "serialize",
]  # fmt: skip

_NEWEST_TRIED = (0, 68)


def _mismatch(cause: object) -> NumbaMismatch:
    """The error that tells the user which release of Numba to install."""
    major, minor = _NEWEST_TRIED
    return NumbaMismatch(
        f"Numba {numba.__version__} does not work with this curvflow "
        f"({textwrap.shorten(str(cause), 100, placeholder='…')}). "
        f'Upgrade curvflow, or run: pip install "numba=={major}.{minor}.*"'
    )


try:
    from numba.core import cgutils, serialize
    from numba.core.caching import NullCache
    from numba.core.ccallback import CFunc
    from numba.core.compiler import CompileResult
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.lowering import BaseLower
    from numba.core.typing.templates import AttributeTemplate, infer_global, make_concrete_template
    from numba.extending import (
        NativeValue,
        infer_getattr,
        lower_getattr_generic,
        lower_setattr_generic,
    )

    # The cache would take the lack of these for trouble with the disk.
    _USED_BY_THE_CACHE = CompileResult._rebuild, CompileResult._reduce, serialize.dumps
except (ImportError, AttributeError) as error:
    raise _mismatch(error) from error


def replace_cache(compiled: object, cache: NullCache) -> None:
    """Give a compiled function our cache in place of Numba's own.

    If Numba renamed the attribute, ours would be ignored, and every command would compile in
    silence. So that is an error.
    """
    if not hasattr(compiled, "_cache"):
        raise _mismatch(f"{type(compiled).__name__} has no _cache")
    compiled._cache = cache


@contextmanager
def blaming_untried_numba() -> Iterator[None]:
    """Turn a failure to compile into a NumbaMismatch, if Numba is newer than we have tried.

    With a release that we have tried, a failure is a bug in the kernel.
    """
    try:
        yield
    except (NumbaMismatch, MemoryError, OSError):
        raise
    except Exception as error:
        if numba.version_info.short <= _NEWEST_TRIED:
            raise
        raise _mismatch(error) from error
