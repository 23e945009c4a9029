"""A user's choice of a table's columns, and of what things in it are called."""

from collections.abc import Iterable, Sequence

import pandas as pd

from ...engine.errors import InputError
from ..summaries.names import Names
from .columns import Column, key_column, number_column

_ENDINGS = ("", "_low", "_high", "_se", "_heavy_tail")  # of a value's columns in a frame
_OF_NAMES = ("label", "trap", "measure")  # columns whose cells a user may name, besides the keys'


def parse_columns(columns: str | Iterable[str] | None) -> list[str] | None:
    """The names in a list, or in a text with commas. That of share:K2,2 stays whole."""
    if columns is None:
        return None
    names = list[str]()
    if isinstance(columns, str):
        for part in map(str.strip, columns.split(",")):
            if names and names[-1].startswith("share:") and part[:1].isdigit() and "%" not in part:
                names[-1] += f",{part}"
            elif part:
                names.append(part)
    elif isinstance(columns, Iterable):
        names = list(map(str, columns))
    if not names:
        raise InputError("No column is given. Name some, as in --columns label,share.")
    return list(dict.fromkeys(names))


def by_name(columns: Sequence[Column]) -> dict[str, Column]:
    """Printed columns by their titles, and by their names. V's interval is V_interval."""
    found: dict[str, Column] = {}
    names = list[str]()
    for column in columns:
        if column.is_interval:
            names = [f"{name}_interval" for name in names]
        else:
            names = [column.name or column.title.replace(" ", "_"), column.title.replace(" ", "_")]
        found = dict.fromkeys([*names, column.title], column) | found
    return dict(reversed(found.items()))


def chosen_columns(
    chosen: Sequence[str], printed: Sequence[Column], frame: pd.DataFrame
) -> list[Column]:
    """The chosen columns: as they are usually printed, or else from the frame of the same rows."""
    known = by_name(printed)
    _require_known(chosen, [*(name for name in known if " " not in name), *frame], known)
    return [known.get(name) or _plain_column(frame[name]) for name in chosen]


def _plain_column(values: pd.Series) -> Column:
    name = str(values.name)
    if values.dtype.kind != "f":
        return key_column(values)
    is_share = name.startswith(("share", "chance")) and not name.startswith("shares_")
    return number_column(name, values, ".2%" if is_share else ".4g")


def chosen_frame(chosen: Sequence[str], frame: pd.DataFrame) -> pd.DataFrame:
    """The chosen columns of a frame. V_interval stands for the two ends of V's."""
    names = []
    for name in chosen:
        ends = [name.removesuffix("_interval").removesuffix("_time") + e for e in ("_low", "_high")]
        names += ends if name.endswith("_interval") and set(ends) <= set(frame) else [name]
    _require_known(names, list(frame))
    return frame[names]


def _require_known(chosen: Iterable[str], offered: list[str], also: Iterable[str] = ()) -> None:
    for name in chosen:
        if name not in (*offered, *also):
            choices = ", ".join(dict.fromkeys(offered))
            raise InputError(f"This table has no column {name!r}. Choose from {choices}.")


def renamed_column(column: Column, names: Names) -> Column:
    """A printed column with the user's names in its title and its cells."""
    if not names.given:
        return column
    olds = [column.name]
    if not column.is_named:  # else a folder called a would rename the title a
        olds += [column.title, Names().key(column.name) if column.is_key else ""]
    title = names.own(*olds)
    cells = column.cells
    if (column.is_key or not column.is_number) and not column.is_named:
        cells = [cell if (own := names.own(cell)) is None else own for cell in cells]
    return column._replace(title=column.title if title is None else title, cells=cells)


def renamed_frame(frame: pd.DataFrame, keys: Iterable[str], names: Names) -> pd.DataFrame:
    """A frame with the user's names for its columns, and in its cells of labels and keys."""
    if not names.given:
        return frame
    frame = frame.copy()
    for name in {*_OF_NAMES, *keys}.intersection(frame).difference(["point"]):
        if frame[name].dtype.kind not in "biuf":
            frame[name] = frame[name].map(lambda c: names.of(c) if isinstance(c, str) else c)
    titles = {
        old + ending: names.of(old) + ending
        for old in names.given
        if old in frame
        for ending in _ENDINGS
    }
    renamed = frame.rename(columns=titles)
    if renamed.columns.has_duplicates:
        twice = renamed.columns[renamed.columns.duplicated()][0]
        raise InputError(f"Two columns would be called {twice!r}. Choose another name.")
    return renamed
