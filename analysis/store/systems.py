"""What differs between systems, and no library hides: open files, and the quoting of commands."""

import os
import re
import shlex
import time
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from ...engine.errors import is_open_elsewhere

_PATIENCE_SECONDS = 10  # with a file that another program has open
_Result = TypeVar("_Result")


def retry_while_open(action: Callable[..., _Result], *arguments: Any, **options: Any) -> _Result:
    """Call `action`, and again for a while if Windows refuses because a file is open.

    It won't replace or delete one that a reader or a virus scanner has open.
    """
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        try:
            return action(*arguments, **options)
        except OSError as error:
            if not is_open_elsewhere(error) or time.monotonic() > deadline:
                raise
        time.sleep(0.02)


def shell_command(words: Iterable[str]) -> str:
    """A command to paste into this system's shell."""
    return " ".join(map(quote_for_windows if os.name == "nt" else quote_for_posix, words))


def folder_command(name: str, folder: os.PathLike[str]) -> str:
    """Our command on a folder, whose name must not look like a flag."""
    path = os.fspath(folder)
    return shell_command(["curvflow", name, f"./{path}" if path.startswith("-") else path])


def quote_for_posix(word: str) -> str:
    """A word for a POSIX shell, with escapes for what would not survive being printed.

    Those are control codes, and bytes that are not UTF-8.
    """
    if not re.search(r"[\x00-\x1f\x7f-\x9f\udc80-\udcff]", word):
        return shlex.quote(word)
    escaped = re.sub(rb"[^ -~]|['\\!]", lambda byte: b"\\%03o" % byte[0][0], os.fsencode(word))
    return f"$'{escaped.decode()}'"


def quote_for_windows(word: str) -> str:
    """A word for cmd and PowerShell, if need be in double quotes, the only ones that both know."""
    if re.fullmatch(r"[\w+=:./-]+", word):
        return word
    # A backslash is special only before a quote.
    return '"' + re.sub(r'(\\*)("|\Z)', lambda end: 2 * end[1] + 2 * end[2], word) + '"'
