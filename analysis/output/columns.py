"""The columns of a table as people read them: of texts, numbers, shares, means and times."""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from ..statistics.intervals import runs_for_quantile
from ..summaries.counts import QUANTILES
from ..typesetting import is_nameless

if TYPE_CHECKING:
    from ..graph_drawing.sketches import Sketch

NOTHING = "–"
INTERVAL = "95% interval"  # the title of the column that follows a number's
_TITLES = {"median_time": "median", "p90_time": "90%", "p99_time": "99%", "max_time": "max"}
_BOUND = "≥ marks a lower bound: the runs that count as slowest hide the number."


class Label(str):
    """A core's name, which is set as a formula, or drawn."""


class Code(str):
    """A graph in graph6 or digraph6, which is drawn."""


class Column(NamedTuple):
    """A column as people read it. Numbers are aligned to the right."""

    title: str
    cells: Sequence[str]
    is_number: bool = True
    note: str = ""  # explains a mark in the cells
    name: str = ""  # by which users choose and rename it, if not its title: that in the frame
    is_key: bool = False  # whether it says what a row is about
    is_named: bool = False  # whether its cells have the user's names already
    # Where a page is too narrow, the columns with 3 are left out, then those with 2, and then 1.
    spare: int = 0

    @property
    def is_interval(self) -> bool:
        """Whether it has the intervals of the column before it."""
        return self.title == INTERVAL

    @property
    def is_empty(self) -> bool:
        """Whether it is for numbers, and has rows, but no number in any."""
        return self.is_number and {cell.strip() for cell in self.cells} == {NOTHING}


def is_pictured(cell: str) -> bool:
    """Whether a cell has a graph's code, or a core that has no name."""
    return isinstance(cell, Code) or (isinstance(cell, Label) and is_nameless(cell))


def sketch_in(cell: str) -> "Sketch | None":
    """The sketch of a cell's graph or nameless core; None for other cells, and for large graphs."""
    from ..graph_drawing import sketches  # noqa: PLC0415 (slow to import)

    find = {Label: sketches.nameless_core, Code: sketches.coded_graph}.get(type(cell))
    graph = find(cell) if find else None
    return sketches.sketch_of(graph) if graph else None


def text_column(title: str, values: Iterable[str]) -> Column:
    """A column of texts, aligned to the left."""
    return Column(title, list(values), is_number=False)


def number_column(title: str, values: Iterable[float], style: str = ",") -> Column:
    """A column of numbers in the format `style`, with a dash for each that is missing."""
    cells = [number_cell(value, style) for value in values]
    return Column(title, cells, name=str(getattr(values, "name", None) or ""))


def key_column(values: pd.Series, title: str | None = None) -> Column:
    """A column of parameters, labels, traps or supports. The name of `values` tells which."""
    name = str(values.name)
    kinds = {"label": Label, "trap": Label, "graph.code": Code, "example_code": Code}

    def cell(value: object) -> str:
        if isinstance(value, list):
            return "{" + ", ".join(map(str, value)) + "}"
        return NOTHING if pd.isna(value) else kinds.get(name, str)(value)

    is_number = values.infer_objects().dtype.kind in "iuf"
    return Column(title or name, list(map(cell, values)), is_number, name=name, is_key=True)


def share_columns(frame: pd.DataFrame, name: str = "share") -> list[Column]:
    """A share and its interval, from the columns `name`, `name_low` and `name_high`."""
    widths = frame[f"{name}_high"] - frame[f"{name}_low"]
    shares, lows, highs = (
        list(map(percent, frame[name + end], widths)) for end in ("", "_low", "_high")
    )
    intervals = [low if low == NOTHING else f"{low} – {high}" for low, high in zip(lows, highs)]
    return [Column(name, shares), Column(INTERVAL, intervals)]


def marked_means(title: str, cells: Iterable[str], is_unsafe: Iterable[bool]) -> Column:
    """A column of means, in which the unsafe ones get a star that a note explains."""
    pairs = list(zip(cells, is_unsafe))
    if not any(mark for _, mark in pairs):
        return Column(title, [cell for cell, _ in pairs])
    note = "* An unsafe mean: the tail is too heavy, or the runs too few."
    cells = [f"{cell}*" if mark else f"{cell} " for cell, mark in pairs]
    return Column(title, cells, note=note)


def number_cell(value: float, style: str) -> str:
    """A number in the format `style`, or a dash if it is missing.

    In percent, rounding never turns seldom into never, or nearly always into always.
    """
    if pd.isna(value):
        return NOTHING
    text = format(value, style)
    if style.endswith("%") and 0 < value < 1 - 1e-15 and float(text[:-1]) in (0, 100):
        least = 10.0 ** -(len(text[:-1].partition(".")[2]) + 2)
        return f"<{least:{style}}" if value < 0.5 else f">{1 - least:{style}}"
    return text


def percent(share: float, width: float) -> str:
    """A share in percent, with enough decimals to resolve an interval of this width."""
    decimals = max(2, math.ceil(-math.log10(100 * width)) + 1) if width > 0 else 2
    return number_cell(share, f".{decimals}%")


def mean_cell(mean: float, error: float, decimals: int = 2) -> str:
    """A mean ± its error if that is known, with more decimals where the error needs them."""
    if math.isnan(error):
        return number_cell(mean, f".{decimals}f")
    if error > 1e-9:  # a smaller one is only rounding
        decimals = max(decimals, math.ceil(-math.log10(error)))
    return f"{mean:.{decimals}f} ± {error:.{decimals}f}"


def time_columns(frame: pd.DataFrame, names: Iterable[str]) -> list[Column]:
    """The columns of these times. One that censored runs hide is shown as a lower bound.

    `frame` has the columns TIMES and BOUNDS of `Counts`. The median brings its interval. A
    quantile above it is shown only where the runs are enough to bound it.
    """
    columns = []
    for name in names:
        columns.append(_means(frame) if name == "mean_time" else _quantiles(frame, name))
        if name == "median_time":
            lows = _quantiles(frame, "median_low").cells
            intervals = map(_interval, lows, frame["median_high"])
            columns.append(Column(INTERVAL, list(intervals), spare=1))
    return list(map(_with_bound_note, columns))


def _with_bound_note(column: Column) -> Column:
    """The column with the note that explains ≥, if it has that mark and no other note."""
    if not column.note and "≥" in "".join(column.cells):
        return column._replace(note=_BOUND)
    return column


def _means(frame: pd.DataFrame) -> Column:
    """The column of mean times: each with its error, or as a lower bound if runs are censored."""
    errors = frame.get("mean_time_se", [math.nan] * len(frame))
    rows = zip(frame["mean_time"], errors, frame["mean_time_bound"])
    cells = [
        f"≥ {_rounded_down(least)}" if least >= 0 else mean_cell(mean, error)
        for mean, error, least in rows
    ]
    column = marked_means("mean time", cells, frame["heavy_tail"] & frame["mean_time"].notna())
    return column._replace(note=column.note and f"{column.note} Use the median.", spare=2)


def _quantiles(frame: pd.DataFrame, name: str) -> Column:
    """The column of one quantile of the times, with a lower bound where it is hidden."""
    cells = []
    for value, least in zip(frame[name], frame[f"_least_{name}"]):
        if math.isnan(value) and least >= 0:
            cells.append(f"≥ {_rounded_down(least)}")
        else:
            cells.append(number_cell(value, ".1f"))
    level = QUANTILES.get(name, 0)
    if 0.5 < level < 1:
        are_enough = frame["timed"] + frame["_censored"] >= runs_for_quantile(level)
        cells = [cell if is_enough else NOTHING for cell, is_enough in zip(cells, are_enough)]
    return Column(_TITLES.get(name, name), cells, name=name, spare=3 * (level > 0.5))


def _interval(low: str, high: float) -> str:
    """The cell of a median's interval, from its lower end's cell and its upper end."""
    if low == NOTHING or low.startswith("≥"):
        return low
    return f"≥ {low}" if math.isnan(high) else f"{low} – {high:.1f}"


def _rounded_down(bound: float) -> str:
    """A lower bound with one decimal, rounded so that it stays one."""
    return f"{math.floor(round(bound * 10, 6)) / 10:.1f}"
