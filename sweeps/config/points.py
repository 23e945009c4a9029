"""From one Config to its points, refusing those that could not run."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

from ...analysis.store.manifest import PointRecord
from ...engine import bounds
from ...engine.errors import InputError, require_integer
from ...engine.graphs import families
from ...engine.graphs.graph import Graph
from ...engine.point import FlowSettings, Point, RandomGraph, StartLaw
from .catalogue import keys_of
from .schema import Config, GraphConfig

log = logging.getLogger("curvflow")


@dataclass(frozen=True)
class _Member:
    """One of the graphs that a graph config stands for."""

    graph: Graph | RandomGraph
    parameters: dict[str, Any] = field(default_factory=dict)
    names: Any = None


class PointMaker:
    """Builds each graph, and reads each file, once for the whole grid."""

    def __init__(self) -> None:
        self._members: dict[str, list[_Member]] = {}

    def records(self, config: Config) -> Iterator[PointRecord]:
        start, flow = StartLaw(**vars(config.start)), FlowSettings(**vars(config.flow))
        key = repr(config.graph)
        if key not in self._members:
            self._members[key] = _members(config.graph)
        members = self._members[key]
        flow.require_history_fits(max(member.graph.edges for member in members))
        if start.min_rate or (start.alpha or 1) < 1:  # the default can always be met otherwise
            _require_drawable(start, [member.graph for member in members])

        graph_keys, start_keys = (
            _parameters("graph", config.graph),
            _parameters("start", config.start),
        )
        flow_keys = {f"flow.{name}": value for name, value in vars(flow).items()}
        cliques = config.graph.cliques if config.graph.kind == "wedge" else None
        expected = [f"K{size}" for size in dict.fromkeys(cliques or [])]
        for member in members:
            parameters = graph_keys | member.parameters | start_keys | flow_keys
            yield PointRecord(Point(member.graph, start, flow), parameters, member.names, expected)


def _require_drawable(start: StartLaw, graphs: list[Graph | RandomGraph]) -> None:
    from ...engine.sampling.random_graphs import usual_largest_degree
    from ...engine.sampling.starts import require_drawable

    degrees = (g.degrees.max() if isinstance(g, Graph) else usual_largest_degree(g) for g in graphs)
    require_drawable(start, int(max(degrees)))


def _parameters(group: str, section: Any) -> dict[str, Any]:
    values = {f"{group}.{key}": getattr(section, key) for key in keys_of(group, section.kind)}
    values.pop("graph.read_as", None)
    flat = {k: str(v).replace(" ", "") if isinstance(v, list) else v for k, v in values.items()}
    return {group: section.kind} | flat


def _members(config: GraphConfig) -> list[_Member]:
    if config.kind in ("erdos_renyi", "regular"):
        law = RandomGraph(
            config.kind,
            config.n or 0,
            config.p,
            config.d,
            bool(config.connected),
            bool(config.mixed),
        )
        if law.connected:
            from ...engine.sampling.random_graphs import require_often_connected

            require_often_connected(law)
        return [_Member(law)]
    if config.kind == "atlas":
        graphs = families.atlas(config.n or 0).items()
        return [_fixed(graph, {"graph.index": number}) for number, graph in graphs]
    if config.kind == "file":
        return _file_members(config)
    try:
        return [_fixed(_family(config))]
    except InputError as error:
        keys = " ".join(f"{key}={value}" for key, value in _parameters("graph", config).items())
        raise InputError(f"{keys[:100]}: {error}") from None


def _fixed(graph: Graph, parameters: dict[str, Any] | None = None, names: Any = None) -> _Member:
    if (graph.degrees**2).sum() > bounds.MAX_TRIANGLES:  # else it can't have that many
        from ...engine.kernels.lists import edge_lists

        edge_lists(graph)
    return _Member(graph, parameters or {}, names)


def _family(config: GraphConfig) -> Graph:
    if config.kind == "octahedron":
        return families.octahedron()
    if config.kind in ("complete", "path", "cycle", "hypercube"):
        return getattr(families, config.kind)(config.d if config.kind == "hypercube" else config.n)
    if not config.cliques or (config.kind == "dumbbell" and len(config.cliques) != 2):
        raise InputError("Give the cliques' sizes as a list such as [5,5]; a dumbbell has two.")
    sizes = [require_integer("A clique's size", n, 2, bounds.MAX_VERTICES) for n in config.cliques]
    if config.kind == "wedge":
        return families.clique_chain(sizes)
    if config.kind == "dumbbell":
        return families.bridge(families.complete(sizes[0]), families.complete(sizes[1]), 0, 0)
    return reduce(families.product, map(families.complete, sizes))


def _file_members(config: GraphConfig) -> list[_Member]:
    from ...engine.files.reading import read_graphs

    if not config.path:
        raise InputError("graph=file needs a file. Add graph.path=FILE.")
    graphs, notes = read_graphs(config.path, config.read_as or "auto")
    if any(item.weights is not None for item in graphs):
        notes.append(
            f"{config.path}: A sweep draws its own starts; curvflow flow uses the weights."
        )
    if any(item.loops is not None for item in graphs):
        notes.append(f"{config.path}: Self-loops are dropped. start.laziness makes starts lazy.")
    for note in notes:
        log.warning("%s", note)
    return [
        _fixed(item.graph, {"graph.index": index} if len(graphs) > 1 else None, item.names)
        for index, item in enumerate(graphs)
    ]
