"""Graphs as they are typed in Python, Sage, JSON, Maple and MATLAB.

These are calls such as Graph(…) and DiGraph(…), dictionaries of neighbours such as {0: [1, 2]}, and
bare lists that hold a matrix or edges, such as [(0, 1), (1, 2)] or [0 1; 1 0].
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from ...bounds import require_graph_size
from ...errors import InputError
from ...graphs.graph6 import parse_graph6
from ..file_graph import (
    FileGraph,
    from_named_edges,
    from_neighbours,
    numbered_names,
    require_declared,
)
from ..messages import MISSING_WEIGHTS, REPEATED_NEIGHBOUR, SECOND_MATRIX, LineError, Notes
from ..numerals import is_count, number, weight
from ..source import Row, Source
from ..tabular.plain_table import read_rows
from .expressions import (
    Expr,
    Item,
    as_expr,
    first_expression,
    list_items,
    parse_expressions,
    quoted,
    require_narrow_rows,
    rows_of,
    text_of,
    unwrapped,
)
from .matrix_calls import from_matrix_call, is_matrix_call

_GRAPH_CALL = re.compile(r"(?:\w+(?:\.|:-))*(?:Multi)?(Di[Gg]|G)raph\(")
_MAPLE_WORDS = (["directed"], ["undirected"], ["weighted"], ["unweighted"])  # its edges show these
_SAGE_FORMATS = re.compile(
    r"|dict_of_\w+|list_of_edges|vertices_and_edges|\w*adjacency_matrix|\w+6"
)
_KEY = r"""(?:"[^"]*"|'[^']*'|[\w.-]*\([^()]*\)|[\w.-]+)"""
_DICTIONARY = re.compile(rf"(?:[\w.]*[dD]ict\([^{{\n]*)?\{{(?:\s|#.*|\.\.\.\.:)*+{_KEY}\s*:")
_FIELDS = re.compile(
    r"(?i)nodes|vertices|edges|links|elements|graphs?|adj\w*|matrix|data|from|source"
)
_NO_LABEL = ("None", "null")
_ZERO = ("0", "0.0")
_BOX_CORNERS = ("⎛", "⎡")
_BOX = str.maketrans("⎛⎜⎝⎡⎢⎣⎞⎟⎠⎤⎥⎦│─┼", "[[[[[[]]]]]]|-+")


class _Edge(NamedTuple):
    """An edge between two named vertices, with its label still unread."""

    ends: tuple[str, str]
    line: int
    label: Item  # a weight, a dictionary of attributes, other data, or empty


def recognises(source: Source) -> bool:
    """Whether the file opens with any expression in brackets, or with a matrix drawn as a box."""
    return bool(first_expression(source)) or source.first_line.startswith(_BOX_CORNERS)


def read(source: Source) -> Iterator[FileGraph]:
    """The file's graphs. Its first expression decides between calls, dictionaries and lists."""
    start = first_expression(source)
    if _GRAPH_CALL.match(start):
        yield from (_from_graph_call(call, source) for call in parse_expressions(source))
    elif _DICTIONARY.match(start):
        for expr in parse_expressions(source):
            inner = as_expr(expr.terms[-1:]) if expr.head else None  # defaultdict(list, {…})
            yield _from_dictionary(inner or expr, source, two_sided=None)
    else:
        yield from _read_bare_lists(source)


def _from_graph_call(call: Expr, source: Source) -> FileGraph:
    """Read Graph(…) or DiGraph(…) around a code, a matrix, a dictionary or edges."""
    kind = _GRAPH_CALL.match(call.head + call.bracket)
    positional, named = call.arguments()
    positional = [item for item in positional if item not in _MAPLE_WORDS]
    directed = bool(kind and kind[1] != "G")  # DiGraph or Digraph
    positional += [named[key] for key in ("data", "incoming_graph_data") if key in named]
    form = text_of(named.get("format", []))
    if not kind or not positional or not _SAGE_FORMATS.fullmatch(form) or "seidel" in form:
        raise LineError(call.line, "this is no graph that is read. Write Graph({0: [1, 2]}).")
    data = as_expr(positional[-1])
    if data and data.bracket == "{" and _is_maple_edge_set(data, call):
        return _from_maple(positional[:-1], data, source)
    is_quoted = len(positional[0]) == 1 and positional[0] != [text_of(positional[0])]
    if len(positional) > 1 or not (data or is_quoted):
        raise LineError(
            call.line, f"{call.head}(…) has arguments that are not read. List its edges."
        )
    if not data:
        return _from_graph6(text_of(positional[0]), directed, call.line, source)
    if is_matrix_call(data):
        return from_matrix_call(data, source)
    if data.head:
        raise LineError(data.line, f"{data.head}(…) is not worked out. List the graph's edges.")
    if _is_dictionary(data):
        return _from_dictionary(data, source, two_sided=not directed)
    parts = [as_expr(item) for item in data.items()]
    if len(parts) == 2 and parts[0] and parts[1] and _is_edge_list(parts[1], form):
        vertices = [_vertex_name(item, data.line) for item in parts[0].items()]
        return _from_edge_tuples(parts[1], source, two_sided=not directed, vertices=vertices)
    if call.name == "Digraph":  # GAP's Digraph lists neighbours; Sage's DiGraph lists edges
        raise LineError(
            call.line, "GAP's Digraph(…) is not read. Save it with WriteDigraphs as .d6."
        )
    return _from_edge_tuples(data, source, two_sided=not directed)


def _is_edge_list(expr: Expr, form: str) -> bool:
    """Whether the second of two items is the E of Graph([V, E]), rather than a second edge."""
    is_nested = expr.bracket == "[" and all(as_expr(item) for item in expr.items())
    return form == "vertices_and_edges" or (is_nested and form != "list_of_edges")


def _from_graph6(code: str, directed: bool, line: int, source: Source) -> FileGraph:
    code = code.replace("\\\\", "\\").removeprefix("&")
    if directed:
        code = "&" + code  # Sage leaves out digraph6's &
    try:
        return FileGraph(parse_graph6(code, source.notes))
    except InputError as error:
        raise LineError(line, str(error)) from None


def _is_maple_edge_set(data: Expr, call: Expr) -> bool:
    """Whether the braces are Maple's set of edges. Python's sets cannot hold sets or lists."""
    edges = [as_expr(item) for item in data.items()]
    is_empty_beside_vertices = not edges and len(call.items()) > 1
    return is_empty_beside_vertices or (bool(edges) and all(e and e.bracket != "(" for e in edges))


def _from_maple(before: list[Item], edges: Expr, source: Source) -> FileGraph:
    """Read Maple's set of edges. `before` has the arguments that list or count the vertices.

    In Maple, {1, 2} is an edge, [1, 2] is an arc, and [{1, 2}, 0.5] has a weight.
    """
    ends = []
    weights = []
    two_sided = []
    for item in edges.items():
        edge = as_expr(item)
        value = "1"
        parts = edge.items() if edge else []
        if len(parts) == 2 and (inner := as_expr(parts[0])):
            edge = inner
            value = text_of(parts[1])
            parts = inner.items()
        if not edge or edge.head or len(parts) != 2:
            raise LineError(edges.line, f"{quoted(item)} is no edge. Write {{1, 2}} or [1, 2].")
        ends += [_vertex_name(part, edge.line) for part in parts]
        weights.append(weight(value, edge.line, source.notes))
        two_sided.append(edge.bracket == "{")
    vertices: list[str] = []
    for item in before:
        if listed := as_expr(item):
            vertices = [_vertex_name(part, edges.line) for part in listed.items()]
        elif is_count(text_of(item)):
            require_graph_size(int(text_of(item)))
            vertices = vertices or numbered_names(int(text_of(item)), 1)
        else:
            raise LineError(edges.line, f"{quoted(item)} is not read. Remove it.")
    require_declared(ends, vertices, edges.line)
    return from_named_edges(ends, weights, two_sided, source.notes, vertices)


def _is_dictionary(expr: Expr) -> bool:
    return expr.bracket == "{" and ":" in expr.terms


def _from_dictionary(expr: Expr, source: Source, *, two_sided: bool | None) -> FileGraph:
    """Read {0: [1, 2]}, {0: {1: 0.5}} or {(0, 1): 0.5}."""
    entries = _entries(expr)
    maps_edges_to_weights = all(
        len(list_items(key)) == 2 and number(text_of(value)) is not None for key, value in entries
    )
    if maps_edges_to_weights:
        edges = [_edge([*list_items(key), value], expr.line) for key, value in entries]
        return _from_edges([], edges, two_sided, source)
    lists: dict[str, list[_Edge]] = {}
    keys_are_tuples = any(list_items(key) for key, _ in entries)
    for key, value in entries:
        vertex = _vertex_name(key, expr.line)
        neighbours = as_expr(value)
        if not neighbours or (two_sided is None and _is_field(vertex, source)):
            problem = f"the value of {vertex[:40]!r} is no list of neighbours."
            raise LineError(expr.line, f"{problem} Write {{0: [1, 2]}}, or save it as GraphML.")
        if vertex in lists:
            raise LineError(neighbours.line, f"{vertex!r} has a list already. Join the two.")
        lists[vertex] = [
            _Edge((vertex, _vertex_name(name, neighbours.line)), neighbours.line, label)
            for name, label in _neighbours(neighbours, keys_are_tuples)
        ]
    edges = [edge for listed in lists.values() for edge in listed]
    if len(edges) == len(lists) ** 2 and any(text_of(edge.label) in _ZERO for edge in edges):
        source.notes.append("Every pair is listed, so this is a matrix, and each key is a row.")
        edges = [edge for edge in edges if text_of(edge.label) not in _ZERO]
        two_sided = bool(two_sided)
    weights = _label_weights(edges, source.notes)
    pairs = [edge.ends for edge in edges]
    if len(set(pairs)) < len(pairs):
        source.notes.append(REPEATED_NEIGHBOUR)
    return from_neighbours(lists, pairs, source, weights=weights, two_sided=two_sided)


def _is_field(key: str, source: Source) -> bool:
    """Whether the key is a field of some JSON format. A vertex would be named again."""
    return bool(_FIELDS.fullmatch(key)) and len(re.findall(rf"\b{key}\b", source.text)) == 1


def _entries(expr: Expr) -> list[tuple[Item, Item]]:
    """A dictionary's pairs (key, value)."""
    items = expr.items()
    for item in items:
        if len(item) < 3 or item[1] != ":":
            raise LineError(expr.line, f"{quoted(item)} is not a key and a value. Mend it.")
    return [(item[:1], item[2:]) for item in items]


def _neighbours(expr: Expr, keys_are_tuples: bool) -> list[tuple[Item, Item]]:
    """The pairs (neighbour, label of the edge) in one vertex's list, set or dictionary."""
    if expr.head and expr.name != "set":
        raise LineError(expr.line, f"{expr.head}(…) is not worked out. List the neighbours.")
    labelled: list[tuple[Item, Item]] = []
    if _is_dictionary(expr):
        for key, value in _entries(expr):
            inner = as_expr(value)  # Sage lists the labels of parallel edges
            labels = inner.items() if inner and inner.bracket == "[" else [value]
            labelled += [(key, label) for label in labels]
    else:
        for item in expr.items():
            parts = [] if keys_are_tuples else list_items(item)  # (neighbour, weight)
            labelled.append((parts[0], parts[1]) if len(parts) == 2 else (item, []))
    return labelled


def _has_labels(edges: Expr) -> bool:
    """Whether the list's tuples hold what no matrix does: None, attributes or other tuples."""
    return any(
        term in _NO_LABEL or (isinstance(term, Expr) and not term.head and _is_data(term))
        for edge in edges.terms
        if isinstance(edge, Expr)
        for term in edge.terms[:7]
    )


def _is_data(expr: Expr) -> bool:
    """Whether it is a tuple or a dictionary, which may be empty."""
    return expr.bracket == "(" or _is_dictionary(expr) or (expr.bracket == "{" and not expr.terms)


def _from_edge_tuples(
    edges: Expr, source: Source, *, two_sided: bool, vertices: Iterable[str] = ()
) -> FileGraph:
    """Read edges such as (0, 1), (0, 1, None) and (0, 1, {'weight': 2})."""
    listed = []
    for item in edges.items():
        edge = as_expr(item)
        parts = list_items(item)
        line = edge.line if edge else edges.line
        if len(parts) not in (2, 3):
            raise LineError(line, f"{quoted(item)} is no edge. Write (0, 1) or (0, 1, 0.5).")
        listed.append(_edge(parts, line))
    return _from_edges(vertices, listed, two_sided, source)


def _edge(parts: list[Item], line: int) -> _Edge:
    """An edge from its two ends and perhaps a label."""
    ends = _vertex_name(parts[0], line), _vertex_name(parts[1], line)
    return _Edge(ends, line, parts[2] if parts[2:] else [])


def _from_edges(
    vertices: Iterable[str], edges: list[_Edge], two_sided: bool | None, source: Source
) -> FileGraph:
    pairs = [edge.ends for edge in edges]
    weights = _label_weights(edges, source.notes)
    return from_neighbours(vertices, pairs, source, weights=weights, two_sided=two_sided)


def _vertex_name(item: Item, line: int) -> str:
    expr = as_expr(item)
    if len(item) != 1 or (expr and expr.bracket != "(") or item[0] in _NO_LABEL:
        raise LineError(line, f"{quoted(item)} is no vertex. Give a number or a name.")
    return text_of(item)


def _label_weights(edges: list[_Edge], notes: Notes) -> list[float] | None:
    """The weights that the edges' labels or attributes give, or None if they give none."""
    cells = [_weight_cell(edge.label, notes) for edge in edges]
    if all(number(cell) is None for cell in cells):
        if any(cells):
            notes.append("The edges' labels are no numbers, and are ignored.")
        return None
    if "" in cells:
        notes.append(MISSING_WEIGHTS)
    return [weight(cell or "1", edge.line, notes) for cell, edge in zip(cells, edges)]


def _weight_cell(label: Item, notes: Notes) -> str:
    """The text in an edge's label that may be its weight, or "" if there is none."""
    expr = as_expr(label)
    if expr and expr.bracket == "{":
        attributes = {text_of(part[:1]): part[2:] for part in expr.items()}
        if attributes and "weight" not in attributes:
            notes.append("The edges' attributes are ignored unless they are called weight.")
        label = attributes.get("weight", [])
    return "" if (cell := text_of(label)) in _NO_LABEL else cell


def _read_bare_lists(source: Source) -> Iterator[FileGraph]:
    """Read one list that holds a matrix or edges, or several that are a row each."""
    if source.first_line.startswith(_BOX_CORNERS):
        source = replace(source, text=re.sub(r"(?m)^\[ *\]$", "", source.text.translate(_BOX)))
    require_narrow_rows(source)
    exprs = list(parse_expressions(source))
    if len(exprs) == 1:
        expr = unwrapped(exprs[0])
        head = exprs[0].head
        if _has_labels(expr) or "View" in head:
            is_directed = head.startswith("Out")  # as NetworkX's OutEdgeView is
            yield _from_edge_tuples(expr, source, two_sided=not is_directed)
        else:
            if _is_list_of_pairs(expr) and source.read_as == "auto":
                source = replace(source, read_as="edges")
            yield read_rows(rows_of(expr), source)
        return
    rows = []
    for expr in exprs:
        is_rule = all(isinstance(term, str) and not term.strip("+-") for term in expr.terms)
        found = [] if is_rule else rows_of(unwrapped(expr))
        if len(found) > 1:
            raise LineError(exprs[1].line, SECOND_MATRIX)
        rows += found
    for block in _square_blocks(rows, exprs) or [rows]:
        yield read_rows(block, source)


def _is_list_of_pairs(expr: Expr) -> bool:
    """Whether it is like [(0, 1), (2, 0)], as nobody writes a matrix."""
    rows = [term for term in expr.terms if isinstance(term, Expr)]
    are_pairs = all(row.bracket == "(" and len(row.items()) == 2 for row in rows)
    return expr.bracket == "[" and bool(rows) and are_pairs


def _square_blocks(rows: list[Row], exprs: list[Expr]) -> list[list[Row]]:
    """Split the rows at gaps between lines, if that gives square matrices only."""
    after_gap = {below.line for above, below in pairwise(exprs) if below.line - above.line > 1}
    blocks: list[list[Row]] = []
    for row in rows:
        if not blocks or row.line in after_gap:
            blocks.append([])
        blocks[-1].append(row)
    return blocks if all(len(row.cells) == len(block) for block in blocks for row in block) else []
