"""A full matrix as MATLAB and Octave print it: named, scaled, and in blocks of columns."""

import re
from collections.abc import Iterator

from ..file_graph import FileGraph
from ..messages import SECOND_MATRIX, LineError
from ..numerals import DECIMAL, number
from ..source import Row, Source
from ..tabular.plain_table import read_rows
from ..tabular.splitting import split_table

VARIABLE = re.compile(r"\s*[\w.]+\s+=\s*")
FACTOR = re.compile(rf"\s*({DECIMAL})\s+\*\s*")
_COLUMNS = re.compile(r"\s*Columns? (\d{1,9})(?: (?:through|and|to) (\d{1,9}))?:?\s*")
_TYPE = re.compile(r"\d+[x×]\d+ \w+ (array|matrix)")


def recognises(source: Source) -> bool:
    """Whether a line near the top is like `A =`, `1.0e-03 *` or `Columns 1 through 6`."""
    marks = (VARIABLE, FACTOR, _COLUMNS)
    return any(mark.fullmatch(line.text) for line in source.sample[:5] for mark in marks)


def read(source: Source) -> Iterator[FileGraph]:
    """The graph of the one matrix, with its blocks joined and its factor applied."""
    rows, separator = split_table(source)
    factor = 1.0
    columns = 0
    blocks: list[list[Row]] = [[]]
    for row in rows:
        text = " ".join(row.cells[:5])
        if scale := FACTOR.fullmatch(text):
            factor = float(scale[1])
        elif span := _COLUMNS.fullmatch(text):
            if int(span[1]) != columns + 1:
                raise LineError(row.line, f"column {columns + 1} should come next. Mend it.")
            columns = int(span[2] or span[1])
            blocks.append([])
        elif VARIABLE.fullmatch(text):
            if any(number(r.cells[0]) is not None for r in blocks[-1] if r.cells):
                raise LineError(row.line, SECOND_MATRIX)
        elif not _TYPE.fullmatch(text):
            blocks[-1].append(row)
    joined = blocks[0] if len(blocks) == 1 else _side_by_side(blocks[1:], rows[-1].line)
    if factor != 1:
        joined = [Row(line, [_scaled(cell, factor) for cell in cells]) for line, cells in joined]
    yield read_rows(joined, source, separator)


def _scaled(cell: str, factor: float) -> str:
    value = number(cell)
    return cell if value is None else repr(value * factor)


def _side_by_side(blocks: list[list[Row]], line: int) -> list[Row]:
    """Join blocks of columns into whole rows. `line` is for the error."""
    if len({len(block) for block in blocks}) > 1:
        raise LineError(line, "MATLAB's blocks of columns differ in their rows. Is it cut short?")
    return [Row(parts[0].line, [c for part in parts for c in part.cells]) for parts in zip(*blocks)]
