"""Mathematica's lists of edges, Graph[…], AdjacencyGraph[…] and SparseArray[…]."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from ...bounds import require_graph_size
from ..file_graph import (
    FileGraph,
    from_named_edges,
    from_sparse_entries,
    numbered_names,
    require_declared,
)
from ..messages import LineError
from ..numerals import is_count, matrix_entry, number, vertex_index, weight
from ..source import Row, Source
from ..tabular.matrix import MatrixLayout, read_matrix
from .expressions import (
    Expr,
    Item,
    as_expr,
    first_expression,
    list_items,
    parse_expressions,
    quoted,
    rows_of,
    text_of,
)

_TWO_SIDED = ("UndirectedEdge", "TwoWayRule", "<->", "↔", "\uf3d4", "\uf120")
_ONE_SIDED = ("DirectedEdge", "\uf3d5")
_RULES = ("Rule", "->", "→", "\uf522")
_WRAPPERS = ("Property", "Annotation", "Labeled", "Style", "Tooltip")
_OPENING = re.compile(
    r"\w+\[|(?s:\{[^:]*?)(?:(?:irectedEdge|Rule)[\[\]]|->|[→↔\uf120\uf3d4\uf3d5\uf522])"
)
_OPTION = re.compile(r"([A-Z][a-z]+){2,}|Properties")  # such as EdgeWeight
_Entry = tuple[str, str, str]  # row, column and value


class _Edge(NamedTuple):
    """An edge as it is written. `kind` is its arrow or head, such as <-> or DirectedEdge."""

    ends: tuple[str, str]
    kind: str
    weight: str | None = None


def recognises(source: Source) -> bool:
    """Whether the first expression is a call with square brackets, or has rules or edges."""
    return bool(_OPENING.match(first_expression(source)))


def read(source: Source) -> Iterator[FileGraph]:
    """A graph for each expression, or for each Graph[…] in a list of them."""
    for expr in parse_expressions(source):
        items = [as_expr(item) for item in expr.items()]
        is_list_of_graphs = not expr.head and items and all(g and g.head == "Graph" for g in items)
        graphs = list(filter(None, items)) if is_list_of_graphs else [expr]
        for graph in graphs:
            yield _graph(graph, source)


def _graph(expr: Expr, source: Source) -> FileGraph:
    if expr.head == "SparseArray" or _is_array_rules(expr):
        return _from_sparse_array(expr, source)
    if not expr.head:
        return _from_edges([], [_edge(item, expr.line) for item in expr.items()], {}, expr, source)
    lists, options = _arguments(expr)
    vertices = [_vertex(item) for item in lists[0].items()] if len(lists) == 2 else []
    if expr.head in ("AdjacencyGraph", "WeightedAdjacencyGraph") and len(lists) in (1, 2):
        found = _from_matrix(lists[-1], expr.head != "AdjacencyGraph", source)
        if (vertices and len(vertices) != found.graph.n) or "EdgeWeight" in options:
            raise LineError(expr.line, "the vertices or weights do not fit. Give Graph[{…}].")
        return replace(found, names=vertices or found.names)
    if expr.head != "Graph" or len(lists) not in (1, 2) or any(part.head for part in lists):
        raise LineError(expr.line, f"{expr.head}[…] is not worked out. Give its EdgeList.")
    items = lists[-1].items()
    if vertices and _is_packed(items):
        edges = _packed_edges(vertices, items, "EdgeWeight" in options, expr.line, source)
    else:
        edges = [_edge(item, expr.line, pairs=True) for item in items]
    return _from_edges(vertices, edges, options, expr, source)


def _arguments(call: Expr) -> tuple[list[Expr], dict[str, Item]]:
    """The leading lists, and the options after them. InputForm puts those in a list too."""
    lists: list[Expr] = []
    options: dict[str, Item] = {}
    for item in call.items():
        expr = as_expr(item)
        parts = expr.items() if expr and not expr.head else [item]
        rules = [_rule(part) for part in parts]
        keys = [
            text_of(rule[0]) if rule and rule[0] == [text_of(rule[0])] else "" for rule in rules
        ]
        if lists and rules and all(map(_OPTION.fullmatch, keys)):
            options |= {key: rule[1] for key, rule in zip(keys, rules) if rule}
        elif expr:
            lists.append(expr)
        elif not _rule(item):
            raise LineError(call.line, f"{quoted(item)} is not worked out. Write it out.")
    return lists, options


def _vertex(item: Item) -> str:
    """A vertex's name, without wrappers such as Labeled[…]."""
    expr = as_expr(item)
    inner = expr.items() if expr and expr.head in _WRAPPERS else []
    return _vertex(inner[0]) if inner else text_of(item)


def _edge(item: Item, line: int, *, pairs: bool = False) -> _Edge:
    """Read one edge, inside any wrappers. With `pairs`, {1, 2} is a two-sided edge too."""
    expr = as_expr(item)
    parts = expr.items() if expr else []
    if expr and parts and (expr.head in _WRAPPERS or (expr.bracket == "(" and len(parts) == 1)):
        options = parts[1:] + [option for part in parts[1:] for option in list_items(part)]
        rules = {text_of(rule[0]): text_of(rule[1]) for rule in map(_rule, options) if rule}
        edge = _edge(parts[0], expr.line)
        return edge._replace(weight=rules.get("EdgeWeight", edge.weight))
    if expr and len(parts) in (2, 3) and expr.head:  # a third part is a tag
        kind = expr.head
        ends = parts[:2]
    elif expr and len(parts) == 2 and pairs:
        kind = "UndirectedEdge"
        ends = parts
    elif len(item) == 3:
        kind = text_of(item[1:2]).removeprefix("\\[").removesuffix("]")
        ends = [item[:1], item[2:]]
    else:
        kind = ""
        ends = []
    are_lists = {bool((end := as_expr(x)) and not end.head) for x in ends}
    is_array_rule = kind in _RULES and len(are_lists) > 1  # such as {1, 2} -> 0.5
    if kind not in _TWO_SIDED + _ONE_SIDED + _RULES or is_array_rule:
        problem = f"{quoted(item)} is no edge. Write 1 <-> 2 or 1 -> 2."
        raise LineError(expr.line if expr else line, problem)
    return _Edge((text_of(ends[0]), text_of(ends[1])), kind)


def _is_packed(items: list[Item]) -> bool:
    """Whether they are InputForm's {arcs, edges}: each Null, a SparseArray or index pairs."""
    return len(items) == 2 and all(map(_is_packed_part, items))


def _is_packed_part(item: Item) -> bool:
    expr = as_expr(item)
    if expr is None:
        return item == ["Null"]
    if expr.head:
        return expr.head == "SparseArray"
    return all(map(as_expr, expr.items()))


def _packed_edges(
    vertices: list[str], items: list[Item], weighted: bool, line: int, source: Source
) -> list[_Edge]:
    """The edges of InputForm's {arcs, edges}, which numbers the vertices from 1."""
    edges: list[_Edge] = []
    for expr, kind in zip(map(as_expr, items), ("DirectedEdge", "UndirectedEdge")):
        if not expr:
            continue
        if weighted and (expr.head or edges):
            raise LineError(
                line, "the weights' order is not known. Give its WeightedAdjacencyMatrix."
            )
        if expr.head:
            graph = _from_sparse_array(expr, source).graph
            pairs = [[str(x + 1), str(y + 1)] for x, y in zip(graph.sources, graph.targets)]
        else:
            pairs = [row.cells for row in rows_of(expr)]
        for pair in pairs:
            if len(pair) != 2:
                raise LineError(line, "an edge needs two vertex numbers. Mend it.")
            x, y = (vertices[vertex_index(word, len(vertices), line)] for word in pair)
            edges.append(_Edge((x, y), kind))
    return edges


def _from_edges(
    vertices: list[str], edges: list[_Edge], options: dict[str, Item], call: Expr, source: Source
) -> FileGraph:
    if any("EdgeWeight" in text_of(options.get(k, [])) for k in ("Properties", "AnnotationRules")):
        raise LineError(
            call.line, "weights among the annotations are not read. Use EdgeWeight -> {…}."
        )
    cells = _weight_cells(edges, options.get("EdgeWeight", ["Automatic"]), call.line)
    weights = [weight(cell, call.line, source.notes) for cell in cells]
    rules_are_arcs = text_of(options.get("DirectedEdges", [])) != "False"
    two_sided = [e.kind in _TWO_SIDED or (e.kind in _RULES and not rules_are_arcs) for e in edges]
    ends = [end for edge in edges for end in edge.ends]
    require_declared(ends, vertices, call.line)
    return from_named_edges(ends, weights, two_sided, source.notes, vertices)


def _weight_cells(edges: list[_Edge], option: Item, line: int) -> list[str]:
    """Each edge's weight as text. EdgeWeight lists them, or has rules from edges to weights."""
    if option == ["Automatic"]:
        return [edge.weight or "1" for edge in edges]
    items = list_items(option)
    if items and all(len(item) > 2 and _rule(item[-3:]) for item in items):
        given = {_identity(_edge(item[:-2], line)): text_of(item[-1:]) for item in items}
        if given.keys() <= set(map(_identity, edges)):
            return [given.get(_identity(edge), edge.weight or "1") for edge in edges]
    elif len(items) == len(edges):
        return list(map(text_of, items))
    raise LineError(line, "EdgeWeight does not match the edges. List one weight for each.")


def _identity(edge: _Edge) -> tuple[str, ...]:
    """A key for an edge, under which a two-sided one equals its reverse."""
    return ("", *sorted(edge.ends)) if edge.kind in _TWO_SIDED else edge.ends


def _from_matrix(matrix: Expr, weighted: bool, source: Source) -> FileGraph:
    if matrix.head:
        return _from_sparse_array(matrix, source)
    absent = ("Infinity", "∞", "\\[Infinity]") if weighted else ()
    rows = [Row(at, ["0" if c in absent else c for c in cells]) for at, cells in rows_of(matrix)]
    found = read_matrix(MatrixLayout(None, None, rows), replace(source, header=False))
    return replace(found, names=numbered_names(found.graph.n, 1))


def _rule(item: Item) -> tuple[Item, Item] | None:
    """The two sides of a -> b or Rule[a, b]."""
    if len(item) > 2 and item[1] in ("->", "→", "\uf522", "\\[Rule]"):
        return item[:1], item[2:]
    expr = as_expr(item)
    parts = expr.items() if expr and expr.head == "Rule" else []
    return (parts[0], parts[1]) if len(parts) == 2 else None


def _is_array_rules(expr: Expr) -> bool:
    """Whether the list starts with a rule such as {1, 2} -> 0.5, as ArrayRules gives them."""
    items = list_items([expr])
    rule = _rule(items[0]) if items else None
    return rule is not None and len(list_items(rule[0])) == 2 and not list_items(rule[1])


def _from_sparse_array(expr: Expr, source: Source) -> FileGraph:
    """Read SparseArray[…], in rules or in compressed rows, or a bare list of its rules."""
    arguments: list[Item] = expr.items() if expr.head else [[expr]]
    if expr.head not in ("", "SparseArray") or not arguments:
        raise _unreadable(expr)
    sizes = [text_of(x) for item in arguments[1:2] for x in list_items(item) or [item]]
    if any(number(text_of(item)) != 0 for item in arguments[2:3]):
        raise LineError(expr.line, "the entries that are left out are not 0. Give Normal[…] of it.")
    if arguments[0] == ["Automatic"]:
        entries = _compressed_rows(arguments[-1], expr)
    else:
        entries = _rules(arguments[0], expr)
    if not all(map(is_count, sizes)) or len(set(sizes)) > 1:
        raise LineError(expr.line, f"the size is {' × '.join(sizes)}. Give a square matrix.")
    indices = [word for entry in entries for word in entry[:2]]
    n = max(map(int, sizes or filter(is_count, indices)), default=0)
    require_graph_size(n)
    ends = [vertex_index(word, n, expr.line) for word in indices]
    values = [matrix_entry(entry[2], expr.line, source.notes) for entry in entries]
    if len({entry[:2] for entry in entries}) < len(entries):
        raise LineError(expr.line, "an entry is given twice. Keep one.")
    return from_sparse_entries(n, 1, ends, values, source.notes)


def _unreadable(expr: Expr) -> LineError:
    return LineError(expr.line, "this sparse array is not worked out. Give Normal[…] of it.")


def _rules(rules: Item, expr: Expr) -> list[_Entry]:
    """The entries of rules such as {{1, 2} -> 0.5, {_, _} -> 0}."""
    entries = []
    for rule in map(_rule, list_items(rules) or [rules]):
        place = list(map(text_of, list_items(rule[0]))) if rule else []
        if not rule or len(place) != 2:
            raise _unreadable(expr)
        if place != ["_", "_"] or number(text_of(rule[1])) != 0:
            entries.append((place[0], place[1], text_of(rule[1])))
    return entries


def _compressed_rows(data: Item, expr: Expr) -> list[_Entry]:
    """The entries of {1, {row starts, columns}, values}. The value Pattern means all 1."""
    parts = list_items(data)
    if len(parts) != 3 or len(list_items(parts[1])) != 2:
        raise _unreadable(expr)
    starts, columns = (
        [text_of(x).strip("{}") for x in list_items(part)] for part in list_items(parts[1])
    )
    values = ["1"] * len(columns)
    if parts[2] != ["Pattern"]:
        values = list(map(text_of, list_items(parts[2])))
    cuts = [int(start) for start in starts if is_count(start)]
    is_sound = cuts == sorted(cuts) and cuts[:1] == [0] and cuts[-1] == len(columns) == len(values)
    if not is_sound or len(cuts) < len(starts):
        raise _unreadable(expr)
    spans = enumerate(pairwise(cuts), 1)
    return [(str(row), columns[k], values[k]) for row, (a, b) in spans for k in range(a, b)]
