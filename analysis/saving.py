"""Writing pictures and reports where the user asks."""

import base64
import io
import os
from pathlib import Path
from typing import TYPE_CHECKING

from ..engine.errors import InputError, is_exhaustion, mend_for, user_path
from .store.manifest import require_outside_sweeps
from .store.safe_writing import write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def output_path(name: str | os.PathLike[str], suffixes: tuple[str, ...]) -> Path:
    """The path of a file that a user asks for, which must end in one of `suffixes`.

    A file that could not or should not be written is refused here, before any work.
    """
    path = user_path(name)
    if path.suffix.lower() not in suffixes or os.path.isdir(path):
        raise InputError(
            f"Cannot write {path}. Give a file name that ends in {' or '.join(suffixes)}."
        )
    require_outside_sweeps(path)
    parents = path.absolute().parents
    existing = next(filter(os.path.exists, parents), parents[-1])  # a drive may be missing
    if not (existing.is_dir() and os.access(existing, os.W_OK)):
        raise InputError(f"Cannot write {path}: {existing} is no writable folder. Choose another.")
    return path


def picture_path(name: str) -> Path:
    """The checked path of a picture, in PNG, PDF or SVG."""
    return output_path(name, (".png", ".pdf", ".svg"))


def picture(figure: "Figure", format: str, dpi: int = 300) -> bytes:
    """The content of the figure's file in this format."""
    content = io.BytesIO()
    figure.savefig(content, format=format, dpi=dpi)
    return content.getvalue()


def data_url(figure: "Figure") -> str:
    """The figure as the source of an image in a web page."""
    return "data:image/png;base64," + base64.b64encode(picture(figure, "png", dpi=200)).decode()


def save_figure(figure: "Figure", path: Path) -> None:
    """Write a figure in the format that the path's suffix names."""
    save(path, picture(figure, path.suffix.lower()[1:]))


def save(path: Path, content: bytes) -> None:
    """Write a file atomically, and make its folder if need be.

    A failure is an InputError, unless the disk or the system is to blame.
    """
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, content)
    except OSError as error:
        if is_exhaustion(error):
            raise OSError(error.errno, error.strerror, str(path)) from None
        raise InputError(f"Cannot write {path}: {error.strerror}. {mend_for(error)}.") from None
