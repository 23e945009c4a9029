"""A table: numbers in a frame, with the keys that name its rows, typed columns, and notes."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ..store.frames import public_frame
from ..store.load import with_parameters
from ..store.sweep import Sweep
from ..summaries.census import naming_keys
from ..summaries.fixed_starts import without_intervals
from ..summaries.names import Names, points_by_folder
from .choosing import by_name, chosen_columns, chosen_frame, renamed_column, renamed_frame
from .columns import Column, key_column, text_column
from .exports import exported


class Advice(str):
    """A note on what to type next. It has no place below a table in a paper."""


MOST_ROWS = 150  # in a table that is short, unless its kind has a better summary
NO_RUNS = "No runs are stored yet."
MORE_ROWS = Advice("curvflow table lists every row with --all; --where picks points.")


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
    sweep: Sweep | None = None  # whose points the rows are about; see `about`
    names: Names = field(default_factory=Names)  # the user's
    chosen: Sequence[str] | None = None  # the names of the columns that the user wants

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

    def about(self, sweep: Sweep) -> Self:
        """The table told of its sweep: it names folders, and has no interval without chance."""
        return replace(self, frame=without_intervals(self.frame, sweep), sweep=sweep)

    @property
    def public(self) -> pd.DataFrame:
        """The frame without its private columns."""
        if self.private is not None:
            return self.frame.drop(columns=list(self.private))
        return self.frame[[name for name in self.frame if not name.startswith("_")]]

    def _as_asked(self) -> pd.DataFrame:
        """The public frame, with the user's columns and names."""
        frame = chosen_frame(self.chosen, self.public) if self.chosen else self.public
        return renamed_frame(frame, self.keys, self.names)

    def to_frame(self, **attrs: Any) -> pd.DataFrame:
        """The frame that a public function returns."""
        frame = public_frame(self._as_asked(), **self.attrs, notes=[*map(str, self.notes)], **attrs)
        self.names.note_unused()
        return frame

    def exported(self, format: str) -> str:
        """The numbers in full, as "csv" or "json"."""
        return exported(self._as_asked(), format)

    def head(self, rows: int) -> Self:
        """The table with only its first rows."""
        return replace(self, frame=self.frame[:rows])

    def laid_out(self, *, with_ids: bool = False) -> list[Column]:
        """The columns that say something, the keys first."""
        columns = [*self._key_columns(with_ids=with_ids), *self.columns(self.frame)]
        return [column for column in columns if self.chosen or not column.is_empty]

    def _key_columns(self, *, with_ids: bool) -> list[Column]:
        """The columns that name the points. Ids are shown anyway if no others tell them apart."""
        parameters = [key for key in self.keys if key != "point"]
        if "point" not in self.keys or self.frame["point"].nunique() < 2:
            return [key_column(self.frame[key]) for key in parameters]
        points = self.frame.drop_duplicates("point")
        names = points[parameters]
        if self.sweep and (folders := points_by_folder(self.sweep)):
            name_of = {p: self.names.folder(f, folders) for f, own in folders.items() for p in own}
            in_folder = points["point"].map(name_of).rename("folder")
            is_swept = names.groupby(in_folder).nunique(dropna=False).max() > 1
            names = pd.concat([in_folder, names.loc[:, is_swept]], axis=1)
        rows = names.set_axis(points["point"]).loc[self.frame["point"]]
        columns = []
        groups = np.zeros(len(names), int)  # of the points that the columns so far leave alike
        for key, values in rows.items():
            finer = names.groupby([groups, key], dropna=False, sort=False).ngroup().to_numpy()
            is_idle = finer.max() == groups.max() and key != "graph.code"
            columns.append(key_column(values)._replace(spare=3 * is_idle, is_named=key == "folder"))
            groups = finer
        if with_ids or names.empty or names.duplicated().any():
            ids = text_column("point", _short_ids(self.frame["point"]))
            return [ids._replace(is_key=True), *columns]
        return columns

    def chosen_page(self, style: Style) -> Page:
        """The page with the user's choice of columns, and the user's names."""
        page = self.page(style)
        if self.chosen:
            columns = page.sections[0].columns if len(page.sections) == 1 else []
            if not set(self.chosen) <= set(by_name(columns)):  # then each row is one of the frame
                page = self.whole_page()
                columns = page.sections[0].columns
            chosen = chosen_columns(self.chosen, columns, self.public)
            page = Page([Section("", chosen)], page.notes)
        sections = [
            Section(title, [renamed_column(column, self.names) for column in columns])
            for title, columns in page.sections
        ]
        return page._replace(sections=sections)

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
