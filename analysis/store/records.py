"""What a folder knows of each point, and the form that this takes in the manifest."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np

from ...engine.errors import InputError, valid_text
from ...engine.graphs import graph6
from ...engine.graphs.families import GeneratedGraph, RandomGraph, stored_law
from ...engine.graphs.graph import Graph
from ...engine.point import UNWRITTEN_SETTINGS, FlowSettings, Point
from ...engine.sampling.laws import StartLaw
from .where import Value

# The keys that older folders lack, with the values by which those were run.
_LATER_KEYS = {f"flow.{key}": value for key, value in UNWRITTEN_SETTINGS.items()}


@dataclass(frozen=True)
class PointRecord:
    """A point, with the config keys that made it and the names that its user gave."""

    point: Point
    parameters: dict[str, Any]  # the resolved config keys, such as "graph.n"
    names: Sequence[str] | None = None  # of the vertices
    expected_labels: Sequence[str] = ()  # these get a table row even if no run has them

    @property
    def vertex_names(self) -> Sequence[str | int]:
        """The vertices' names, or their numbers from 0 if they have none."""
        return self.names or range(self.point.graph.n)

    @property
    def flow(self) -> FlowSettings:
        """The point's flow settings. In a series, they are had without decoding the graph."""
        return self.point.flow

    @property
    def is_generated(self) -> bool:
        """Whether a generator draws its graphs, so that a replay takes them from the rows."""
        return isinstance(self.point.graph, GeneratedGraph)


@dataclass(frozen=True, eq=False)
class Series:
    """Many small graphs with the same settings. A census has too many to hold as objects."""

    parameters: dict[str, Any]  # graph.index and graph.code are placeholders here
    start: StartLaw
    flow: FlowSettings
    numbers: Sequence[int]  # each graph's graph.index
    codes: Sequence[str]  # each graph in graph6

    def point(self, row: int) -> Point:
        """The point of the graph at this place in the series."""
        return Point(graph6.decode(self.codes[row]), self.start, self.flow)

    def records(self, ids: Iterable[str] | None = None) -> Iterator[tuple[str, PointRecord]]:
        """The id and the record of each point. Known `ids` spare decoding the graphs."""
        if ids is None:
            ids = (self.point(row).id for row in range(len(self.codes)))
        return ((key, _InSeries(self, row, key)) for row, key in enumerate(ids))

    def columns(self, rows: list[int]) -> dict[str, list[Any]]:
        """The parameters of the graphs at these places, as a list of values for each key."""
        own: dict[str, Sequence[Any]] = {"graph.index": self.numbers, "graph.code": self.codes}
        return {
            key: [own[key][row] for row in rows] if key in own else [value] * len(rows)
            for key, value in self.parameters.items()
        }


LARGEST_IN_SERIES = 50  # vertices


class _InSeries(PointRecord):
    """A point of a `Series`. To save memory, it makes its attributes anew at each use."""

    __slots__ = ("key", "row", "series")
    __setattr__ = object.__setattr__

    def __init__(self, series: Series, row: int, key: str) -> None:
        self.series = series
        self.row = row
        self.key = key

    @property
    def point(self) -> Point:
        try:
            if (point := self.series.point(self.row)).id == self.key:
                return point
        except (ValueError, IndexError, TypeError):
            pass
        raise InputError(
            f"The settings of point {self.key} were changed. Restore the manifest from a copy."
        )

    @property
    def parameters(self) -> dict[str, Any]:
        series = self.series
        row = self.row
        own = {"graph.index": series.numbers[row], "graph.code": series.codes[row]}
        return series.parameters | own

    @property
    def flow(self) -> FlowSettings:
        return self.series.flow

    @property
    def is_generated(self) -> bool:
        return False


def pool_records(records: dict[str, PointRecord], others: dict[str, PointRecord]) -> set[str]:
    """Add `others` to `records`.

    Gives the points whose vertices the two name differently, which lose their names.
    """
    renamed = set()
    for key, other in others.items():
        record = records.setdefault(key, other)
        if names_differ(record, other):
            renamed.add(key)
            if record.names:
                records[key] = replace(record, names=None)
    return renamed


def names_differ(one: PointRecord, other: PointRecord) -> bool:
    """Whether two records of a point have different names for its vertices."""
    if not (one.names or other.names) or one is other:
        return False
    return [*map(str, one.vertex_names)] != [*map(str, other.vertex_names)]


def describe_renamed(points: set[str]) -> str:
    """The warning that these points have lost their vertices' names."""
    more = f" and {len(points) - 1:,} more" if len(points) > 1 else ""
    return (
        f"The folders have different names for the vertices of point {min(points)[:6]}{more}. "
        "So together they show the vertices' numbers, from 0."
    )


def parameter_columns(records: Iterable[PointRecord]) -> dict[str, list[Value]]:
    """The records' parameters: for each key, its value in each record, or None if it lacks it."""
    columns = dict[str, list[Value]]()
    size = 0
    for series, group in groupby(records, lambda record: getattr(record, "series", None)):
        members: list[Any] = list(group)
        if series:
            block = series.columns([member.row for member in members])
        else:
            keys = dict.fromkeys(key for member in members for key in member.parameters)
            block = {key: [member.parameters.get(key) for member in members] for key in keys}
        for key in columns | block:
            if key not in columns:
                columns[key] = [None] * size
            columns[key] += block.get(key) or [None] * len(members)
        size += len(members)
    return columns


def encode_records(records: dict[str, PointRecord]) -> dict[str, Any]:
    """The manifest's entry `points`, and `series` if some of the records are in one."""
    plain = {}
    grouped = defaultdict(list)
    for key, record in records.items():
        if isinstance(record, _InSeries):
            grouped[record.series].append(record)
        else:
            plain[key] = _encode(record)
    series = [
        {
            "parameters": each.parameters,
            "start": each.start.settings,
            "flow": each.flow.settings,
            "ids": [member.key for member in members],
            "numbers": [each.numbers[member.row] for member in members],
            "codes": [each.codes[member.row] for member in members],
        }
        for each, members in grouped.items()
    ]
    return {"points": plain} | ({"series": series} if series else {})


def decode_records(stored: dict[str, Any]) -> dict[str, PointRecord]:
    """The records in a manifest's JSON, by id. Raises ValueError if settings do not fit an id."""
    records = {key: _decode(key, value) for key, value in stored["points"].items()}
    for each in stored.get("series", ()):
        start = StartLaw.of(**each["start"])
        flow = _read_flow(each["flow"])
        series = Series(
            _read_parameters(each["parameters"]), start, flow, each["numbers"], each["codes"]
        )
        # The settings are checked here, and each other graph when it is used.
        if series.point(0).id != each["ids"][0]:
            raise ValueError(f"the settings of point {each['ids'][0]} were changed")
        if not len(each["ids"]) == len(series.codes) == len(series.numbers):
            raise ValueError("the lists of a series differ in length")
        records.update(series.records(each["ids"]))
    return records


def _read_flow(settings: dict[str, Any]) -> FlowSettings:
    """Stored flow settings, with those that a manifest leaves out."""
    return FlowSettings(**UNWRITTEN_SETTINGS | settings)


def _read_parameters(parameters: dict[str, Any]) -> dict[str, Any]:
    """Stored parameters, with `_LATER_KEYS` where they lack those.

    A path among them may be no valid Unicode, and then gets escapes.
    """
    valid = {k: valid_text(v) if isinstance(v, str) else v for k, v in parameters.items()}
    return valid | {key: parameters.get(key, usual) for key, usual in _LATER_KEYS.items()}


def _encode(record: PointRecord) -> dict[str, Any]:
    graph = record.point.graph
    start = record.point.start
    weights = {"weights": np.frombuffer(start.weights, "<f8").tolist()} if start.weights else {}
    if isinstance(graph, RandomGraph):
        law = graph.settings
    else:
        law = {"n": graph.n, "sources": graph.sources.tolist(), "targets": graph.targets.tolist()}
    return {
        "parameters": record.parameters,
        "graph": law,
        "start": start.settings | weights,
        "flow": record.point.flow.settings,
        "names": record.names,
        "expected_labels": record.expected_labels,
    }


def _decode(key: str, stored: dict[str, Any]) -> PointRecord:
    law = stored["graph"]
    start = stored["start"]
    parameters = _read_parameters(stored["parameters"])
    graph = stored_law(law) if "kind" in law else Graph.from_edges(**law, two_sided=False)
    weights = np.array(start.pop("weights", ()), "<f8").tobytes() or None
    point = Point(graph, StartLaw.of(**start, weights=weights), _read_flow(stored["flow"]))
    if point.id != key:
        raise ValueError(f"the settings of point {key} were changed")
    # An older folder lacks graph.code, and for the atlas graph.mixed. They join the graph's keys.
    is_older = "graph.index" in parameters and "graph.code" not in parameters
    if is_older and isinstance(graph, Graph) and graph.n <= graph6.LARGEST_CODED:
        added = {"graph.mixed": False} if parameters["graph"] == "atlas" else {}
        ahead = {k: v for k, v in parameters.items() if k.startswith("graph")}
        parameters = ahead | added | {"graph.code": graph6.encode(graph)} | parameters
    names = stored["names"] and list(map(valid_text, stored["names"]))
    return PointRecord(point, parameters, names, stored["expected_labels"])
