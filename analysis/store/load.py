"""Stored rows as a DataFrame."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from ...engine.errors import InputError, one_or_many, user_path
from ...engine.graphs.graph import Graph
from .frames import public_frame
from .manifest import MANIFEST, Manifest
from .records import PointRecord
from .schema import SCHEMA
from .sweep import Folder, Folders, Points, Sweep
from .where import Where

Row: TypeAlias = pd.Series | Mapping[str, object] | tuple[object, ...]

log = logging.getLogger("curvflow")

_KEY = ["point", "seed", "run"]


def load(
    *folders: Folders,
    columns: Iterable[str] | None = None,
    points: Points = None,
    where: Where = None,
) -> pd.DataFrame:
    """One row for each run, sorted by point, seed and run, with its point's parameters.

    Args:
        *folders: Sweeps, pooled by point.
        columns: Stored columns and parameters; by default all. The key is always there.
        points: Only the points with these ids.
        where: Only the points with these parameters, such as {"graph.p": 0.6}.

    Returns:
        The rows, all in memory. Text columns are categorical. `label` and `final_label` have the
        same categories, so they can be compared.

    Raises:
        InputError: A folder is no sweep, or a column or point does not exist.

    Examples:
        >>> runs = load("results/wedge", columns=["final_label"])
        >>> runs.shape, runs["final_label"][0]
        ((2000, 4), 'K4')
    """
    sweep = Sweep.open_whole(*folders, points=points, where=where)
    if late := sweep.runs - sweep.fair_sample().runs:
        log.warning(
            "The sweep is unfinished, and %s of these runs lie beyond a gap. Quick runs end first, "
            "so tables and figures leave those out.", f"{late:,}",
        )  # fmt: skip
    parameters = parameter_frame(sweep)
    known = [*SCHEMA.names, *parameters]
    chosen = known if columns is None else list(map(str, one_or_many(columns)))
    for name in set(chosen) - set(known):
        raise InputError(f"There is no column {name!r}. Choose from {', '.join(known)}.")
    stored = [name for name in SCHEMA.names if name in _KEY or name in chosen]
    tables = [rows for _, rows in sweep.batches(stored)] or [SCHEMA.empty_table().select(stored)]
    frame = pa.concat_tables(tables).to_pandas()
    frame["point"] = frame["point"].cat.set_categories(list(sweep.points))
    kinds = [name for name in ("label", "final_label") if name in frame]
    labels = list(dict.fromkeys(label for name in kinds for label in frame[name].cat.categories))
    for name in kinds:
        frame[name] = frame[name].cat.set_categories(labels)
    frame = frame.sort_values(_KEY, ignore_index=True)
    for name in (name for name in parameters if name in chosen):
        values = parameters[name]
        if not pd.api.types.is_numeric_dtype(values):
            values = values.astype("category")
        frame[name] = values.array.take(frame["point"].cat.codes.to_numpy())
    return public_frame(frame)


def parameter_frame(sweep: Sweep) -> pd.DataFrame:
    """A frame with a row of parameters for each point, indexed by its id."""
    # A whole number stays whole where some points lack the parameter.
    return pd.DataFrame(
        {
            key: pd.array(values, "Int64") if {*map(type, values)} == {int, type(None)} else values
            for key, values in sweep.parameters.items()
        },
        index=list(sweep.points),
    )


def with_parameters(frame: pd.DataFrame, sweep: Sweep, keys: Sequence[str]) -> pd.DataFrame:
    """The frame with these parameters of each row's point, after its first column, `point`.

    A list's entries come last, where they displace no other column.
    """
    entries = [entry for key in keys for entry in sweep.entries(key) if entry not in keys]
    rows = pd.Index(list(sweep.points)).get_indexer(frame["point"])
    chosen = parameter_frame(sweep)[[*keys, *entries]].take(rows).set_axis(frame.index)
    parts = [frame[["point"]], chosen[list(keys)], frame.drop(columns="point"), chosen[entries]]
    return pd.concat(parts, axis=1)


def limit_matrix(folder: Folder, row: Row, *, final: bool = False) -> np.ndarray:
    """A stored limit as a square matrix.

    Args:
        folder: The row's own sweep.
        row: A row of `load(folder)`: a Series, a dict, or one of its `itertuples()`.
        final: Whether to take `final_limit` instead of the stopping rule's `limit`.

    Returns:
        The scheme, with its laziness on the diagonal.

    Raises:
        InputError: The row has no such limit, or is of another sweep.

    Examples:
        >>> row = load("results/wedge").iloc[0]
        >>> limit_matrix("results/wedge", row, final=True)[0, :4].round(3).tolist()
        [0.0, 0.333, 0.333, 0.333]
    """

    def field(name: str) -> Any:
        return row.get(name) if hasattr(row, "get") else getattr(row, name, None)

    column = "final_limit" if final else "limit"
    if field(column) is None:
        raise InputError(
            f"This row has no {column}: the column was not loaded or stored, or the run failed. "
            "curvflow.analysis.show(folder, run) replays it."
        )
    path = user_path(folder)
    changed = (path / MANIFEST).stat().st_mtime_ns if (path / MANIFEST).exists() else 0
    record = _records(path.absolute(), changed).get(field("point"))
    if record is None:
        raise InputError(f"{folder} has no point {field('point')}. Give the row's own folder.")
    graph = record.point.graph
    if not isinstance(graph, Graph):
        if field("sources") is None or field("targets") is None:
            raise InputError(
                "This run has its own graph. Load the columns sources and targets too."
            )
        graph = Graph.from_edges(graph.n, field("sources"), field("targets"), two_sided=False)
    return graph.scheme(field(column))


@lru_cache(maxsize=4)
def _records(folder: Path, changed: int) -> dict[str, PointRecord]:
    """A folder's points, cached since `limit_matrix` is called row after row.

    `changed` is the manifest's time, so that a new one is read again.
    """
    return Manifest.read(folder).points
