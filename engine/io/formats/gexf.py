"""GEXF of any version, with its attributes' defaults, mixed edges and nested nodes."""

from collections import defaultdict
from collections.abc import Iterator

from ..file_graph import FileGraph
from ..messages import TIMES_IGNORED, LineError
from ..source import Source
from .attributed_graph import AttributedGraph, Attributes, Edge
from .xml_tree import Element, parse_xml, root_tag

# Gephi writes "mixed" as a default, and then gives the directed edges a type.
_ONE_SIDED = {"directed": True, "undirected": False, "mutual": False, "mixed": False}
_TIMES = {"start", "end", "startopen", "endopen", "timestamp", "timestamps", "intervals"}


def recognises(source: Source) -> bool:
    """Whether the root is <gexf>, or the file has no root but the extension .gexf."""
    tag = root_tag(source)
    return tag == "gexf" or (tag is None and source.extension == ".gexf")


def read(source: Source) -> Iterator[FileGraph]:
    """A graph for each <graph> under the root."""
    for element in parse_xml(source).all("graph"):
        graph = AttributedGraph(source.notes)
        directed = element.choice("defaultedgetype", _ONE_SIDED, False)
        _collect(element, directed, _Declarations(element), graph)
        yield graph.finish(default_weight_is_one=True)


class _Declarations:
    """The titles and defaults that a graph declares for attributes of its nodes and edges."""

    def __init__(self, graph: Element) -> None:
        self.titles: dict[tuple[str, str], str] = {}  # by "node" or "edge", and id
        self.defaults: defaultdict[str, Attributes] = defaultdict(dict)
        for group in graph.all("attributes"):
            for item in group.all("attribute"):
                tag = group.attributes.get("class", "")
                key = item.attributes.get("id", "")
                title = item.attributes.get("title", key)
                self.titles[tag, key] = title
                for default in item.all("default"):
                    self.defaults[tag][title] = default.text

    def attributes(self, element: Element, own: str) -> Attributes:
        """The element's attributes by title. The one called `own` may stand in its tag."""
        values: Attributes = {}
        for item in element.all("attvalues", "attvalue"):
            key = item.attributes.get("for", item.attributes.get("id", ""))
            title = self.titles.get((element.tag, key), key)
            value = item.attributes.get("value", "")
            has_changed = values.setdefault(title, value) != value
            if has_changed and own == "weight" and title.lower() == "weight":
                raise LineError(item.line, "the weight changes with time. Export one moment.")
        if own in element.attributes:
            values[own] = element.attributes[own]
        return self.defaults[element.tag] | values


def _collect(
    parent: Element, directed: bool, declared: _Declarations, graph: AttributedGraph
) -> None:
    """Add the nodes and edges under `parent` to the graph, with those nested in its nodes."""
    nodes = parent.all("nodes", "node")
    edges = parent.all("edges", "edge")
    for node in nodes:
        if node.all("nodes") or "pid" in node.attributes:
            graph.notes.append(
                "The hierarchy is ignored, and a node that holds others is a vertex."
            )
        _collect(node, directed, declared, graph)
        graph.add_vertex(node.required("id"), declared.attributes(node, "label"))
    for edge in edges:
        x, y = edge.required("source"), edge.required("target")
        one_sided = edge.choice("type", _ONE_SIDED, directed)
        graph.add_edge(Edge(edge.line, x, y, one_sided, declared.attributes(edge, "weight")))
    if any(_TIMES & {*e.attributes} or e.all("spells") or e.all("slices") for e in nodes + edges):
        graph.notes.append(TIMES_IGNORED)
