"""From one Config to its points, refusing those that could not run."""

import heapq
import inspect
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...analysis.store.records import LARGEST_IN_SERIES, PointRecord, Series
from ...engine import bounds
from ...engine.errors import InputError
from ...engine.graphs import graph6
from ...engine.graphs.families import GeneratedGraph, RandomGraph
from ...engine.graphs.graph import Graph
from ...engine.io.file_graph import FileGraph, NamedLaw
from ...engine.io.messages import setting
from ...engine.io.read import Reading
from ...engine.io.weights import laid_on, scheme_of
from ...engine.point import FlowSettings, Point
from ...engine.sampling.laws import StartLaw
from .builtin_options import keys_of
from .config_schema import Config, GraphConfig
from .graph_options import FAMILIES
from .sources import Sources

_SHORTEST_SERIES = 1000  # fewer points are written out in full, for people who read a manifest
_MOST_TRIALS = 200  # graphs of each extreme on which a start law is tried

Member = FileGraph | NamedLaw | RandomGraph | str  # a text is a graph's code
Members = dict[int, Member]


class PointMaker:
    """Turns a grid's configs into points, building each graph only once."""

    def __init__(self, sources: Sources) -> None:
        self._sources = sources
        self._members: dict[str, Members] = {}

    def records(self, config: Config) -> Iterator[tuple[str, PointRecord]]:
        """Yield the id and the record of each point of one config, one for each of its graphs."""
        keys = dict(vars(config.start))
        del keys["path"], keys["read_as"]
        if "laziness" not in keys_of("start", config.start.kind):
            del keys["laziness"]
        start = StartLaw.of(**keys)
        flow = FlowSettings(**vars(config.flow))
        key = repr(config.graph)
        if key not in self._members:
            self._members[key] = self._build(config.graph)
        members = self._members[key]
        parameters = _parameters("graph", config.graph)
        if len(members) > 1 or config.graph.kind == "atlas":
            parameters |= {"graph.index": None, "graph.code": None}  # each point fills in its own
        parameters |= _parameters("start", config.start)
        parameters |= {f"flow.{name}": getattr(flow, name) for name in vars(config.flow)}
        if start.kind != "file":
            self._note_unused_weights(config, members)
            _require_drawable(start, members)
            if len(members) >= _SHORTEST_SERIES and all(map(_fits_series, members.values())):
                coded = list(map(_code, members.values()))
                flow.require_history_fits(max(map(graph6.order, coded)) ** 2)
                yield from Series(parameters, start, flow, list(members), coded).records()
                return
        cliques = config.graph.cliques if config.graph.kind == "wedge" else None
        expected = [f"K{size}" for size in dict.fromkeys(cliques or [])]
        for number, member in members.items():
            graph = _graph(member)
            flow.require_history_fits(graph.edges)
            law = self._with_weights(start, config, member) if start.kind == "file" else start
            point = Point(graph, law, flow)
            own_parameters = dict(parameters)
            if "graph.index" in parameters and isinstance(graph, Graph):
                code = graph6.encode(graph) if graph.n <= graph6.LARGEST_CODED else None
                own_parameters |= {"graph.index": number, "graph.code": code}
            if isinstance(graph, GeneratedGraph) and graph.kind == "function":
                own_parameters = _function_parameters(graph, number, parameters)
            names = getattr(member, "names", None)
            yield point.id, PointRecord(point, own_parameters, names, expected)

    def _build(self, config: GraphConfig) -> Members:
        """The graphs or laws that the graph keys stand for, by their numbers."""
        family = FAMILIES[config.kind]
        keys = {key: getattr(config, key) for key in keys_of("graph", config.kind)}
        if "sources" in inspect.signature(family).parameters:
            graphs: Any = family(**keys, sources=self._sources)
        else:
            try:
                graphs = family(**keys)
            except InputError as error:
                if "graph." in str(error):
                    raise
                words = " ".join(f"{k}={v}" for k, v in _parameters("graph", config).items())
                raise InputError(f"{words[:100]}: {error}") from None
        if isinstance(graphs, dict):
            return graphs
        if isinstance(graphs, RandomGraph):
            return {0: graphs}
        if isinstance(graphs, Graph):
            graphs = [FileGraph(graphs)]
        for item in graphs:
            if isinstance(item, FileGraph):
                _require_few_triangles(item.graph)
        return dict(enumerate(graphs))

    def _with_weights(self, start: StartLaw, config: Config, member: Member) -> StartLaw:
        """The law of start=file for one graph, with the weights from start.path or its own."""
        if isinstance(member, RandomGraph | NamedLaw):
            raise InputError(
                "A start matrix can't fit a graph that is new in every run. Use a fixed graph, or "
                "another start."
            )
        item = member if isinstance(member, FileGraph) else FileGraph(_graph(member))
        path = config.start.path
        given = item
        notes = list[str]()
        if path and path != config.graph.path:
            try:
                given, *others = self._sources.read(path, Reading(config.start.read_as))
            except InputError as error:
                raise InputError(str(error).replace(setting("read_as"), "start.read_as")) from None
            if others:
                raise InputError(f"{path} holds {len(others) + 1:,} starts. Give one at a time.")
        elif config.graph.kind not in ("file", "networkx"):
            raise InputError("start=file needs a file of weights. Add start.path=FILE.")
        elif item.weights is None:
            notes.append("The graph has no weights, so starts are near the simple random walk.")
        try:
            rates, laziness, is_rescaled = scheme_of(laid_on(given, item, notes))
        except InputError as error:
            if given.weight_problem:
                raise
            raise InputError(f"Cannot start from {path or 'these weights'}: {error}") from None
        if is_rescaled:
            notes.append("Each row of the start is divided by its sum.")
        self._sources.note_once(notes)
        weights = np.append(rates, laziness) + 0.0  # -0.0 becomes 0.0, or it would change the id
        return replace(start, weights=weights.astype("<f8").tobytes())

    def _note_unused_weights(self, config: Config, members: Members) -> None:
        items = [member for member in members.values() if isinstance(member, FileGraph)]
        name = config.graph.path or config.graph.name
        if any(item.weights is not None for item in items):
            self._sources.note_once(
                [f"{name}: A sweep draws its own starts; start=file uses the weights."]
            )
        if any(item.loops is not None for item in items):
            self._sources.note_once(
                [f"{name}: Self-loops are dropped. start.laziness makes starts lazy."]
            )


def _graph(member: Any) -> Any:
    """The graph or the law of a member, without its names and weights."""
    if isinstance(member, str):
        return graph6.decode(member)
    return getattr(member, "graph", member)


def _code(member: Member) -> str:
    """The graph6 code of a member that is a fixed graph."""
    return member if isinstance(member, str) else graph6.encode(_graph(member))


def _function_parameters(
    law: GeneratedGraph, number: int, parameters: dict[str, Any]
) -> dict[str, Any]:
    """The parameters of a point whose graphs a user's function draws.

    Its number in a list is left out where its keywords tell it from the others.
    """
    keywords = {f"graph.kwargs.{key}": value for key, value in law.keywords.items()}
    index = {"graph.index": number} if "graph.index" in parameters and not keywords else {}
    others = {key: value for key, value in parameters.items() if not key.startswith("graph")}
    return {"graph": "function", "graph.name": law.name} | keywords | index | others


def _fits_series(member: Any) -> bool:
    """Whether a member is a small graph without names, which a `Series` holds as a code."""
    if isinstance(member, FileGraph):
        return not member.names and member.graph.n <= LARGEST_IN_SERIES
    return isinstance(member, str)


def _require_drawable(start: StartLaw, members: Members) -> None:
    """Try the law on the graphs that are hardest for it: the densest and the sparsest."""
    is_free = start.kind == "dirichlet" and start.min_rate == 0
    if is_free or (start.kind in ("uniform", "srw", "perturbed") and not start.min_rate):
        return  # the default least rate can always be met, and the client is spared Numba
    from ...engine.sampling import random_graphs, starts  # noqa: PLC0415

    def graphs() -> Iterator[Graph]:
        for each in map(_graph, members.values()):
            yield from random_graphs.trial_graphs(each) if isinstance(each, RandomGraph) else [each]

    if start.kind == "sparse":
        _require_strongly_connected(members)
    widest = max(graphs(), key=lambda graph: graph.degrees.max())
    thinnest = heapq.nsmallest(_MOST_TRIALS, graphs(), lambda graph: graph.edges / graph.n)
    for graph in dict.fromkeys([widest, *thinnest]):
        starts.require_drawable(start, graph)


def _require_strongly_connected(members: Members) -> None:
    from ...engine.graphs.connectivity import is_strongly_connected  # noqa: PLC0415 (it imports Numba)

    for number, member in members.items():
        graph = _graph(member)
        if isinstance(graph, Graph) and not is_strongly_connected(graph):
            name = f"Graph number {number}" if len(members) > 1 else "The graph"
            raise InputError(
                f"{name} is not strongly connected, so no start.keep can connect it. Use another "
                "graph or start."
            )


def _parameters(group: str, section: Any) -> dict[str, Any]:
    """A graph's or a start's keys as a point records them: flat, with lists as text."""
    values = {f"{group}.{key}": getattr(section, key) for key in keys_of(group, section.kind)}
    for key in Reading._fields:  # they say how to read, and not what was read
        values.pop(f"{group}.{key}", None)
    kwargs = values.pop("graph.kwargs", None)
    if isinstance(kwargs, dict):
        values |= {f"graph.kwargs.{key}": value for key, value in kwargs.items()}
    flat = {
        key: str(value).replace(" ", "") if isinstance(value, list | dict) else value
        for key, value in values.items()
    }
    return {group: section.kind} | flat


def _require_few_triangles(graph: Graph) -> None:
    """Refuse a graph with more triangles than the flow can hold."""
    # Both figures bound the number of triangles, so most graphs need no count.
    if graph.edges**2 > bounds.MAX_TRIANGLES and (graph.degrees**2).sum() > bounds.MAX_TRIANGLES:
        from ...engine.flow.edge_lists import EdgeLists  # noqa: PLC0415 (it imports Numba)

        EdgeLists(graph)  # counts them, and refuses too many
