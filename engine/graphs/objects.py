"""The one place that knows the forms which a graph or a scheme can take in Python."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from ..bounds import require_graph_size
from ..errors import InputError, is_iterable
from .frames import edge_columns, is_frame, labelled_matrix
from .vertex_labels import Labels, listing_order, node_order

PARALLEL_EDGES = "Parallel edges are taken as one."
REPEATED_ENTRY = "An entry is listed more than once; its values are added up."
_FORMS = "a NetworkX graph, a square matrix, a DataFrame or a dict of neighbours"
_ARCS_ADVICE = "For one-sided edges, set graph.read_as=arcs."


@dataclass(frozen=True)
class ListedEdges:
    """Edges as they were given, with any loops and repeats. The weights are not yet checked."""

    labels: Labels
    ends: np.ndarray  # (edges, 2): places in `labels`
    weights: np.ndarray | None
    two_sided: bool = False  # then an edge gives its weight to its reverse, unless that is listed
    note: str = ""  # on what was assumed


def is_networkx(given: Any) -> bool:
    """Whether the object is a NetworkX graph, without importing NetworkX."""
    return not is_frame(given) and hasattr(given, "adj") and hasattr(given, "nodes")


def has_labels(given: Any) -> bool:
    """Whether the object names its vertices: a dict, a DataFrame, a NetworkX graph or its edges."""
    is_dict = isinstance(given, Mapping) and not hasattr(given, "tocoo")  # as one sparse matrix is
    return is_dict or is_frame(given) or is_networkx(given) or _graph_behind(given) is not None


def is_one_graph(given: Any) -> bool:
    """Whether the object has the form of one graph, as opposed to several or to something else."""
    if isinstance(given, list | tuple) and given:
        row = given[0]
        is_row = isinstance(row, Collection) and getattr(row, "ndim", 1) == 1
        return is_row and not isinstance(row, str) and not is_one_graph(row)
    return has_labels(given) or len(getattr(given, "shape", ())) == 2


def listed_edges(
    given: Any, name: str, *, weighted: bool, is_scheme: bool = False, read_as: str = "auto"
) -> ListedEdges:
    """The labels and edges of a graph or a scheme in any form. Messages call it `name`.

    A matrix always gives its entries as weights, and the other forms only if `weighted`.
    """
    if not has_labels(given) and not hasattr(given, "tocoo"):
        square = square_array(given, name)
        return _of_matrix(range(len(square)), square)
    try:
        found = _listed_edges(given, weighted, is_scheme, read_as)
        if not len(found.labels):
            raise InputError("it has no vertices. Give a graph with at least one.")
    except InputError as error:
        raise InputError(f"Cannot use {name}: {error}") from None
    return found


def square_array(given: Any, name: str) -> np.ndarray:
    """A copy, as floats, of a matrix that has no labels. It must be square and not empty."""
    if isinstance(given, list | tuple):
        for x, row in enumerate(given):
            if has_labels(row) or hasattr(row, "iloc"):
                raise InputError(f"Row {x} of {name} has labels. Give {_FORMS}.")
            if is_iterable(row) and isinstance(row, Collection) and len(row) != len(given):
                advice = " For a list of edges, give networkx.Graph(edges)." if len(row) < 4 else ""
                raise InputError(
                    f"{name} is not square: it has {len(given)} rows, but row {x} has "
                    f"{len(row)} entries.{advice}"
                )
    elif not hasattr(given, "__array__"):
        raise InputError(f"{name} is {repr(given)[:60]}; give {_FORMS}.")
    try:
        if np.iscomplexobj(given):
            raise TypeError("it is complex")
        square = np.array(given, float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be a square matrix of real numbers ({error}).") from None
    if square.ndim != 2 or square.shape[0] != square.shape[1] or not square.size:
        raise InputError(f"{name} has shape {square.shape}; give a square matrix, not empty.")
    return square


def _listed_edges(given: Any, weighted: bool, is_scheme: bool, read_as: str) -> ListedEdges:
    if is_frame(given):
        if read_as == "matrix" or (columns := edge_columns(given)) is None:
            return _of_matrix(*labelled_matrix(given))
        sources, targets, *weights = (list(given[column]) for column in columns)
        used_weights = weights[0] if weights and weighted else None
        found = _of_pairs((), zip(sources, targets), used_weights)
        return _with_sides(found, True, is_scheme, read_as)
    if hasattr(given, "tocoo"):
        return _of_sparse(given)
    if is_networkx(given):
        return _of_networkx(given, weighted)
    if (graph := _graph_behind(given)) is not None:
        if len(given) < graph.number_of_edges():  # as for G.edges([0, 1])
            ends = 3 if graph.is_multigraph() else 2
            chosen = {edge[:2] for edge in given}
            edges = (edge[:ends] for edge in graph.edges if edge[:2] in chosen)
            graph = graph.edge_subgraph(edges)
        return _of_networkx(graph, weighted)
    found = _of_neighbours(given, weighted)
    return _with_sides(found, not _is_listed_twice(found).any(), is_scheme, read_as)


def _graph_behind(edges: Any) -> Any:
    """The NetworkX graph of G.edges or G.edges(data=True), or None for any other object.

    By themselves these views lack the isolated vertices.
    """
    if "Edge" not in type(edges).__name__:
        return None
    return getattr(getattr(edges, "_viewer", edges), "_graph", None)


def _of_matrix(labels: Labels, square: np.ndarray) -> ListedEdges:
    return ListedEdges(labels, np.argwhere(square != 0), square[square != 0])


def _of_sparse(matrix: Any) -> ListedEdges:
    if len(matrix.shape) != 2 or len(set(matrix.shape)) != 1 or np.iscomplexobj(matrix):
        raise InputError(f"it has shape {matrix.shape}; give a square matrix of real numbers.")
    require_graph_size(matrix.shape[0])
    listed = matrix.nnz
    entries = matrix.tocoo().astype(float)  # a copy
    entries.sum_duplicates()
    note = REPEATED_ENTRY if entries.nnz < listed else ""
    entries.eliminate_zeros()
    ends = np.stack([entries.row, entries.col], axis=1).astype(np.int64)
    return ListedEdges(range(matrix.shape[0]), ends, entries.data, note=note)


def _of_networkx(graph: Any, weighted: bool) -> ListedEdges:
    require_graph_size(len(graph))
    nodes = node_order(graph)
    note = PARALLEL_EDGES if graph.is_multigraph() else ""
    number = {node: x for x, node in enumerate(nodes)}.__getitem__
    if weighted:
        edges = list(graph.edges(data="weight", default=1))
        ends = np.array([(number(x), number(y)) for x, y, _ in edges], np.int64).reshape(-1, 2)
        weights = _as_weights([weight for *_, weight in edges])
        return ListedEdges(nodes, ends, weights, not graph.is_directed(), note)
    # No loop in Python over the edges, since a sweep on a generator does this for every run.
    lists = dict(graph.adjacency())
    targets = np.fromiter(map(number, chain.from_iterable(lists.values())), np.int64)
    sources = np.repeat(list(map(number, lists)), list(map(len, lists.values())))
    return ListedEdges(nodes, np.array([sources, targets]).T, None, False, note)


def _of_neighbours(lists: Mapping[Any, Any], weighted: bool) -> ListedEdges:
    pairs = []
    weights = []
    for vertex, neighbours in lists.items():
        is_list = isinstance(neighbours, Iterable) and getattr(neighbours, "ndim", 1) == 1
        if not is_list or isinstance(neighbours, str | bytes) or hasattr(neighbours, "iloc"):
            raise InputError(
                f"the neighbours of {vertex!r} are {repr(neighbours)[:60]}. Give a list of them."
            )
        for neighbour in neighbours:
            data = neighbours[neighbour] if isinstance(neighbours, Mapping) else 1
            weight = data.get("weight", 1) if isinstance(data, Mapping) else data
            # A bare 0 is a matrix's entry, as DataFrame.to_dict("index") gives it.
            if isinstance(data, Mapping) or not np.array_equal(weight, 0):
                pairs.append((vertex, neighbour))
                weights.append(weight)
    found = _of_pairs(lists, pairs, weights if weighted else None)
    for label in found.labels:  # a pair (neighbour, weight) must not pass for a vertex
        if (
            isinstance(label, tuple)
            and len(label) == 2
            and label not in lists
            and label[0] in lists
        ):
            raise InputError(f"{label!r} is no vertex. Give weights as {{a: {{b: 0.5}}}}.")
    if len(np.unique(found.ends, axis=0)) < len(pairs):  # most likely the rows of a matrix
        raise InputError("a neighbour is listed twice. For a matrix, give a DataFrame or an array.")
    return found


def _of_pairs(
    vertices: Iterable[Hashable], pairs: Iterable[tuple[Any, Any]], weights: list[Any] | None
) -> ListedEdges:
    """The edges between these pairs of labels. `vertices` may add isolated ones."""
    ends = list(chain.from_iterable(pairs))
    for end in ends:
        try:
            # NaN differs from itself, and hash raises for what cannot be a label.
            is_vertex = end is not None and bool(end == end) and hash(end) is not None
        except (TypeError, ValueError):  # a list, an array, or pandas' NA
            is_vertex = False
        if not is_vertex:
            raise InputError(f"an edge ends in {repr(end)[:60]}. Give a number or a name.")
    labels = listing_order([*vertices, *ends])
    require_graph_size(len(labels))
    number = {label: x for x, label in enumerate(labels)}
    places = np.array([number[end] for end in ends], np.int64).reshape(-1, 2)
    return ListedEdges(labels, places, None if weights is None else _as_weights(weights))


def _as_weights(weights: list[Any]) -> np.ndarray:
    try:
        return np.array([float(weight) for weight in weights])
    except (TypeError, ValueError) as error:
        raise InputError(f"its edges' weights must be numbers ({error}).") from None


def _is_listed_twice(found: ListedEdges) -> np.ndarray:
    """Whether each edge's reverse is listed too. Loops are left out."""
    n = len(found.labels)
    x, y = found.ends.T
    return np.isin(y * n + x, x * n + y)[x != y]


def _with_sides(found: ListedEdges, two_sided: bool, is_scheme: bool, read_as: str) -> ListedEdges:
    """Decide what an edge is that is listed once. `two_sided` is the answer for a graph."""
    twice = _is_listed_twice(found)
    if read_as in ("edges", "arcs") or twice.all():
        return replace(found, two_sided=read_as == "edges")
    if is_scheme and found.weights is not None:  # a scheme may well leave out its rates of 0
        sums = np.bincount(found.ends[:, 0], found.weights, len(found.labels))
        two_sided = not (twice.any() or np.allclose(sums, 1, atol=1e-3))
    note = f"Edges that are listed once are taken as {'two' if two_sided else 'one'}-sided."
    if two_sided and not is_scheme:
        note += f" {_ARCS_ADVICE}"
    return replace(found, two_sided=two_sided, note=note)
