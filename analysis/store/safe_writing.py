"""Writing safely: a crash leaves a file's old content or its new, and a folder has one writer.

The system drops a folder's lock when its holder dies. For locks that reach only one node of a
cluster, see `heartbeat`.
"""

import os
import shutil
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

from ...engine.atomic_writing import TEMPORARY_PREFIX, write_and_rename, write_temporary
from ...engine.errors import InputError, is_exhaustion
from . import heartbeat
from .systems import retry_while_open

LOCK = "_lock"
# `is_locked` holds the lock for an instant, so one refusal shows no writer.
_LOCK_TRIES = 10  # in order to write
_LOOK_TRIES = 3  # in `is_locked`
_SECONDS_BETWEEN_TRIES = 0.03

_held: dict[Path, Path] = {}  # the folders that this process has locked, and its heartbeat in each


def write_hidden(folder: Path, content: bytes | memoryview | Path) -> Path:
    """Write and sync a hidden file, or a hidden copy of a file, ready to be renamed."""
    return write_temporary(folder, content, sync=True)


def publish(hidden: Path, path: Path) -> None:
    """Rename a hidden file to `path` and sync the folder, unless we have lost that folder."""
    _require_still_held(path.parent)
    retry_while_open(hidden.replace, path)
    with suppress(OSError):  # Windows and some network file systems can't sync a folder
        descriptor = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def write_atomically(path: Path, content: bytes | memoryview) -> None:
    """Write or replace a file, so that even a crash leaves its old content or its new."""
    write_and_rename(path, content, sync=True, rename=publish)


def remove(path: Path) -> None:
    """Delete a file or a whole folder, unless we have lost the folder that it is in."""
    _require_still_held(path.parent)
    is_folder = path.is_dir() and not path.is_symlink()
    retry_while_open(shutil.rmtree if is_folder else os.unlink, path)


def clear_leftovers(folder: Path) -> None:
    """Delete the temporary files of a crashed writer. Only the lock's holder may call this."""
    _require_still_held(folder)
    for leftover in folder.glob(f"{TEMPORARY_PREFIX}*"):
        if leftover.is_dir():
            shutil.rmtree(leftover, ignore_errors=True)
        elif not leftover.name.startswith(heartbeat.PREFIX):
            with suppress(OSError):  # it harms nobody, and the next writer tries again
                leftover.unlink()


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Be the folder's only writer, and make it if need be. Raises `Busy` if it has another."""
    with ExitStack() as stack:
        is_made = False
        try:
            _make(folder)
            is_made = True
            file = stack.enter_context((folder / LOCK).open("ab"))
            with suppress(OSError):  # on a file system without locks, the heartbeat has to do
                if not stack.enter_context(_lock(file, _LOCK_TRIES)):
                    raise heartbeat.busy(folder)
            _held[folder] = stack.enter_context(heartbeat.beating(folder))
        except OSError as error:
            if isinstance(error, FileNotFoundError) and is_made:  # a merge has removed it
                raise heartbeat.busy(folder) from None
            if is_exhaustion(error):
                raise
            raise InputError(
                f"Cannot write to {folder}: {error.strerror}. Mend that, or choose another folder."
            ) from None
        stack.callback(_held.pop, folder)
        try:
            yield
        except Exception:
            _require_still_held(folder)  # if not, that is the cause
            raise


def _make(folder: Path) -> None:
    """Make a folder, although a merge may remove it or its parent while they are empty."""
    for _ in range(_LOCK_TRIES):
        with suppress(FileNotFoundError, FileExistsError):
            return folder.mkdir(parents=True, exist_ok=True)
    return folder.mkdir(parents=True, exist_ok=True)


def is_locked(folder: Path) -> bool:
    """Whether a command is writing to the folder now. False if that can't be told."""
    path = folder / LOCK
    mode = "r+b" if os.access(path, os.W_OK) else "rb"  # NFS locks only what is open for writing
    with suppress(OSError), path.open(mode) as file, _lock(file, _LOOK_TRIES) as is_ours:
        if not is_ours:
            return True
    with suppress(OSError):
        return heartbeat.has_writer(folder)
    return False


@contextmanager
def _lock(file: IO[bytes], tries: int) -> Iterator[bool]:
    """Hold the system's lock on an open file if it can be had, and give whether it could."""
    import filelock  # noqa: PLC0415 (workers and most commands lock nothing)

    for _ in range(tries):
        if filelock.lock_descriptor(file.fileno(), blocking=False):
            try:
                yield True
            finally:
                with suppress(OSError):  # Windows may be slow to unlock a file that is only closed
                    filelock.unlock_descriptor(file.fileno())
            return
        time.sleep(_SECONDS_BETWEEN_TRIES)
    yield False


def _require_still_held(folder: Path) -> None:
    """Refuse to go on if we have locked the folder, and our heartbeat's file is gone."""
    if folder in _held and not os.path.exists(_held[folder]):
        raise InputError(
            f"This command has lost {folder}: another took it over while this one stood still, or "
            "it was moved or deleted. curvflow status shows what it holds."
        ) from None
