"""GraphML, with its keys' defaults, mixed edges and nested graphs."""

import re
from collections.abc import Iterator

from ..file_graph import FileGraph
from ..messages import LineError
from ..source import Source
from .attributed_graph import AttributedGraph, Attributes, Edge
from .xml_tree import Element, parse_xml, root_tag

_EDGE_DEFAULT = {"directed": True, "undirected": False}
_BOOLEAN = {"true": True, "false": False, "1": True, "0": False} | _EDGE_DEFAULT


def recognises(source: Source) -> bool:
    """Whether the file is GraphML, or any other XML, which `read` refuses in fitting words."""
    is_xml = re.match(r"\s*<(\?xml|!--|!DOCTYPE)", source.text)
    return bool(is_xml) or root_tag(source) == "graphml" or source.extension == ".graphml"


def read(source: Source) -> Iterator[FileGraph]:
    """A graph for each <graph> under the root."""
    root = parse_xml(source)
    if root.tag != "graphml":
        problem = f"it is XML with the root <{root.tag}>. Export it as GraphML or GEXF."
        raise LineError(root.line, problem)
    keys = _Keys(root)
    for element in root.all("graph"):
        graph = AttributedGraph(source.notes)
        _collect(element, False, keys, graph)
        yield graph.finish()


class _Keys:
    """The attributes that the file declares: their names by id, and their defaults by tag."""

    def __init__(self, root: Element) -> None:
        self.names: dict[str, str] = {}
        self.defaults: dict[str, Attributes] = {"node": {}, "edge": {}, "hyperedge": {}}
        for key in root.all("key"):
            key_id = key.attributes.get("id", "")
            name = key.attributes.get("attr.name", key_id)
            self.names[key_id] = name
            for default in key.all("default"):
                for tag, values in self.defaults.items():
                    if key.attributes.get("for", "all").strip() in (tag, "all"):
                        values[name] = default.text

    def attributes(self, element: Element) -> Attributes:
        """A node's or an edge's attributes by name, with the defaults for those it lacks."""
        values = dict(self.defaults[element.tag])
        if "weight" in element.attributes:
            values["weight"] = element.attributes["weight"]
        for data in element.all("data"):
            key_id = data.attributes.get("key", "")
            if data.text.strip():
                values[self.names.get(key_id, key_id)] = data.text
            for shape in data.children:  # yEd keeps a node's name in its drawing
                for label in shape.all("NodeLabel")[:1]:
                    values["label"] = label.text
        return values


def _collect(element: Element, directed: bool, keys: _Keys, graph: AttributedGraph) -> None:
    """Add the nodes and edges of a <graph> to `graph`, with those of the graphs nested in it."""
    directed = element.choice("edgedefault", _EDGE_DEFAULT, directed)
    for child in element.children:
        if child.tag == "locator" or child.all("locator"):
            raise LineError(child.line, "part of the graph is in another file. Export it as one.")
        if child.tag == "node":
            graph.add_vertex(child.required("id"), keys.attributes(child))
        elif child.tag == "edge":
            x = child.required("source")
            y = child.required("target")
            one_sided = child.choice("directed", _BOOLEAN, directed)
            graph.add_edge(Edge(child.line, x, y, one_sided, keys.attributes(child)))
        elif child.tag == "hyperedge":
            ends = child.all("endpoint")
            if len(ends) != 2 or any(e.attributes.get("type", "undir") != "undir" for e in ends):
                raise LineError(child.line, "hyperedges are not read. Replace this one by edges.")
            x, y = (end.required("node") for end in ends)
            graph.add_edge(Edge(child.line, x, y, False, keys.attributes(child)))
        else:
            continue
        for nested in child.all("graph"):
            graph.notes.append("Nested graphs are merged, and a node that holds one is a vertex.")
            _collect(nested, directed, keys, graph)
