"""A DataFrame as a matrix whose rows and columns are matched by label, or as a list of edges.

The engine does not import pandas, and a Polars frame serves too.
"""

from collections.abc import Hashable
from numbers import Real
from typing import Any

import numpy as np

from ..bounds import require_matrix_size
from ..errors import InputError
from .vertex_labels import (
    Labels,
    are_numbered,
    difference,
    listing_order,
    places_in,
    require_distinct,
    spelling,
)

_ENDS = [("source", "target"), ("from", "to"), ("src", "dst"), ("node1", "node2"), ("u", "v")]
_WEIGHTS = ("weight", "weights", "rate", "value", "w", "p")
_FOR_EDGES = "If it lists edges, call its columns source, target and perhaps weight."


def is_frame(given: Any) -> bool:
    """Whether the object is a DataFrame, of pandas or Polars."""
    return hasattr(given, "columns") and hasattr(given, "to_numpy")


def edge_columns(frame: Any) -> list[Hashable] | None:
    """The columns of the two ends and perhaps the weight. None if the frame is a matrix."""
    rows, columns = _axes(frame)
    require_distinct(columns, "columns")
    if places_in(columns, rows) is not None or _is_cross_table(frame):
        return None
    named = {spelling(column).lower(): column for column in columns}
    pairs = [pair for pair in _ENDS if set(pair) <= set(named)]
    is_square = len(rows) == len(columns) and all(_holds_numbers(frame[c]) for c in columns)
    if is_square and set(named) <= set("uvwxyz"):
        pairs = []  # these may be the names of vertices
    if len(pairs) > 1:
        raise InputError(
            f"the ends could be in the columns {pairs[0]} or {pairs[1]}. Drop one pair."
        )
    weight = [named[word] for word in _WEIGHTS if word in named][:1]
    if pairs:
        return [named[word] for word in pairs[0]] + weight
    others = [column for column in columns if column not in weight]
    if len(others) == 2 and (not is_square or "weight" in named):
        ends = [end for column in others for end in frame[column]]
        # Neither rates nor many zeros and ones are vertices: they are part of a matrix.
        has_fractions = any(isinstance(end, float) and end % 1 > 0 for end in ends)
        if has_fractions:
            return None
        only_zeros_and_ones = len(rows) != 1 and all(end in (0, 1) for end in ends)
        if not only_zeros_and_ones:
            return others + weight
    return None


def labelled_matrix(frame: Any) -> tuple[Labels, np.ndarray]:
    """The vertices in the order of the rows, and the entries with the columns in that order."""
    rows, columns = _axes(frame)
    require_distinct(rows, "rows")
    require_matrix_size(max(len(rows), len(columns)))
    values = _entries(frame)
    if _is_cross_table(frame):  # pivot leaves NaN where there is no edge
        values = np.where(np.isnan(values), 0, values)
    if (places := places_in(columns, rows)) is not None:
        return rows, values[:, places]
    is_disjoint = set(map(spelling, rows)).isdisjoint(map(spelling, columns))
    if _is_cross_table(frame) and not is_disjoint:
        return _completed(rows, columns, values)
    has_numbered_side = are_numbered(rows) or are_numbered(columns)
    if len(rows) == len(columns) and is_disjoint and has_numbered_side:
        may_be_edges = len(rows) <= 3 and values.diagonal().any() and values.max() > 1
        if may_be_edges and are_numbered(rows):
            raise InputError(
                f"it could be a matrix or a list of edges. {_FOR_EDGES} If it is a matrix, give "
                "its rows the labels of its columns."
            )
        labels = columns if are_numbered(rows) else rows
        return labels, values
    raise InputError(
        f"{difference(rows, 'its rows', columns, 'its columns')}. Give a square matrix whose rows "
        f"and columns have the same labels. {_FOR_EDGES}"
    )


def _axes(frame: Any) -> tuple[list[Hashable], list[Hashable]]:
    """The labels of the rows and of the columns. Polars has no index, so its rows are numbered."""
    return list(getattr(frame, "index", range(len(frame)))), list(frame.columns)


def _is_cross_table(frame: Any) -> bool:
    """Whether the frame seems to come from crosstab, pivot or unstack.

    Those name the axis of the columns, and leave out empty ones.
    """
    return getattr(frame.columns, "name", None) is not None


def _holds_numbers(column: Any) -> bool:
    return all(isinstance(cell, Real | np.bool_) for cell in column)


def _entries(frame: Any) -> np.ndarray:
    try:
        if np.iscomplexobj(values := frame.to_numpy()):
            raise TypeError
        return values.astype(float)
    except (TypeError, ValueError):
        column = next((c for c in frame.columns if not _holds_numbers(frame[c])), None)
        raise InputError(
            f"its column {column!r} holds other things than real numbers. If they are the "
            f"vertices' names, use set_index({column!r}). {_FOR_EDGES}"
        ) from None


def _completed(rows: Labels, columns: Labels, values: np.ndarray) -> tuple[Labels, np.ndarray]:
    """All labels of a cross table, and its square with zeros for the rows and columns it lacks."""
    known = set(map(spelling, rows))
    labels = listing_order([*rows, *(label for label in columns if spelling(label) not in known)])
    spelled = [spelling(label) for label in labels]
    require_distinct(spelled, "vertices")
    require_matrix_size(len(labels))
    place = {text: x for x, text in enumerate(spelled)}
    square = np.zeros((len(labels),) * 2)
    row_places = [place[spelling(label)] for label in rows]
    column_places = [place[spelling(label)] for label in columns]
    square[np.ix_(row_places, column_places)] = values
    return labels, square
