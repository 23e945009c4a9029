"""The result of `equilibria`, as a table like that of `limits`."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple, get_args

import numpy as np
import pandas as pd

from ...engine.equilibria.coverage import Coverage
from ...engine.equilibria.equilibrium_class import EquilibriumClass
from ...engine.equilibria.rationals import as_text
from ...engine.equilibria.scheme import Stability
from ...engine.equilibria.search import RARE
from ...engine.errors import counted
from ...engine.flow.tiny_rates import LEAST_RATE
from ...engine.graphs.graph import Graph
from ...engine.graphs.stack import side_by_side
from ...engine.integrate.solution import Schemes, final_cores
from ...engine.observables.traps import Traps
from ...engine.point import SETTLED
from ..output.table import Advice, Table
from ..store.records import PointRecord
from ..store.sweep import Sweep
from .limit_tables import LimitTable, limit_columns

_TYPES = {
    "point": str,
    "number": np.int64,
    "label": str,
    "trap": str,
    "dimension": np.int64,
    "unstable_directions": np.int64,
    "most_unstable_directions": np.int64,
    "stability": str,
    "degenerate": bool,
    "live_edges": np.int64,
    "hits": np.int64,
    "exhaustive": bool,
    "limit": object,
    "exact": object,
    "adjacency": object,
    "vertices": object,
    "threshold": float,
}


class Listing(NamedTuple):
    """The classes of equilibria that were found on one graph, at unit speed."""

    classes: Sequence[EquilibriumClass]
    coverage: Coverage


def equilibrium_table(sweep: Sweep, found: dict[str, Listing], *, only_positive: bool) -> Table:
    """The table of these points' classes, the stable ones first."""
    rows = [row for key, own in found.items() for row in _rows(key, sweep.points[key], own)]
    frame = pd.DataFrame(rows, columns=list(_TYPES), dtype=object).astype(_TYPES)
    coverages = [each.coverage for each in found.values()]
    notes = [_on_positive(frame, len(found))] if only_positive else _on_faces(frame, coverages)
    notes.append(_on_search(frame))
    table = LimitTable.of_points(sweep, frame, limit_columns, notes).about(sweep)
    table.attrs["faces"] = {key: each.coverage._asdict() for key, each in found.items()}
    return table


def _rows(key: str, record: PointRecord, found: Listing) -> Iterator[dict[str, object]]:
    """A row for each class of a point, at the point's own laziness."""
    if not found.classes:
        return
    graph = record.point.graph
    assert isinstance(graph, Graph)
    speed = 1 - Fraction(repr(float(record.point.start.laziness)))
    classes = sorted(found.classes, key=_rank)
    rates = np.array([each.rates for each in classes])
    cores = final_cores(Schemes(graph, None, rates), np.full(len(rates), SETTLED), LEAST_RATE)
    traps, trap_numbers = Traps(
        side_by_side(graph, len(rates)), rates.ravel(), graph.n, LEAST_RATE
    ).names()
    adjacency = graph.adjacency()
    for place, each in enumerate(classes):
        exact = (
            None if each.exact is None else as_text(graph, [speed * rate for rate in each.exact])
        )
        yield each._asdict() | {
            "point": key,
            "number": place + 1,
            "label": cores.labels[cores.label_numbers[place]],
            "trap": traps[trap_numbers[place]],
            "degenerate": not each.rates.all(),
            "live_edges": np.count_nonzero(each.rates),
            "exhaustive": not found.coverage.samples,
            "limit": graph.scheme(float(speed) * each.rates),
            "exact": exact,
            "adjacency": adjacency,
            "vertices": list(record.vertex_names),
            "threshold": LEAST_RATE,
        }


def _rank(found: EquilibriumClass) -> tuple[int, int, int]:
    """The key that sorts classes: by their stability, and then the larger faces first."""
    stability = get_args(Stability).index(found.stability)
    return stability, -int(np.count_nonzero(found.rates)), found.unstable_directions


def _on_search(frame: pd.DataFrame) -> str:
    """The note on the search inside the faces. A class that is seldom reached hints at others."""
    note = "The search inside a face is numerical, so the list is evidence and not proof."
    is_corner = frame["live_edges"] == [np.count_nonzero(A.any(axis=1)) for A in frame["adjacency"]]
    if rare := ((frame["hits"] < RARE) & frame["exhaustive"] & ~is_corner).sum():
        note += (
            f" Only one or two starts led to {counted(rare, 'class', 'classes')}, so others may be "
            "missing: raise --effort."
        )
    return note


def _on_positive(frame: pd.DataFrame, points: int) -> str:
    """The note on a search for schemes with every rate positive."""
    classes = counted(len(frame), "class", "classes")
    where = f", at {frame['point'].nunique():,} of the {points:,} points" if points > 1 else ""
    return f"{classes} with every rate positive{where}."


def _on_faces(frame: pd.DataFrame, coverages: list[Coverage]) -> list[str]:
    """The notes on how many faces were searched, and how many were not."""
    classes = counted(len(frame), "class", "classes")
    searched, holding, samples, missing = np.sum(coverages, axis=0).tolist()
    if not samples:
        return [f"{classes} in {holding:,} of the {counted(searched, 'face')} that could hold one."]
    sampled = sum(each.samples > 0 for each in coverages)
    where = f" at {sampled:,} of the {len(coverages):,} points" if len(coverages) > 1 else ""
    more = f"at least about {missing:,} more faces hold an equilibrium"
    return [
        f"{classes} in {counted(holding, 'face')}. There are too many faces to search{where}, so "
        f"this list is incomplete. By how often {samples:,} samples repeat, "
        f"{more if missing else 'the missing faces are seldom reached'}.",
        Advice("Most samples are unstable. curvflow limits finds the classes that attract runs."),
    ]
