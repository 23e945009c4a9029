"""Finding runs that are worth a look, from the stored labels and times alone."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...engine.errors import InputError
from ..store.parts import first_few
from ..store.sweep import Sweep
from ..summaries.view import View


class FoundRun(NamedTuple):
    """A stored run, with its label and time as a `View` gives them."""

    point: str
    seed: int
    run: int
    label: str
    time: float  # infinite if the run has only a bound; None if it failed
    censored: bool


_BY_KEY = [("seed", "ascending"), ("run", "ascending"), ("point", "ascending")]
_SLOWEST_FIRST = [("censored", "descending"), ("time", "descending"), *_BY_KEY]


def slowest_runs(sweep: Sweep, view: View, count: int, label: str | None = None) -> list[FoundRun]:
    """The slowest runs, or those with this label, from the slowest on.

    Censored ones come first, as they do in every quantile. Failed ones have no time, and no place.
    """
    timed = (rows.filter(rows["time"].is_valid()) for rows in _rows(sweep, view, label))
    return _first_in_order(timed, _SLOWEST_FIRST, count)


def first_with_label(sweep: Sweep, view: View, label: str) -> FoundRun:
    """The run with this label that has the lowest seed and number."""
    return _first_in_order(_rows(sweep, view, label), _BY_KEY, 1)[0]


def runs_near_times(
    sweep: Sweep, view: View, times: dict[tuple[str, str], float]
) -> list[FoundRun]:
    """For each pair of a point and a label, its run that is nearest to the time given for it."""
    candidates: dict[tuple[str, str], list[pa.Table]] = {key: [] for key in times}
    order = [("miss", "ascending"), *_BY_KEY]
    for rows in _rows(sweep, view, None):
        for (point, label), time in times.items():
            own = rows.filter((pc.field("point") == point) & (pc.field("label") == label))
            own = own.append_column("miss", pa.array(np.abs(own["time"].to_numpy() - time)))
            candidates[point, label].append(_head(own, order, 1))
    return [_first_in_order(iter(tables), order, 1)[0] for tables in candidates.values()]


def _rows(sweep: Sweep, view: View, label: str | None) -> Iterator[pa.Table]:
    """Each part's rows with the columns of `FoundRun`; with a label, only those that have it."""
    others = Counter[str]()
    is_found = label is None
    for _, stored in sweep.batches(["seed", "run", *view.columns()]):
        rows = view.apply(stored).append_column("seed", stored["seed"])
        rows = rows.append_column("run", stored["run"]).select(FoundRun._fields)
        if label is not None:
            tally = rows["label"].value_counts().to_pylist()
            others.update({each["values"]: each["counts"] for each in tally})
            rows = rows.filter(pc.field("label") == label)
            is_found |= len(rows) > 0
        yield rows
    if not is_found:
        known = first_few([name for name, _ in others.most_common()]) or "none yet"
        raise InputError(f"No run here has the label {label!r}. The labels are {known}.")


def _first_in_order(
    tables: Iterator[pa.Table], order: list[tuple[str, str]], count: int
) -> list[FoundRun]:
    """The first runs of all these tables together, with only one table in memory at a time."""
    heads = [_head(rows, order, count) for rows in tables]
    if not heads:
        return []
    first = _head(pa.concat_tables(heads), order, count)
    return [FoundRun(**row) for row in first.select(FoundRun._fields).to_pylist()]


def _head(rows: pa.Table, order: list[tuple[str, str]], count: int) -> pa.Table:
    return rows.take(pc.select_k_unstable(rows, count, order)) if len(rows) else rows
