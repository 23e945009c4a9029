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
    line: int
    source: str
    target: str
    one_sided: bool
    attributes: Attributes


@dataclass
class AttributedGraph:
    notes: Notes
    vertices: dict[str, Attributes] = field(default_factory=dict)
    edges: list[Edge] = field(default_factory=list)

    def add_vertex(self, name: str, attributes: Attributes) -> None:
        if name in self.vertices:
            self.notes.append(f"The id {name!r} is declared twice, and taken as one vertex.")
        self.vertices.setdefault(name, {}).update(attributes)
        if len(self.vertices) > MAX_VERTICES:
            require_graph_size(len(self.vertices))

    def add_edge(self, edge: Edge) -> None:
        self.edges.append(edge)
        if len(self.edges) > MAX_EDGES + MAX_VERTICES:  # with a loop at every vertex
            require_graph_size(len(self.vertices), len(self.edges))

    def finish(self, *, default_weight_is_one: bool = False) -> FileGraph:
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
        labels = [data.get("label") or data.get("name", "") for data in self.vertices.values()]
        return labels if all(labels) and len(set(labels)) == len(labels) else list(self.vertices)

    def _weights(self, default_is_one: bool) -> list[float]:
        keys = dict.fromkeys(key for edge in self.edges for key in edge.attributes)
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
        cells = (edge.attributes[key].strip() for edge in self.edges if key in edge.attributes)
        return (number(cell) is not None and not cell.isalpha() for cell in cells)


def unescaped(text: str) -> str:
    """The text with &amp; and &#233; replaced. An & that opens no entity stays."""
    return re.sub(r"&#?\w{1,12};", lambda entity: html.unescape(entity[0]), text)
