"""The errors that curvflow raises on purpose, and the simplest checks of what users give it.

Each message names the cause and the mend.
"""

import errno
import math
import os
import re
from collections.abc import Iterable
from numbers import Real
from pathlib import Path
from typing import Any

_MENDS = {
    **dict.fromkeys((errno.ENOSPC, errno.EDQUOT), "Free some space"),
    **dict.fromkeys((errno.EACCES, errno.EPERM), "Mend the permissions, or use another place"),
    **dict.fromkeys((errno.EMFILE, errno.ENFILE), "Raise ulimit -n, or lower cluster.workers"),
    **dict.fromkeys((errno.ENOENT, errno.ENOTDIR, errno.EISDIR, errno.ELOOP), "Check the path"),
    **dict.fromkeys((errno.EINVAL, errno.EILSEQ), "Use a name that this system allows"),
    errno.ENAMETOOLONG: "Use a shorter name",
    errno.EROFS: "Use a disk that can be written to",
    errno.EFBIG: "Raise ulimit -f, or use a disk that takes larger files",
    errno.EAGAIN: "Raise ulimit -u, or lower cluster.workers",
    errno.ENOMEM: "Free some memory, raise ulimit -v, or lower cluster.workers",
}


class InputError(ValueError):
    """An argument, setting or file is not valid. Commands exit with status 2.

    Examples:
        >>> srw([[0, 2], [1, 0]])
        Traceback (most recent call last):
        curvflow.engine.errors.InputError: A[0][1] is 2, but an adjacency matrix has only 0 and 1.
    """


class FlowError(RuntimeError):
    """A single flow blew up or did not converge.

    Examples:
        >>> norm_curv_flow_lim(path(4), srw(path(4)), t_lim=1)
        Traceback (most recent call last):
        curvflow.engine.errors.FlowError: The flow did not converge by t_lim = 1. ...
    """


class NumbaMismatch(ImportError):
    """The installed Numba has changed internals that our kernels rely on."""


def scalar(value: Any) -> Any:
    """The number in a 0-d array, and anything else as it is."""
    return value[()] if getattr(value, "ndim", None) == 0 and hasattr(value, "__len__") else value


def is_iterable(value: Any) -> bool:
    """Whether a value can be iterated over. A 0-d array claims that it can, but cannot."""
    return isinstance(value, Iterable) and getattr(value, "ndim", None) != 0


def one_or_many(value: Any) -> list[Any]:
    """The items of an argument that takes one value or several. A text counts as one."""
    return list(value) if is_iterable(value) and not isinstance(value, str) else [value]


def quoted(value: Any) -> str:
    """A value as a message quotes it. A number keeps all its digits, and gains none."""
    value = scalar(value)
    if isinstance(value, Real) and not isinstance(value, bool):
        return str(value).removesuffix(".0")
    return repr(value)


def require_number(name: str, value: Any, low: float, high: float = math.inf) -> float:
    """Return `value` as a float if it is a finite number in [low, high]."""
    value = scalar(value)
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and low <= value <= high and abs(value) < 1e300):
        bounds = f"from {quoted(low)} to {quoted(high)}"
        if high == math.inf:
            bounds = f"of at least {quoted(low)}"
        raise InputError(f"{name} is {quoted(value)}; give a number {bounds}.")
    return float(value)


def require_integer(name: str, value: Any, low: int, high: int) -> int:
    """Return `value` as an int if it is a whole number in [low, high]; 1e6 counts."""
    value = scalar(value)
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and low <= value <= high and value == int(value)):
        raise InputError(
            f"{name} is {quoted(value)}; give a whole number from {low:,} to {high:,}."
        )
    return int(value)


def user_path(name: str | os.PathLike[str]) -> Path:
    """The path that a user gave, with ~ expanded where it names a home.

    Path.expanduser raises where it names none.
    """
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"{repr(name)[:60]} is no path. Give a text or a pathlib.Path.")
    return Path(os.path.expanduser(name))


def valid_text(text: str) -> str:
    """The text, with escapes such as \\xf6 for what is not Unicode.

    Python hands us such text where a file's name is not UTF-8, and Arrow and Matplotlib refuse it.
    """

    def escape(found: re.Match[str]) -> str:
        code = ord(found[0])
        is_raw_byte = 0xDC80 <= code <= 0xDCFF  # how Python holds a byte that it could not decode
        return f"\\x{code & 0xFF:x}" if is_raw_byte else f"\\u{code:x}"

    return text if text.isascii() else re.sub(r"[\ud800-\udfff]", escape, text)


def is_open_elsewhere(error: OSError) -> bool:
    """Whether Windows may have refused because some program has the file open."""
    return getattr(error, "winerror", None) in (5, 32)  # access denied, sharing violation


def is_exhaustion(error: OSError) -> bool:
    """Whether the disk or the system failed. Then the user's path is not to blame."""
    limits = errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.ENOMEM, errno.EMFILE, errno.ENFILE
    return error.errno in (*limits, errno.EIO)


def mend_for(error: OSError) -> str:
    """What a user can do about the error, as a sentence without its full stop."""
    if is_open_elsewhere(error):
        return "Close the program that has the file open, or mend the permissions"
    return _MENDS.get(error.errno or 0, "Mend that")


def counted(count: int, one: str, many: str | None = None) -> str:
    """A number with its noun, such as "1 run" and "2,000 runs"."""
    return f"1 {one}" if count == 1 else f"{count:,} {many or one + 's'}"
