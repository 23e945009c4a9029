"""A `Table` as text, CSV, JSON, Markdown or LaTeX. Users' text stays text in each."""

import json
import logging
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..typesetting import is_nameless, latex, latex_code, latex_text
from .columns import Code, Column, Label
from .table import Section, Table, footnotes

if TYPE_CHECKING:
    from ..graph_drawing.sketches import Sketch

log = logging.getLogger("curvflow")

EXPORTS = ("csv", "json")  # the formats that hold the numbers in full
_BLOCK = 20_000  # rows
_MOST_PICTURES = 60  # in one table; TeX holds a page in memory, and each has hundreds of dots


def render(table: Table, format: str) -> str:
    """The whole table, with its notes."""
    if format in EXPORTS:
        return _with_notes(exported(table.public, format), table.notes, format)
    return page([Section("", table.laid_out())], table.notes, format)


def page(sections: Sequence[Section], notes: Sequence[str], format: str) -> str:
    return _with_notes(typeset(sections, format), [*footnotes(sections), *notes], format)


def _with_notes(text: str, notes: Sequence[str], format: str) -> str:
    if format == "text":
        return "\n".join([text, "", *map(printable, notes)]) if notes else text
    for note in notes:  # the other formats hold tables and nothing else
        log.info("%s", note)
    comments = [f"% {printable(note)}" for note in notes] if format == "latex" else []
    return "\n".join([*comments, text])


def exported(frame: pd.DataFrame, format: str) -> str:
    """CSV or JSON, made in blocks, since a census would not fit in memory as Python objects."""
    blocks = (frame[start : start + _BLOCK] for start in range(0, len(frame) or 1, _BLOCK))
    if format == "json":
        return f"[{', '.join(_json_records(block)[1:-1] for block in blocks)}]"
    return "\n".join(_csv(block, with_header=not k) for k, block in enumerate(blocks))


def _json_records(frame: pd.DataFrame) -> str:
    columns = (
        map(_plain, column) if column.dtype == object else column.to_numpy(object, na_value=None)
        for _, column in frame.items()
    )
    names = list(frame.columns)
    return json.dumps([dict(zip(names, row)) for row in zip(*columns)], allow_nan=False)


def _csv(frame: pd.DataFrame, *, with_header: bool) -> str:
    texts = frame.select_dtypes(exclude=["number", "bool"]).astype(object).map(_csv_cell)
    cells = frame.assign(**{str(name): column for name, column in texts.items()})
    return cells.to_csv(index=False, header=with_header, lineterminator="\n").removesuffix("\n")


def typeset(sections: Sequence[Section], format: str) -> str:
    """Titles need no escaping, since they hold no users' text."""
    heading, body = {
        "text": ("{}\n", aligned),
        "markdown": ("**{}**\n\n", _markdown),
        "latex": ("% {}\n", _latex),
    }[format]
    return "\n\n".join(
        heading.format(title) + body(columns) if title else body(columns)
        for title, columns in sections
    )


def to_json(value: Any) -> str:
    return json.dumps(_plain(value), allow_nan=False)


def printable(text: object) -> str:
    """Without line breaks and the control codes that a terminal would obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(text))


def aligned(columns: Sequence[Column]) -> str:
    rows = _rows(columns, printable)
    widths = [max(map(len, cells)) for cells in zip(*rows)]
    pads = [str.rjust if column.is_number else str.ljust for column in columns]
    padded = ([pad(cell, width) for pad, cell, width in zip(pads, row, widths)] for row in rows)
    return "\n".join("  ".join(row).rstrip() for row in padded)


def _rows(columns: Sequence[Column], escape: Callable[[str], str]) -> list[list[str]]:
    """The titles first."""
    return [list(map(escape, row)) for row in zip(*([c.title, *c.cells] for c in columns))]


def _markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", printable(text))


def _markdown(columns: Sequence[Column]) -> str:
    header, *body = _rows(columns, _markdown_text)
    rule = ["---:" if column.is_number else ":---" for column in columns]
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, rule, *body])


def _latex(columns: Sequence[Column]) -> str:
    """A plain tabular, which needs no package."""
    pictures = sum(_is_pictured(cell) for column in columns for cell in column.cells)
    rows = _rows(columns, partial(_latex_cell, with_picture=pictures <= _MOST_PICTURES))
    header, *body = (" & ".join(row) + r" \\" for row in rows)
    sides = "".join("r" if column.is_number else "l" for column in columns)
    lines = [rf"\begin{{tabular}}{{{sides}}}", r"\hline", header, r"\hline", *body, r"\hline"]
    return "\n".join([*lines, r"\end{tabular}"])


def _latex_cell(cell: str, *, with_picture: bool) -> str:
    spell = {Label: latex, Code: latex_code}.get(type(cell), latex_text)
    text = spell(printable(cell))
    if with_picture and _is_pictured(cell):
        from ..graph_drawing.sketches import latex_picture  # noqa: PLC0415 (slow to import)

        if sketch := sketch_in(cell):
            return f"{latex_picture(sketch)} {text}"
    return text


def _is_pictured(cell: str) -> bool:
    return isinstance(cell, Code) or (isinstance(cell, Label) and is_nameless(cell))


def _csv_cell(value: Any) -> Any:
    if isinstance(value, list | np.ndarray):
        return json.dumps(_plain(value), ensure_ascii=False)
    # A spreadsheet would run text that starts like a formula.
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist()) if value.ndim == 0 else value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return None if pd.isna(value) else value


def vertex_set(support: Sequence[int], vertices: Sequence[str | int]) -> str:
    return "{" + ", ".join(printable(vertices[x]) for x in support) + "}"


def sketch_in(cell: str) -> "Sketch | None":
    from ..graph_drawing import sketches  # noqa: PLC0415 (slow to import)

    find = {Label: sketches.nameless_core, Code: sketches.coded_graph}.get(type(cell))
    graph = find(cell) if find else None
    return sketches.sketch_of(graph) if graph else None
