"""One writer for each folder. The system drops the lock when its holder dies."""

import errno
import fcntl
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...engine.errors import InputError
from ..errors import SweepError

log = logging.getLogger("curvflow")

LOCK = "_lock"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / LOCK).open("a")
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror}. Mend that, or choose another folder."
        ) from None
    with file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                raise InputError(
                    f"Another curvflow command is writing to {folder}. Wait for it to finish, or "
                    "use another output; curvflow table pools folders."
                ) from None
            log.warning("%s has no file locks. Let only one command write to it at a time.", folder)
        yield


@contextmanager
def reporting_disk_errors(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SweepError(
            f"Cannot write to {folder}: {error.strerror or error}. What is stored is intact. "
            "Free some space or mend the permissions, then continue."
        ) from None
