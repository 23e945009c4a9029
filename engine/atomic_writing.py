"""Writing a file under a temporary name and renaming it, so that no reader sees half of it."""

import os
import shutil
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

TEMPORARY_PREFIX = ".curvflow-"  # the dot hides it from Parquet readers
_COPY_BYTES = 2**20  # at a time


def write_temporary(folder: Path, content: bytes | memoryview | Path, *, sync: bool) -> Path:
    """Write the content, or a copy of a file, to a new hidden file, and give its path.

    `sync` waits until it is on the disk. A failure leaves no file.
    """
    path = folder / f"{TEMPORARY_PREFIX}{uuid.uuid4().hex}.tmp"
    try:
        with path.open("xb") as file:
            if isinstance(content, Path):
                with content.open("rb") as source:
                    shutil.copyfileobj(source, file, _COPY_BYTES)
            else:
                file.write(content)
            if sync:
                file.flush()
                os.fsync(file.fileno())
    except BaseException:
        with suppress(OSError):
            path.unlink()
        raise
    return path


def write_and_rename(
    path: Path,
    content: bytes | memoryview,
    *,
    sync: bool,
    rename: Callable[[Path, Path], object] = os.replace,
) -> None:
    """Write a temporary file beside `path`, and have `rename` put it in that one's place.

    Without `sync`, a crash of the machine may leave the file damaged.
    """
    temporary = write_temporary(path.parent, content, sync=sync)
    try:
        rename(temporary, path)
    except BaseException:
        with suppress(OSError):
            temporary.unlink()
        raise
