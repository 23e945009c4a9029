"""Errors of the machinery, as opposed to the input."""

import errno
import os
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..engine.errors import NumbaMismatch, mend_for


class SweepError(RuntimeError):
    """The cluster or the disk failed. What was finished is kept. Commands exit with status 1."""


@contextmanager
def reporting_disk_errors(folder: Path) -> Iterator[None]:
    """Turn an OSError in the block into a SweepError that says how to mend it."""
    try:
        yield
    except OSError as error:
        raise SweepError(
            f"Cannot write to {folder}: {error.strerror or error}. What is stored is intact. "
            f"{mend_for(error)}, then continue."
        ) from None


def describe_refusal(error: BaseException) -> str | None:
    """One line with the cause and the mend, if the system or the environment is to blame.

    None for any other error, which is a bug and deserves its traceback.
    """
    if isinstance(error, NumbaMismatch):
        return str(error)
    text = " ".join(str(error).split()).rstrip(".")
    if isinstance(error, MemoryError) or "failed to map segment" in text:
        return describe_refusal(OSError(errno.ENOMEM, "There is not enough memory"))
    if isinstance(error, RuntimeError) and "start new thread" in text:
        return "The system refuses another thread. Raise ulimit -u or -v, or lower cluster.workers."
    if isinstance(error, FileNotFoundError) and not _has_working_folder():
        return "The working folder has been deleted. Change to one that exists."
    if isinstance(error, FileNotFoundError) and "temporary directory" in text:
        return f"{error.strerror}. Set TMPDIR to a folder that can be written to."
    if isinstance(error, OSError):
        is_to_blame = isinstance(error.filename, str) and error.errno != errno.EMFILE
        name = f"{error.filename}: " if is_to_blame else ""
        return f"{name}{error.strerror or text}. {mend_for(error)}, and try again."
    if isinstance(error, UnicodeEncodeError) and isinstance(error.object, str):
        around = error.object[max(0, error.start - 60) : error.end + 60]
        return (
            f"{around!r} is not valid in {error.encoding}. Rename it, or set PYTHONUTF8=1 if the "
            "system's encoding is not UTF-8."
        )
    # Libraries read their settings files and environment variables as they are imported.
    module = _module_being_imported(error)
    if module is not None and not module.startswith(("curvflow", "__main__")):
        return (
            f"{module.partition('.')[0]} cannot be loaded ({text}). Check its settings files "
            "and environment variables, or install it again."
        )
    if isinstance(error, ModuleNotFoundError) and not (error.name or "").startswith("curvflow"):
        return f"{text}. Install it, or remove the setting that asks for it."
    return describe_refusal(error.__cause__) if error.__cause__ else None


def _module_being_imported(error: BaseException) -> str | None:
    """The name of the innermost module whose top-level code the error came through, if any."""
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    for frame in reversed(frames):
        if frame.f_code.co_name == "<module>":
            return frame.f_globals.get("__name__", "")
    return None


def _has_working_folder() -> bool:
    try:
        return bool(os.getcwd())
    except OSError:
        return False
