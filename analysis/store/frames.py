"""DataFrames as users get them, which can be written to Parquet whatever their cells hold."""

from typing import Any

import numpy as np
import pandas as pd

from .where import spell


class _ConvertingFrame(pd.DataFrame):
    """A DataFrame with cells that Parquet can't hold as they are."""

    @property
    def _constructor(self) -> type["_ConvertingFrame"]:
        return _ConvertingFrame

    def to_parquet(self, *arguments: Any, **options: Any) -> Any:
        """Matrices are written as lists of rows, and a column of mixed types as text."""
        plain = pd.DataFrame(self).assign(**_converted(self))
        plain.attrs = self.attrs
        return plain.to_parquet(*arguments, **options)


def public_frame(frame: pd.DataFrame, **attrs: Any) -> pd.DataFrame:
    """The frame as a user gets it, whose `to_parquet` works, with `attrs` that we never read."""
    frame = _ConvertingFrame(frame) if _converted(frame) else frame.copy(deep=False)
    frame.attrs = attrs
    return frame


def _converted(frame: pd.DataFrame) -> dict[str, pd.Series]:
    """The columns that Parquet would refuse, in a form that it takes."""
    found = {}
    for name, column in frame.select_dtypes(exclude=["number", "bool", "string"]).items():
        values = column.cat.categories if column.dtype == "category" else column.dropna()
        kinds = set(map(type, values.array))
        if kinds == {list}:  # such as vertices, which one graph names and another numbers
            if len({type(each[0]) for each in values if each}) > 1:
                found[name] = column.map(lambda each: list(map(str, each)), na_action="ignore")
        elif kinds == {np.ndarray}:
            if values.iloc[0].ndim > 1:
                found[name] = column.map(np.ndarray.tolist, na_action="ignore")
        elif len(kinds) > 1 and not kinds <= {int, float}:  # such as a laziness of false or 0.5
            found[name] = column.map(spell, na_action="ignore")
    return found
