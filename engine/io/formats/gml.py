"""GML: nested lists of keys and values."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ..file_graph import FileGraph
from ..messages import LineError, Notes, require_shallow
from ..numerals import without_numpy_type
from ..source import Source
from .attributed_graph import AttributedGraph, Attributes, Edge, unescaped

_TOKEN = re.compile(r'\n|#.*|"[^"]*"|[\[\]"]|[^\s\[\]"#]+')
_KEY = re.compile(r"[^\W\d][\w.-]*")
_VALUE = re.compile(r'(?s)".*"|[\w.,+/-]+')
_OPENING = re.compile(r'(?m)(?:^[ \t]*|"[ \t]+|^[ \t]*Version \S+[ \t]+)graph\s*\[')


class _Pair(NamedTuple):
    """A key with its value, which is text or a list of further pairs."""

    line: int
    key: str
    value: "str | list[_Pair]"


def recognises(source: Source) -> bool:
    """Whether `graph [` stands near the top, or the extension is .gml."""
    head = "\n".join(line.text[:5000] for line in source.sample)
    return source.extension == ".gml" or bool(_OPENING.search(head))


def read(source: Source) -> Iterator[FileGraph]:
    """A graph for each key `graph` at the top level."""
    for _, key, value in _parse(source.text):
        if key == "graph" and isinstance(value, list):
            yield _graph(value, source.notes)


def _parse(text: str) -> list[_Pair]:
    """The pairs at the top level of the text."""
    path: list[list[_Pair]] = [[]]  # the top level, and the lists that are open in it
    line = 1
    key = ""
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token[0] in "\n#":
            pass
        elif not key and token == "]" and len(path) > 1:
            path.pop()
        elif not key and _KEY.fullmatch(token):
            key = token
        elif key and token == "[":
            require_shallow(len(path), line)
            path.append([])
            path[-2].append(_Pair(line, key, path[-1]))
            key = ""
        elif key and _VALUE.fullmatch(token := without_numpy_type(token)):
            path[-1].append(_Pair(line, key, _parse_value(token)))
            key = ""
        else:
            wanted = f"the value of {key}" if key else "a key"
            raise LineError(line, f"not valid GML: {token[:40]!r} stands for {wanted}. Mend it.")
        line += token.count("\n")
    if key or len(path) > 1:
        raise LineError(text.rstrip().count("\n") + 1, "the GML ends too early. Is it cut short?")
    return path[0]


def _parse_value(token: str) -> str:
    """A string without its quotes, or a number spelled so that +07 and 7 are one id."""
    if token[0] == '"':
        return unescaped(" ".join(part.strip() for part in token.split("\n"))[1:-1])
    return str(int(token)) if re.fullmatch(r"[+-]?\d{1,99}", token) else token


def _graph(pairs: list[_Pair], notes: Notes) -> FileGraph:
    graph = AttributedGraph(notes)
    directed = _is_directed(pairs, False)
    for line, key, value in pairs:
        if key in ("node", "edge") and isinstance(value, str):
            raise LineError(line, f"a {key} needs a list in square brackets. Mend it.")
        if key == "node" and isinstance(value, list):
            attributes = _attributes(value, ("id",))
            # The specification lets a node that no edge uses go without an id.
            name = attributes.get("id", f"node {len(graph.vertices)}")
            if name in graph.vertices:
                raise LineError(line, f"two nodes have the id {name!r}. Change one.")
            graph.add_vertex(name, attributes)
    for line, key, value in pairs:
        if key == "edge" and isinstance(value, list):
            attributes = _attributes(value, ("source", "target", "weight"))
            x, y = (attributes.pop(end, "") for end in ("source", "target"))
            if x not in graph.vertices or y not in graph.vertices:
                raise LineError(line, "an edge's source and target must be ids of nodes. Mend it.")
            attributes.pop("directed", None)
            graph.add_edge(Edge(line, x, y, _is_directed(value, directed), attributes))
    return graph.finish()


def _is_directed(pairs: list[_Pair], default: bool) -> bool:
    for line, key, value in pairs:
        if key == "directed":
            if str(value).lower() not in ("0", "1", "false", "true"):
                raise LineError(line, "directed must be 0 or 1. Mend it.")
            return str(value).lower() in ("1", "true")
    return default


def _attributes(pairs: list[_Pair], single: tuple[str, ...]) -> Attributes:
    """The first value of each key that has no list. Keys in `single` must have only one."""
    attributes: Attributes = {}
    for line, key, value in pairs:
        if key in single and (key in attributes or isinstance(value, list)):
            raise LineError(line, f"{key} has several values. Keep one.")
        if isinstance(value, str):
            attributes.setdefault(key, value)
    return attributes
