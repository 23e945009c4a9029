"""Collect vertices and edges with attributes, as GraphML, GEXF, GML and DOT have them."""

import html
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from ...bounds import MAX_EDGES, MAX_VERTICES, require_graph_size
from ..file_graph import FileGraph, from_listed_edges
from ..messages import MISSING_WEIGHTS, Notes
from ..numerals import number, weight

Attributes = dict[str, str]
_NO_WEIGHT = re.compile(r"(?i)id|key|networkx_key|fontsize|arrowsize|minlen")


class Edge(NamedTuple):
    """An edge between two ids, with the line where it is declared."""

    line: int
    source: str
    target: str
    one_sided: bool
    attributes: Attributes


@dataclass
class AttributedGraph:
    """The vertices, by id, and the edges that a reader has found so far."""

    notes: Notes
    vertices: dict[str, Attributes] = field(default_factory=dict)
    edges: list[Edge] = field(default_factory=list)

    def add_vertex(self, name: str, attributes: Attributes) -> None:
        """Declare a vertex. If its id is known, the attributes are merged, with a note."""
        if name in self.vertices:
            self.notes.append(f"The id {name!r} is declared twice, and taken as one vertex.")
        self.vertices.setdefault(name, {}).update(attributes)
        if len(self.vertices) > MAX_VERTICES:
            require_graph_size(len(self.vertices))

    def add_edge(self, edge: Edge) -> None:
        """Add an edge, whose ends need not be declared. Too many edges are refused."""
        self.edges.append(edge)
        if len(self.edges) > MAX_EDGES + MAX_VERTICES:  # with a loop at every vertex
            require_graph_size(len(self.vertices), len(self.edges))

    def finish(self, *, default_weight_is_one: bool = False) -> FileGraph:
        """Build the graph, with names and weights from the attributes.

        An edge without a weight gets 1. That is noted, unless it is the format's own default.
        """
        ends = dict.fromkeys(end for edge in self.edges for end in (edge.source, edge.target))
        if undeclared := [end for end in ends if end not in self.vertices]:
            self.notes.append(f"Edges name vertices that are not declared, as {undeclared[0]!r}.")
            self.vertices.update({end: {} for end in undeclared})
        index = {name: x for x, name in enumerate(self.vertices)}
        pairs = []
        weights = []
        for edge, value in zip(self.edges, self._weights(default_weight_is_one)):
            x, y = index[edge.source], index[edge.target]
            pairs += [x, y] if edge.one_sided else [x, y, y, x]
            weights += [value] if edge.one_sided else [value, value]
        return from_listed_edges(self._names(), pairs, weights, False, self.notes)

    def _names(self) -> list[str]:
        """The vertices' labels or names if all have distinct ones, else their ids."""
        labels = [data.get("label") or data.get("name", "") for data in self.vertices.values()]
        return labels if all(labels) and len(set(labels)) == len(labels) else list(self.vertices)

    def _weights(self, default_is_one: bool) -> list[float]:
        """Each edge's weight, from the attribute weight, or else from a numeric `value`."""
        keys = dict.fromkeys(key for edge in self.edges for key in edge.attributes)
        # Reversed, so that weight goes before Weight.
        chosen = sorted((key for key in keys if key.lower() == "weight"), reverse=True)
        if not chosen and "value" in keys and any(self._numeric("value")):
            chosen = ["value"]
        if not chosen:
            unused = [k for k in keys if not _NO_WEIGHT.fullmatch(k) and all(self._numeric(k))]
            if unused:
                self.notes.append(
                    f"These attributes of the edges are not taken as weights: {', '.join(unused)}. "
                    "To use one, call it weight."
                )
            return [1.0] * len(self.edges)
        cells = [
            next(filter(None, (edge.attributes.get(key, "").strip() for key in chosen)), "")
            for edge in self.edges
        ]
        if "" in cells and not default_is_one:
            self.notes.append(MISSING_WEIGHTS)
        return [weight(cell or "1", edge.line, self.notes) for edge, cell in zip(self.edges, cells)]

    def _numeric(self, key: str) -> Iterable[bool]:
        """Whether the attribute is a number, for each edge that has it."""
        cells = (edge.attributes[key].strip() for edge in self.edges if key in edge.attributes)
        return (number(cell) is not None and not cell.isalpha() for cell in cells)


def unescaped(text: str) -> str:
    """The text with &amp; and &#233; replaced. An & that opens no entity stays."""
    return re.sub(r"&#?\w{1,12};", lambda entity: html.unescape(entity[0]), text)
