"""From a path to bytes, and from bytes to the clean, numbered lines that readers are given."""

import codecs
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
from typing import NamedTuple

from ..bounds import MAX_FILE_BYTES
from ..errors import InputError
from .messages import Notes

MAX_LINES = 3_000_000  # enough for showg's lists of the connected graphs on 9 vertices
SAMPLE_LINES = 200

_NO_COMMENT = r"(?![^\S\n]*+(?:$|#(?!DIV/0!|N/A|REF!|VALUE!)|%|//|```))"
_CONTENT_LINE = re.compile(rf"(?m)^{_NO_COMMENT}.+")
_TRAILING_COMMENT = re.compile(r'(?<!\s)\s++(#(?!\d)|%\s|//\s)[^"]*+$')


class Line(NamedTuple):
    number: int
    text: str


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Source:
    text: str
    extension: str  # in lower case, with its dot and without .gz
    read_as: str  # the setting graph.read_as
    notes: Notes
    columns: tuple[str, ...] = ()  # the setting graph.columns

    @cached_property
    def sample(self) -> list[Line]:
        """The first of `lines`, which are enough to recognise a format by."""
        return list(islice(self.iter_lines(), SAMPLE_LINES))

    @cached_property
    def first_line(self) -> str:
        return self.sample[0].text.strip() if self.sample else ""

    @cached_property
    def opening_comments(self) -> str:
        first = _CONTENT_LINE.search(self.text)
        return self.text[: first.start()] if first else self.text

    @cached_property
    def lines(self) -> list[Line]:
        if self.text.count("\n") > MAX_LINES and any(
            islice(_CONTENT_LINE.finditer(self.text), MAX_LINES, None)
        ):
            raise InputError(f"it is above the maximum of {MAX_LINES:,} lines. Use a smaller file.")
        return list(self.iter_lines())

    def iter_lines(self) -> Iterator[Line]:
        """The lines that are not blank, without their comments."""
        at, position = 1, 0
        for match in _CONTENT_LINE.finditer(self.text):
            at += self.text.count("\n", position, match.start())
            text, position = match[0], match.end()
            if "#" in text or "%" in text or "//" in text:
                text = _TRAILING_COMMENT.sub("", text)
            yield Line(at, text)

    def line_at(self, position: int) -> int:
        return self.text.count("\n", 0, position) + 1


STANDARD_INPUT = "-"

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_OTHER_CONTAINERS = {
    b"PK\x03\x04": "a zip archive or a spreadsheet",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"\xfd7zXZ": "compressed with xz",
    b"BZh91AY": "compressed with bzip2",
    b"MATLAB ": "a MATLAB workspace",
}
# No-break spaces, the minus sign and CR become plain characters, and invisible ones are dropped.
_LOOKALIKES = str.maketrans("\u00a0\u202f\u2212\r", "  -\n", "\ufeff\u200b\x1a")


def read_bytes(path: str | Path) -> bytes:
    """The file's content, unpacked if it is gzipped."""
    try:
        data = _read_standard_input() if path == STANDARD_INPUT else _read_file(Path(path))
        if data.startswith(b"\x1f\x8b") and len(data) <= MAX_FILE_BYTES:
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


def decode(data: bytes, notes: Notes) -> str:
    """Guess the encoding, and normalise line ends and look-alike characters."""
    for magic, kind in _OTHER_CONTAINERS.items():
        if data.startswith(magic):
            raise InputError(f"it is {kind}. Unpack it, or save the graph as CSV.")
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 4 * data[:200].count(0) > len(data[:200]):
        encoding = "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = _decode_legacy(data, notes)
    if re.search(r"[\x00-\x08\x0e-\x19\x1b]", text):
        raise InputError("it is not text. Save the graph in a format that curvflow reads, as CSV.")
    return unicodedata.normalize("NFC", re.sub(r"(?<!\r)\r++\n", "\n", text).translate(_LOOKALIKES))


def _decode_legacy(data: bytes, notes: Notes) -> str:
    if declared := re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w-]+)", data):
        try:
            return data.decode(declared[1].decode())
        except (LookupError, UnicodeError):
            pass
    notes.append("Not UTF-8, so read as Windows-1252. If names look wrong, save it as UTF-8.")
    # Only the bytes that are not valid UTF-8 are read as Windows-1252, so a name stays one name in
    # a file that mixes both. The five bytes that Windows-1252 lacks are read as Latin-1.
    table = {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)}
    return data.decode("utf-8", "surrogateescape").translate(table)
