"""From a path to bytes, and from bytes to the clean, numbered lines that readers are given."""

import gzip
import io
import re
import sys
import unicodedata
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from charset_normalizer import from_bytes

from ..bounds import MAX_FILE_BYTES
from ..errors import InputError
from .messages import Notes

MAX_LINES = 3_000_000  # enough for showg's lists of the connected graphs on 9 vertices
SAMPLE_LINES = 200  # by which a format, a separator or a title is recognised

# A spreadsheet's errors, such as #N/A, are cells and no comments.
_NO_COMMENT = r"(?![^\S\n]*+(?:$|#(?!DIV/0!|N/A|REF!|VALUE!)|%|//|```))"
_CONTENT_LINE = re.compile(rf"(?m)^{_NO_COMMENT}.+")
_TRAILING_COMMENT = re.compile(r'(?<!\s)\s++(#(?!\d)|%\s|//\s)[^"]*+$')


class Line(NamedTuple):
    """A line of the file, with its number from 1."""

    number: int
    text: str


class Row(NamedTuple):
    """A row of a table, with the number of the line that it stands in."""

    line: int
    cells: list[str]


@dataclass(frozen=True)
class Source:
    """A file's text, the settings that say how to read it, and the notes that readers add."""

    text: str
    extension: str  # in lower case, with its dot and without .gz
    read_as: str  # the setting graph.read_as
    notes: Notes
    columns: tuple[str, ...] = ()  # the setting graph.columns
    header: bool | None = None  # the setting graph.header
    decimal: str = ""  # the mark that graph.decimal names

    @cached_property
    def sample(self) -> list[Line]:
        """The first of `lines`, which are enough to recognise a format by."""
        return list(islice(self.iter_lines(), SAMPLE_LINES))

    @cached_property
    def first_line(self) -> str:
        """The first line that is neither blank nor a comment, stripped; "" if there is none."""
        return self.sample[0].text.strip() if self.sample else ""

    @cached_property
    def opening_comments(self) -> str:
        """The comments and blank lines above `first_line`, as they stand in the text."""
        first = _CONTENT_LINE.search(self.text)
        return self.text[: first.start()] if first else self.text

    @cached_property
    def lines(self) -> list[Line]:
        """All that `iter_lines` gives. A file with more than MAX_LINES of them is refused."""
        if self.text.count("\n") > MAX_LINES and any(
            islice(_CONTENT_LINE.finditer(self.text), MAX_LINES, None)
        ):
            raise InputError(f"it is above the maximum of {MAX_LINES:,} lines. Use a smaller file.")
        return list(self.iter_lines())

    def iter_lines(self) -> Iterator[Line]:
        """The lines that are not blank, without their comments."""
        at = 1
        position = 0
        for match in _CONTENT_LINE.finditer(self.text):
            at += self.text.count("\n", position, match.start())
            text = match[0]
            position = match.end()
            if "#" in text or "%" in text or "//" in text:
                text = _TRAILING_COMMENT.sub("", text)
            yield Line(at, text)

    def line_at(self, position: int) -> int:
        """The number, from 1, of the line that holds this position in the text."""
        return self.text.count("\n", 0, position) + 1


STANDARD_INPUT = "-"

# In order of preference. The first that fits all bytes is taken, since on names the library's
# guesses of a language go wrong. So it need judge only a few bytes.
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252"]
_FIRST_THAT_FITS: dict[str, Any] = {"steps": 1, "chunk_size": 8, "threshold": 100.0}
_OTHER_CONTAINERS = {
    b"PK\x03\x04": "a zip archive or a spreadsheet",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"\xfd7zXZ": "compressed with xz",
    b"BZh91AY": "compressed with bzip2",
    b"MATLAB ": "a MATLAB workspace",
}
_GZIP_MAGIC = b"\x1f\x8b"
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19\x1b]")
# No-break spaces, the minus sign and CR become plain characters, and invisible ones are dropped.
_LOOKALIKES = str.maketrans("\u00a0\u202f\u2212\r", "  -\n", "\ufeff\u200b\x1a")


def read_bytes(path: str | Path) -> bytes:
    """The file's content, unpacked if it is gzipped."""
    try:
        data = _read_standard_input() if path == STANDARD_INPUT else _read_file(Path(path))
        if data.startswith(_GZIP_MAGIC) and len(data) <= MAX_FILE_BYTES:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_FILE_BYTES + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"its gzip data are damaged ({error}). Fetch it again.") from None
    except OSError as error:
        raise InputError(f"{error.strerror}. Check the path.") from None
    if len(data) > MAX_FILE_BYTES:
        limit = MAX_FILE_BYTES // 2**20
        raise InputError(f"it is above the maximum of {limit} MB (unpacked). Use a smaller file.")
    return data


def _read_file(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(MAX_FILE_BYTES + 1)


def _read_standard_input() -> bytes:
    if not hasattr(sys.stdin, "buffer") or sys.stdin.isatty():
        raise InputError("nothing is piped into it. Write geng -c 6 | curvflow …, or name a file.")
    return sys.stdin.buffer.read(MAX_FILE_BYTES + 1)


def decode(data: bytes) -> str:
    """The text of a file, with plain line ends and without look-alike characters."""
    for magic, kind in _OTHER_CONTAINERS.items():
        if data.startswith(magic):
            raise InputError(f"it is {kind}. Unpack it, or save the graph as CSV.")
    fitting = from_bytes(data, cp_isolation=_ENCODINGS, **_FIRST_THAT_FITS)
    found = min(fitting, key=lambda each: _ENCODINGS.index(each.encoding), default=None)
    text = str(found)
    if found is None or _CONTROL_CHARACTER.search(text):
        raise InputError("it is not text that curvflow reads. Save the graph as CSV, in UTF-8.")
    text = re.sub(r"(?<!\r)\r++\n", "\n", text)
    return unicodedata.normalize("NFC", text.translate(_LOOKALIKES))
