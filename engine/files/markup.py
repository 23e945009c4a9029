"""GraphML, GEXF and GML, through NetworkX."""

import copy
import io
import re
import warnings
from collections.abc import Callable
from xml.etree import ElementTree
from xml.parsers import expat

import networkx as nx

from ..bounds import MAX_NESTING, require_graph_size
from ..errors import InputError
from .cells import number
from .content import FileGraph, Notes, broken, from_listed_edges

_TOO_DEEP = f"it is nested more than {MAX_NESTING} deep, which is the limit. Export it again."


def read_xml(text: str, notes: Notes) -> FileGraph:
    # The text is decoded already, whatever its declaration says.
    text = re.sub(r"<\?xml\s.*?\?>", "", text, count=1)
    _check_xml(text)
    root = ElementTree.fromstring(text)
    kind = _local(root)
    if kind not in ("graphml", "gexf"):
        raise InputError(f"it is XML with the root <{kind}>. Export it as GraphML or GEXF.")
    if sum(_local(child) == "graph" for child in root) > 1:
        raise InputError("it holds several graphs. Keep one in each file, or use graph6.")
    _make_directed(root, kind)
    source = io.BytesIO(ElementTree.tostring(root))
    if kind == "graphml" and root.tag == "graphml":
        root.set("xmlns", "http://graphml.graphdrawing.org/xmlns")
        source = io.BytesIO(ElementTree.tostring(root))
    reader = nx.read_graphml if kind == "graphml" else nx.read_gexf
    return _convert(lambda: reader(source), kind, notes)


def read_gml(text: str, notes: Notes) -> FileGraph:
    depth = 0
    for token in re.finditer(r'"[^"]*"|#.*|[\[\]]', text):
        depth += {"[": 1, "]": -1}.get(token[0], 0)
        if depth > MAX_NESTING:
            raise broken(text.count("\n", 0, token.start()) + 1, _TOO_DEEP)
    if not re.search(r"\bmultigraph\s+1", text):  # lets an edge be listed twice
        text = re.sub(r"\bmultigraph\s+0", "", text)
        text = re.sub(r"\bgraph(\s*)\[", r"graph\1[ multigraph 1 ", text, count=1)
    return _convert(lambda: nx.parse_gml(text, label=None), "GML", notes)


def _local(element: ElementTree.Element) -> str:
    return element.tag.rpartition("}")[2]


def _check_xml(text: str) -> None:
    parser, depth = expat.ParserCreate(), 0

    def descend(step: int) -> None:
        nonlocal depth
        depth += step
        if depth > MAX_NESTING:
            raise broken(parser.CurrentLineNumber, _TOO_DEEP)

    def refuse_entity(*_: object) -> None:
        raise broken(parser.CurrentLineNumber, "XML entities are not read. Export it without them.")

    parser.StartElementHandler = lambda *_: descend(1)
    parser.EndElementHandler = lambda *_: descend(-1)
    parser.EntityDeclHandler = refuse_entity
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise broken(
            error.lineno, f"not valid XML ({expat.ErrorString(error.code)}). Mend it."
        ) from None


def _make_directed(root: ElementTree.Element, kind: str) -> None:
    """NetworkX refuses graphs with both kinds of edge, so list two-sided ones in each direction."""
    default_key, key = (
        ("edgedefault", "directed") if kind == "graphml" else ("defaultedgetype", "type")
    )
    graphs = [element for element in root.iter() if _local(element) == "graph"]
    default = graphs[0].get(default_key, "undirected") if graphs else "undirected"
    for graph in graphs:
        graph.set(default_key, "directed")
    for parent in list(root.iter()):
        edges = [child for child in parent if _local(child) == "edge"]
        for edge in edges:
            edge.attrib.pop("id", None)
            if edge.attrib.pop(key, default) not in ("true", "directed"):
                reverse = copy.copy(edge)
                reverse.attrib = {**edge.attrib}
                reverse.set("source", edge.get("target", ""))
                reverse.set("target", edge.get("source", ""))
                parent.append(reverse)


def _convert(read: Callable[[], nx.Graph], kind: str, notes: Notes) -> FileGraph:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            graph = read()
    except (nx.NetworkXError, ValueError, KeyError, TypeError, AttributeError, IndexError) as error:
        problem = f"not valid {kind}: {error}. Mend it, or export it again."
        where = re.search(r"at \((\d+), \d+\)", str(error))
        raise (broken(int(where[1]), problem) if where else InputError(problem)) from None
    require_graph_size(len(graph))
    labels = [data.get("label") or data.get("name") for _, data in graph.nodes(data=True)]
    distinct = None not in labels and len(set(map(str, labels))) == len(labels)
    names = [str(name) for name in (labels if distinct else graph)]
    index = {node: x for x, node in enumerate(graph)}
    default = graph.graph.get("edge_default", {}).get("weight", 1)
    ends, weights = [], []
    for x, y, data in graph.edges(data=True):
        weight = data.get("weight", data.get("Weight", data.get("value", default)))
        if (value := number(str(weight))) is None:
            raise InputError(f"the weight from {x!r} to {y!r} is {weight!r}. Give a number.")
        ends.append((index[x], index[y]))
        weights.append(value)
    return from_listed_edges(names, ends, weights, not graph.is_directed(), notes)
