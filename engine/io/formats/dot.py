"""Graphviz's DOT language."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from itertools import pairwise, product
from typing import NamedTuple

from ...bounds import require_graph_size
from ..file_graph import FileGraph
from ..messages import LineError, Notes, require_shallow
from ..numerals import is_count
from ..source import Source
from .attributed_graph import AttributedGraph, Attributes, Edge

_GAP = r"(?:\s++|//.*+|#.*+|/\*(?s:.*?)\*/)*+"
_STRING = r'"(?:[^"\\]++|\\(?s:.))*+"'
_WORD = r"-?[\d.]++[eE][+-]\d+|-?[\w.\x80-\U0010ffff]+"
_OPENING = re.compile(
    rf"(?i){_GAP}(strict\b{_GAP})?(di)?graph\b{_GAP}({_STRING}|{_WORD}|<.*>)?{_GAP}\{{"
)
_TOKEN = re.compile(rf"{_GAP}(?:(?P<string>{_STRING})|(?P<word>{_WORD})|(?P<mark>--|->|\S|\Z))")
_KEYWORDS = {"strict", "graph", "digraph", "subgraph", "node", "edge"}
_NAME = "a name"
_END = "the end of the file"


def recognises(source: Source) -> bool:
    """Whether the file opens as `graph {` or `digraph {` does, or has the extension .gv."""
    return source.extension == ".gv" or bool(_OPENING.match(source.text))


def read(source: Source) -> Iterator[FileGraph]:
    """A graph for each `graph` or `digraph` in the file."""
    tokens = _Tokens(source.text)
    while tokens.next.kind != _END:
        yield _GraphReader(tokens, source.notes).read()
        tokens.accept(";")


class _Token(NamedTuple):
    """A name, a keyword or a mark. A quoted name has lost its quotes."""

    kind: str  # _NAME, _END, or the keyword or mark itself
    text: str
    line: int


def _tokenise(text: str) -> Iterator[_Token]:
    """The text's tokens. After the last, _END comes for ever."""
    position = 0
    line = 1
    while match := _TOKEN.match(text, position):
        group = match.lastgroup or ""
        kind = _NAME
        word = match[group]
        end = match.end()
        line += text.count("\n", position, match.start(group))
        if group == "string":
            word = word[1:-1].replace("\\\n", "").replace('\\"', '"')
        elif word == "<":
            end = _end_of_html(text, match.start(group), line)
            word = text[match.end() : end - 1]
        elif group == "mark" or word.lower() in _KEYWORDS:
            kind = word.lower() or _END
        yield _Token(kind, word, line)
        line += text.count("\n", match.start(group), end)
        position = end


def _end_of_html(text: str, start: int, line: int) -> int:
    """The position after the > that closes the < at `start`."""
    depth = 0
    for bracket in re.compile("[<>]").finditer(text, start):
        depth += 1 if bracket[0] == "<" else -1
        if depth == 0:
            return bracket.end()
    raise LineError(line, "a < is never closed. Mend it.")


class _Tokens:
    """A stream of tokens, of which the next can be seen before it is taken."""

    def __init__(self, text: str) -> None:
        self._rest = _tokenise(text)
        self.next = next(self._rest)

    def accept(self, *kinds: str) -> _Token | None:
        """Take the next token if it is of one of these kinds."""
        if self.next.kind not in kinds:
            return None
        token = self.next
        self.next = next(self._rest)
        return token

    def expect(self, *kinds: str) -> _Token:
        """Take the next token, which must be of one of these kinds."""
        if token := self.accept(*kinds):
            return token
        raise self.unexpected(" or ".join(kinds))

    def name(self) -> str:
        """Take a name, joining the parts of "a" + "b"."""
        text = self.expect(_NAME).text
        while self.accept("+"):
            text += self.expect(_NAME).text
        return text

    def unexpected(self, wanted: str) -> LineError:
        found = _END if self.next.kind == _END else repr(self.next.text[:40])
        return LineError(self.next.line, f"not valid DOT: {found} stands for {wanted}. Mend it.")


@dataclass
class _Subgraph:
    """What a pair of braces has collected. Its vertices are an ordered set."""

    edge_defaults: Attributes = field(default_factory=dict)
    vertices: dict[str, None] = field(default_factory=dict)
    named: dict[str, "_Subgraph"] = field(default_factory=dict)  # a name may be used again


class _GraphReader:
    """A parser that takes one graph from the tokens, by recursive descent."""

    def __init__(self, tokens: _Tokens, notes: Notes) -> None:
        self.tokens = tokens
        self.graph = AttributedGraph(notes)
        self.strict = bool(tokens.accept("strict"))
        self.directed = tokens.expect("graph", "digraph").kind == "digraph"
        self.path = [_Subgraph()]  # the graph, and the subgraphs that are open in it
        self.strict_edges: dict[tuple[str, ...], Edge] = {}

    def read(self) -> FileGraph:
        if self.tokens.next.kind == _NAME:
            self.tokens.name()
        self._statements()
        graph = self.graph
        graph.edges = [self._as_drawn(edge) for edge in graph.edges]
        if all(map(is_count, graph.vertices)):
            graph.vertices = dict(sorted(graph.vertices.items(), key=lambda item: int(item[0])))
        return graph.finish(default_weight_is_one=True)

    def _statements(self) -> None:
        self.tokens.expect("{")
        while not self.tokens.accept("}"):
            if keyword := self.tokens.accept("graph", "node", "edge"):
                if self.tokens.next.kind != "[":
                    raise self.tokens.unexpected("[")
                attributes = self._attributes()
                if keyword.kind == "edge":
                    self.path[-1].edge_defaults |= attributes
            elif not self.tokens.accept(";"):
                self._node_or_edge_statement()

    def _node_or_edge_statement(self) -> None:
        """Read a = b, a [...], or a -- {b c} -- d [...]."""
        line = self.tokens.next.line
        name = self.tokens.name() if self.tokens.next.kind == _NAME else None
        if name is not None and self.tokens.accept("="):
            self.tokens.name()
            return
        groups = [self._ends(name)]
        arrow, other = ("->", "--") if self.directed else ("--", "->")
        while self.tokens.accept(arrow):
            groups.append(self._ends(None))
        if self.tokens.next.kind == other:
            kind = "digraph" if self.directed else "graph"
            raise self.tokens.unexpected(f"{arrow}, as a {kind} needs")
        attributes = self._attributes()
        if len(groups) == 1 and name is not None:
            for vertex in groups[0]:
                self.graph.vertices[vertex] |= {
                    key: value.replace("\\N", vertex) for key, value in attributes.items()
                }
        for tails, heads in pairwise(groups):
            require_graph_size(0, len(tails) * len(heads))
            for x, y in product(tails, heads):
                self._add_edge(line, x, y, attributes)

    def _ends(self, name: str | None) -> Collection[str]:
        """Read the vertices on one side of an arrow. `name` is the first, if already taken."""
        if name is None and self.tokens.next.kind in ("subgraph", "{"):
            return self._subgraph()
        names = [self.tokens.name() if name is None else name]
        while mark := self.tokens.accept(":", ","):
            following = self.tokens.name()  # after a colon this is a port, which is ignored
            if mark.kind == ",":
                names.append(following)
        for vertex in names:
            if vertex not in self.graph.vertices:
                self.graph.add_vertex(vertex, {})
            for subgraph in self.path[1:]:
                subgraph.vertices[vertex] = None
        return names

    def _subgraph(self) -> Collection[str]:
        """Read a subgraph, and give its vertices."""
        require_shallow(len(self.path), self.tokens.next.line)
        subgraph = _Subgraph()
        if self.tokens.accept("subgraph") and self.tokens.next.kind == _NAME:
            subgraph = self.path[-1].named.setdefault(self.tokens.name(), subgraph)
        self.path.append(subgraph)
        self._statements()
        return self.path.pop().vertices  # not a copy: the statement may add to it later

    def _attributes(self) -> Attributes:
        attributes = {}
        while self.tokens.accept("["):
            while not self.tokens.accept("]"):
                key = self.tokens.name()
                attributes[key] = self.tokens.name() if self.tokens.accept("=") else "true"
                self.tokens.accept(",", ";")
        return attributes

    def _add_edge(self, line: int, x: str, y: str, attributes: Attributes) -> None:
        ends = (x, y) if self.directed or x < y else (y, x)
        if ends in self.strict_edges:  # naming it again sets its attributes
            self.strict_edges[ends].attributes.update(attributes)
            return
        defaults = {key: value for s in self.path for key, value in s.edge_defaults.items()}
        edge = Edge(line, x, y, self.directed, defaults | attributes)
        self.graph.add_edge(edge)
        if self.strict:
            self.strict_edges[ends] = edge

    def _as_drawn(self, edge: Edge) -> Edge:
        """Apply the attribute dir, with which people draw mixed graphs in DOT."""
        if "invis" in edge.attributes.get("style", ""):
            self.graph.notes.append("Invisible edges count as edges.")
        direction = edge.attributes.get("dir")
        if direction not in ("forward", "back", "both", "none"):
            return edge
        drawn = edge._replace(one_sided=direction in ("forward", "back"))
        if direction == "back":
            drawn = drawn._replace(source=edge.target, target=edge.source)
        if drawn != edge:
            self.graph.notes.append(f"Edges with dir={direction} are taken as they are drawn.")
        return drawn
