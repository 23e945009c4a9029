"""A matrix as R prints it: with [1,] and [,1] or names, in blocks of columns, perhaps sparse."""

import re
from collections.abc import Iterator
from dataclasses import replace

from ..file_graph import FileGraph
from ..messages import SECOND_MATRIX, LineError, require_announced_count
from ..numerals import number
from ..source import Line, Row, Source
from ..tabular.matrix import MatrixLayout, read_matrix
from ..tabular.plain_table import read_rows

_CLASS = re.compile(r'\s*(\d{1,18}) x (\d{1,18}) (?:\w+ )?Matrix of class "\w+".*')
_ROW_NUMBER = re.compile(r"\s*\[(\d+),\](?=\s)")
_COLUMN_NUMBER = re.compile(r"\[,\d+\]")
_REMARK = re.compile(r"\s*(>|\[\[ suppressing \d+ column names)")
_SPARSE = {".": "0", "|": "1", ":": "0"}  # how the package Matrix prints absent and logical entries


def recognises(source: Source) -> bool:
    """Whether the file has R's labels or class line, or named rows in blocks of columns."""
    return _has_r_notation(source) or _is_wrapped_with_names(source)


def read(source: Source) -> Iterator[FileGraph]:
    """The graph of the one printed matrix, whose rows may also be edges."""
    lines = [line for line in source.lines if not _REMARK.match(line.text)]
    for at, text in lines:
        if re.search(r"reached .*max\.print|suppressing \d+ (rows|columns)|^\s*\.{6}", text):
            raise LineError(at, "R has left out part of the matrix. Save it with write.csv.")
    size = _CLASS.fullmatch(lines[0].text) if lines else None
    header, rows = _join_blocks(lines[bool(size) :], source)
    if size:
        require_announced_count(len(rows), int(size[1]), "rows", lines[-1].number)
    labels = list(rows)
    body = list(rows.values())
    row_names = None if labels and _ROW_NUMBER.match(labels[0] + " ") else labels
    if not body or not any(row.cells for row in body):
        raise LineError(source.lines[-1].number, "the matrix has no rows. Is the file cut short?")
    if row_names and " ".join(header) == " ".join(row_names):
        header = row_names  # these may have spaces in them
    if header and len(header) != len(body[0].cells):
        raise LineError(
            lines[0].number, "the names do not match the columns. Save it with write.csv."
        )
    is_square = len(body) == len(body[0].cells)
    if size or (is_square and (row_names or len(body) > 3)):
        yield read_matrix(
            MatrixLayout(header or None, row_names, body), replace(source, header=False)
        )
    else:  # perhaps an edge in each row
        yield read_rows([Row(lines[0].number, header), *body] if header else body, source)


def _has_r_notation(source: Source) -> bool:
    return any(
        _CLASS.fullmatch(text) or _ROW_NUMBER.match(text) or _COLUMN_NUMBER.match(text.lstrip())
        for _, text in source.sample[:5]
    )


def _is_wrapped_with_names(source: Source) -> bool:
    """Whether an indented header and the same named rows come again and again."""
    if len(source.sample) < 6 or _indent(source.sample[0]) <= _indent(source.sample[1]):
        return False
    lines = source.lines
    margin = _indent(source.sample[1])
    period = next((x for x, line in enumerate(lines) if x and _indent(line) > margin), 0)
    if period < 3 or len(lines) % period:
        return False
    for x, line in enumerate(lines):
        if x % period == 0:  # a block's header
            fits = _indent(line) > margin
        else:
            has_same_name = line.text.split()[0] == lines[x % period].text.split()[0]
            fits = has_same_name and _indent(line) == margin
        if not fits:
            return False
    return True


def _indent(line: Line) -> int:
    return len(line.text) - len(line.text.lstrip())


def _join_blocks(lines: list[Line], source: Source) -> tuple[list[str], dict[str, Row]]:
    """The columns' names, and each row's cells from all blocks, by its label."""
    has_row_numbers = any(_ROW_NUMBER.match(line.text) for line in lines)
    margin = min(map(_indent, lines), default=0)
    header: list[str] = []
    rows: dict[str, Row] = {}
    texts = []
    for line in lines:
        words = re.findall(r'"[^"]*"|\S+', line.text.rstrip("\\ "))  # pandas wraps with a \
        may_be_header = (
            has_row_numbers or _indent(line) > margin or _COLUMN_NUMBER.search(line.text)
        )
        if _ROW_NUMBER.match(line.text) or not may_be_header:
            texts.append(Row(line.number, words))
        elif "[,1]" in words and texts:
            raise LineError(line.number, SECOND_MATRIX)
        elif "[,1]" in words and header:
            source.notes.append(f"What stands above line {line.number} is taken as a title.")
            header = []
        else:
            header += [word.strip('"') for word in words if not _COLUMN_NUMBER.fullmatch(word)]
    lengths = [1 if has_row_numbers else _label_length(words) for _, words in texts]
    # In "Node 1" and "Node 2" the number is part of the name.
    longer = len(texts) > 1 and texts[0].cells[: lengths[0]] == texts[1].cells[: lengths[1]]
    for (at, words), length in zip(texts, lengths):
        label = " ".join(words[: length + longer])
        cells = words[length + longer :]
        rows.setdefault(label, Row(at, [])).cells.extend(
            _SPARSE.get(cell, cell.strip('"')) for cell in cells
        )
    return header, rows


def _label_length(words: list[str]) -> int:
    """How many of a row's words are its label: those before the first value, and at least one."""
    is_value = (word in _SPARSE or word == "NA" or number(word) is not None for word in words[1:])
    return next((x for x, found in enumerate(is_value, 1) if found), len(words))
