"""A table: numbers in a frame, with the keys that name its rows, typed columns, and notes."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import pandas as pd

from ..store.frames import public_frame
from ..store.load import with_parameters
from ..store.sweep import Sweep
from ..summaries.census import naming_keys

NOTHING = "–"
MOST_ROWS = 150  # in a table that is condensed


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


class Section(NamedTuple):
    title: str
    columns: list[Column]


@dataclass(frozen=True)
class Table:
    # Users get it in full precision, but for its private columns.
    frame: pd.DataFrame
    columns: Callable[[pd.DataFrame], list[Column]]  # from rows of the frame, without the keys
    # The columns that say what a row is about: `point`, if that does, and parameters.
    keys: Sequence[str] = ()
    notes: Sequence[str] = ()
    private: Sequence[str] | None = None  # by default, those that begin with an underscore

    @classmethod
    def of_points(
        cls,
        sweep: Sweep,
        frame: pd.DataFrame,
        columns: Callable[[pd.DataFrame], list[Column]],
        notes: Sequence[str] = (),
    ) -> Self:
        """The column `point` has ids. The parameters that tell the points apart are added."""
        keys = naming_keys(sweep)
        return cls(with_parameters(frame, sweep, keys), columns, ["point", *keys], notes)

    @property
    def public(self) -> pd.DataFrame:
        if self.private is not None:
            return self.frame.drop(columns=list(self.private))
        return self.frame[[name for name in self.frame if not name.startswith("_")]]

    def to_frame(self, **attrs: Any) -> pd.DataFrame:
        """What a public function returns."""
        return public_frame(self.public, **attrs)

    def head(self, rows: int) -> Self:
        return replace(self, frame=self.frame[:rows])

    def laid_out(self, *, with_ids: bool = False) -> list[Column]:
        """Points' ids are shown in any case where the keys can't tell the points apart."""
        parameters = [key for key in self.keys if key != "point"]
        columns = [*(key_column(self.frame[key]) for key in parameters), *self.columns(self.frame)]
        if "point" in self.keys and self.frame["point"].nunique() > 1:
            points = self.frame.drop_duplicates("point")[parameters]
            if with_ids or points.empty or points.duplicated().any():
                return [text_column("point", _short_ids(self.frame["point"])), *columns]
        return columns

    def condensed(self, *, with_ids: bool) -> tuple[list[Section], list[str]]:
        """What stands in for the table and its notes, where they are to be short."""
        sections = [Section("", self.head(MOST_ROWS).laid_out(with_ids=with_ids))]
        if (left := len(self.frame) - MOST_ROWS) > 0:
            return sections, [*self.notes, f"The last {left:,} rows are left out."]
        return sections, list(self.notes)


def footnotes(sections: Iterable[Section]) -> list[str]:
    notes = (column.note for section in sections for column in section.columns)
    return list(dict.fromkeys(filter(None, notes)))


def text_column(title: str, values: Iterable[str]) -> Column:
    return Column(title, list(values), is_number=False)


def number_column(title: str, values: Iterable[float], style: str = ",") -> Column:
    return Column(title, [number_cell(value, style) for value in values])


def key_column(values: pd.Series, title: str | None = None) -> Column:
    """Of parameters, labels, traps or supports, which the name of `values` tells apart."""
    name = str(values.name)
    kinds = {"label": Label, "trap": Label, "graph.code": Code, "example_code": Code}

    def cell(value: object) -> str:
        if isinstance(value, list):
            return "{" + ", ".join(map(str, value)) + "}"
        return NOTHING if pd.isna(value) else kinds.get(name, str)(value)

    is_number = values.infer_objects().dtype.kind in "iuf"
    return Column(title or name, list(map(cell, values)), is_number)


def share_columns(frame: pd.DataFrame, name: str = "share") -> list[Column]:
    """A share and its interval, from the columns `name`, `name_low` and `name_high`."""
    widths = frame[f"{name}_high"] - frame[f"{name}_low"]
    shares, lows, highs = (
        list(map(percent, frame[name + end], widths)) for end in ("", "_low", "_high")
    )
    intervals = [f"{low} – {high}" for low, high in zip(lows, highs)]
    return [Column(name, shares), Column("95% interval", intervals)]


def marked_means(title: str, cells: Iterable[str], is_unsafe: Iterable[bool]) -> Column:
    pairs = list(zip(cells, is_unsafe))
    if not any(mark for _, mark in pairs):
        return Column(title, [cell for cell, _ in pairs])
    note = "* Don't rely on this mean or its error: the tail is too heavy, or the runs too few."
    cells = [f"{cell}*" if mark else f"{cell} " for cell, mark in pairs]
    return Column(title, cells, note=note)


def number_cell(value: float, style: str) -> str:
    return NOTHING if pd.isna(value) else format(value, style)


def percent(share: float, width: float) -> str:
    """A share in percent, with enough decimals to resolve an interval of this width."""
    return number_cell(share, f".{max(2, math.ceil(-math.log10(100 * width)) + 1)}%")


def mean_cell(mean: float, error: float, decimals: int = 2) -> str:
    if math.isnan(error):
        return number_cell(mean, f".{decimals}f")
    decimals = max(decimals, math.ceil(-math.log10(error))) if error > 1e-9 else decimals
    return f"{mean:.{decimals}f} ± {error:.{decimals}f}"


def _short_ids(points: pd.Series) -> list[str]:
    """As many characters as tell the points apart; --point accepts them."""
    length = next(n for n in (6, 10, 16) if points.str[:n].nunique() == points.nunique())
    return list(points.str[:length])
