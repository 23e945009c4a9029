"""A table: numbers in a frame, with the keys that name its rows, typed columns, and notes."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import pandas as pd

from ..store.frames import public_frame
from ..store.load import with_parameters
from ..store.sweep import Sweep
from ..summaries.census import naming_keys
from .columns import Column, key_column, text_column

MOST_ROWS = 150  # in a table that is condensed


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


def _short_ids(points: pd.Series) -> list[str]:
    """As many characters as tell the points apart; --point accepts them."""
    length = next(n for n in (6, 10, 16) if points.str[:n].nunique() == points.nunique())
    return list(points.str[:length])
