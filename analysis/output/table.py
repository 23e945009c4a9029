"""A table: numbers in a frame, with the keys that name its rows, typed columns, and notes."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import pandas as pd

from ..store.frames import public_frame
from ..store.load import with_parameters
from ..store.sweep import Sweep
from ..summaries.census import naming_keys
from .columns import Column, key_column, text_column
from .exports import exported

MOST_ROWS = 150  # in a table that is short, unless its kind has a better summary
NO_RUNS = "No runs are stored yet."
MORE_ROWS = "curvflow table lists every row with --all or --format csv; --where picks points."


class Style(NamedTuple):
    """How much of a result is to be shown, and for whom. `render` decides that."""

    is_text: bool = False  # for a terminal, and not for a document
    is_short: bool = False
    has_details: bool = False  # from --all; only some kinds of table have more to show


class Section(NamedTuple):
    """One table on a page, perhaps with a title."""

    title: str
    columns: list[Column]


class Page(NamedTuple):
    """What is printed for people: tables, the notes below them, and then paragraphs of text."""

    sections: Sequence[Section] = ()
    notes: Sequence[str] = ()
    paragraphs: Sequence[str] = ()  # only in the format "text"


@dataclass(frozen=True)
class Table:
    """The result of a command. Python makes a frame of it, and the command line renders it.

    A kind of result that has a summary of its own overrides `page`.
    """

    # Users get it in full precision, without its private columns.
    frame: pd.DataFrame
    columns: Callable[[pd.DataFrame], list[Column]]  # from rows of the frame, without the keys
    # The columns that say what a row is about: `point`, if that does, and parameters.
    keys: Sequence[str] = ()
    notes: Sequence[str] = ()
    private: Sequence[str] | None = None  # by default, those that begin with an underscore
    attrs: dict[str, Any] = field(default_factory=dict)  # of the user's frame, besides the notes

    @classmethod
    def of_points(
        cls,
        sweep: Sweep,
        frame: pd.DataFrame,
        columns: Callable[[pd.DataFrame], list[Column]],
        notes: Sequence[str] = (),
    ) -> Self:
        """A table whose column `point` has ids. The keys that tell the points apart are added."""
        keys = naming_keys(sweep)
        return cls(with_parameters(frame, sweep, keys), columns, ["point", *keys], notes)

    @property
    def public(self) -> pd.DataFrame:
        """The frame without its private columns."""
        if self.private is not None:
            return self.frame.drop(columns=list(self.private))
        return self.frame[[name for name in self.frame if not name.startswith("_")]]

    def to_frame(self, **attrs: Any) -> pd.DataFrame:
        """The frame that a public function returns."""
        return public_frame(self.public, **self.attrs, notes=list(self.notes), **attrs)

    def exported(self, format: str) -> str:
        """The numbers in full, as "csv" or "json"."""
        return exported(self.public, format)

    def head(self, rows: int) -> Self:
        """The table with only its first rows."""
        return replace(self, frame=self.frame[:rows])

    def laid_out(self, *, with_ids: bool = False) -> list[Column]:
        """All columns, the keys first. Ids are shown anyway if keys can't tell the points apart."""
        parameters = [key for key in self.keys if key != "point"]
        columns = [*(key_column(self.frame[key]) for key in parameters), *self.columns(self.frame)]
        if "point" in self.keys and self.frame["point"].nunique() > 1:
            points = self.frame.drop_duplicates("point")[parameters]
            if with_ids or points.empty or points.duplicated().any():
                return [text_column("point", _short_ids(self.frame["point"])), *columns]
        return columns

    def page(self, style: Style) -> Page:
        """The page that people are shown: the table, perhaps cut short, and its notes."""
        if style.is_text and self.frame.empty:
            return Page(paragraphs=[NO_RUNS])
        shown = self.head(MOST_ROWS) if style.is_short else self
        notes = list(self.notes)
        if left := len(self.frame) - len(shown.frame):
            notes.append(f"The last {left:,} rows are left out.")
            if style.is_text:
                notes.append(MORE_ROWS)
        return Page([Section("", shown.laid_out(with_ids=style.is_text))], notes)

    def whole_page(self) -> Page:
        """A page with every row, and no ids that it can do without."""
        return Page([Section("", self.laid_out())], self.notes)


def footnotes(sections: Iterable[Section]) -> list[str]:
    """The notes that explain marks in the cells, each once."""
    notes = (column.note for section in sections for column in section.columns)
    return list(dict.fromkeys(filter(None, notes)))


def _short_ids(points: pd.Series) -> list[str]:
    """The points' ids, cut to a length that still tells them apart. --point accepts them."""
    length = next(n for n in (6, 10, 16) if points.str[:n].nunique() == points.nunique())
    return list(points.str[:length])
