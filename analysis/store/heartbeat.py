"""How writers on different machines notice each other.

With Lustre's localflock or NFS's local_lock, every node gets a folder's lock. So a writer also
keeps a file in the folder, and rewrites it every second. Nobody starts writing while another such
file is there, and one is removed only when its process is gone or it has stopped changing.

filelock's `SoftFileLease` (4.7) would not do: it takes over from a dead holder only by exchanging
two names atomically, which NFS refuses, so there a killed writer would keep its folder for good.
So would one that left an empty file, on any file system.
"""

import logging
import os
import socket
import threading
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from itertools import count
from pathlib import Path
from typing import NamedTuple

import psutil

from ...engine.errors import InputError
from .systems import retry_while_open

log = logging.getLogger("curvflow")

PREFIX = ".curvflow-writer-"
_BEAT_SECONDS = 1.0
_SILENT_SECONDS = 30.0  # after which a writer on another machine counts as dead
_WATCH_SECONDS = 4.0  # of that silence are seen by us, since the nodes' clocks may differ
# A writer's states. It is waiting until the others' files are gone.
_WAITING = b"waiting"
_WRITING = b"writing"


class Busy(InputError):
    """Another command is writing to the folder."""


class _Beat(NamedTuple):
    """What a writer's file held when it was read."""

    text: bytes  # the state, a count and the host's name
    time: float  # of the file's last change


@contextmanager
def beating(folder: Path) -> Iterator[Path]:
    """Become the folder's only writer. Gives our file, which is gone if another takes over."""
    own = folder / f"{PREFIX}{_machine()}-{_process(os.getpid())}-{_identity(folder)}"
    is_writing = threading.Event()
    is_done = threading.Event()

    def beat(number: int, mode: str = "r+b") -> None:
        state = _WRITING if is_writing.is_set() else _WAITING
        with own.open(mode) as file:
            file.write(b"%s %012d %s" % (state, number, os.fsencode(socket.gethostname())))

    def keep_beating() -> None:
        numbers = count(1)
        while not is_done.wait(_BEAT_SECONDS):
            with suppress(OSError):
                beat(next(numbers))

    thread = threading.Thread(target=keep_beating, daemon=True)
    try:
        own.touch(exist_ok=False)
    except FileExistsError:  # another thread of ours
        raise busy(folder) from None
    try:
        beat(0)
        thread.start()
        _outlast_others(own)
        is_writing.set()
        yield own
    finally:
        is_done.set()
        if thread.is_alive():
            thread.join()
        with suppress(OSError):
            retry_while_open(own.unlink)


def has_writer(folder: Path) -> bool:
    """Whether some writer seems alive, told without waiting."""
    for path, beat in _beats(folder).items():
        is_alive = _is_alive_here(path)
        if is_alive or (is_alive is None and time.time() - beat.time < _SILENT_SECONDS):
            return True
    return False


def busy(folder: Path, host: str = "") -> Busy:
    """The error for a folder that has another writer, with that one's host if it is known."""
    where = f"{folder}, on {host}" if host else folder
    return Busy(
        f"Another curvflow command is writing to {where}. Wait for it to finish, or use another "
        "output; curvflow table pools folders."
    )


def _outlast_others(own: Path) -> None:
    """Return once ours is the only file. Of two that start together, the first by name stays."""
    folder = own.parent
    now = own.stat().st_mtime  # by the file system's clock
    began = time.monotonic()
    first: dict[Path, _Beat] = {}
    has_said = False
    while others := {path: beat for path, beat in _beats(folder).items() if path != own}:
        watched = time.monotonic() - began
        for path, beat in others.items():
            is_alive = _is_alive_here(path)
            if is_alive is None and first.setdefault(path, beat) != beat:  # it has beaten since
                is_alive = True
            if is_alive and (beat.text.startswith(_WRITING) or path.name < own.name):
                host = beat.text.split(b" ")[-1].decode(errors="replace")
                raise busy(folder, host)
            # One that is alive and still here has been suspended before it could give way.
            if is_alive and watched > _SILENT_SECONDS:
                raise busy(folder)
            silence = watched + max(0, now - beat.time)
            is_long_silent = watched > _WATCH_SECONDS and silence > _SILENT_SECONDS
            if is_alive is False or (is_alive is None and is_long_silent):
                retry_while_open(path.unlink, missing_ok=True)
            elif watched > _WATCH_SECONDS and not has_said:
                has_said = True
                log.warning(
                    "Another writer of %s has fallen silent. If it stays so for %d s, this one "
                    "takes over.", folder, _SILENT_SECONDS,
                )  # fmt: skip
        time.sleep(_BEAT_SECONDS / 20)


def _beats(folder: Path) -> dict[Path, _Beat]:
    """The latest beat of each writer in the folder, by its file."""
    beats = {}
    for path in folder.glob(f"{PREFIX}*"):
        # Opening a file makes NFS ask its server, where a plain stat may be a minute old.
        with suppress(FileNotFoundError):
            try:
                with path.open("rb") as file:
                    beats[path] = _Beat(file.read(1000), os.fstat(file.fileno()).st_mtime)
            except PermissionError:  # another user's
                beats[path] = _Beat(_WRITING, path.stat().st_mtime)
    return beats


def _is_alive_here(path: Path) -> bool | None:
    """Whether the process that a writer's file names is running.

    None if the file is of another machine, or may have come with a copy of the folder.
    """
    try:
        machine, pid, started, folder = path.name.removeprefix(PREFIX).split("-")
        if machine != _machine():
            return None
        if _process(int(pid)) != f"{pid}-{started}":
            return False
    except psutil.NoSuchProcess:
        return False
    except (psutil.Error, ValueError):
        return None
    return True if folder == _identity(path.parent) else None


def _process(pid: int) -> str:
    """A running process's number and the time of its start, since numbers are used again."""
    process = psutil.Process(pid)
    if process.status() == psutil.STATUS_ZOMBIE:
        raise psutil.ZombieProcess(pid)
    return f"{pid}-{process.create_time():.0f}"


@cache
def _machine() -> str:
    """A name shared by the processes that can see each other.

    The host's name is not enough, since containers may share it.
    """
    names = [socket.gethostname()]
    with suppress(OSError):
        names += [Path("/proc/sys/kernel/random/boot_id").read_text("ascii")]
        names += [os.readlink("/proc/self/ns/pid")]
    return _digest(names)


def _identity(folder: Path) -> str:
    """A name that tells a folder from its copies."""
    status = folder.stat()
    return _digest((status.st_dev, status.st_ino))


def _digest(value: object) -> str:
    return f"{zlib.crc32(ascii(value).encode()):08x}"
