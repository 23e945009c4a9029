"""Users' matrices. Every check works on a copy and names the entry at fault."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..bounds import require_matrix_size
from ..errors import InputError, quoted
from .frames import is_frame
from .graph import Graph
from .objects import ListedEdges, has_labels, listed_edges, square_array
from .vertex_labels import Labels, are_numbered, difference, places_in


# Protocols, so that neither SciPy nor NetworkX must be imported, or have stubs installed.
class DenseArray(Protocol):
    """Anything that NumPy can turn into an array, such as a DataFrame."""

    def __array__(self) -> np.ndarray: ...


class SparseArray(Protocol):
    """One of SciPy's sparse matrices or arrays."""

    def toarray(self) -> np.ndarray: ...


class NetworkXGraph(Protocol):
    """A NetworkX graph of any class."""

    @property
    def adj(self) -> object: ...
    @property
    def nodes(self) -> object: ...
    def __iter__(self) -> Iterator[Hashable]: ...
    def __len__(self) -> int: ...


Matrix = (
    Sequence[Sequence[float] | DenseArray]
    | DenseArray
    | SparseArray
    | NetworkXGraph
    | Mapping[Any, Iterable[Any]]
)
Adjacency = NDArray[np.int64]
Scheme = NDArray[np.float64]

_negative_allowed = ContextVar("negative_allowed", default=False)


@contextmanager
def allowing_negative_rates() -> Iterator[None]:
    """Let `as_square` accept negative entries inside the block.

    This is for schemes that a flow made, not the user: an unclipped flow may have negative rates.
    """
    token = _negative_allowed.set(True)
    try:
        yield
    finally:
        _negative_allowed.reset(token)


def labels_of(matrix: Matrix, name: str = "A") -> Labels | None:
    """The vertices' labels, in the order of the rows that `as_square` gives; None for an array."""
    return listed_edges(matrix, name, weighted=False).labels if has_labels(matrix) else None


def as_square(
    matrix: Any, name: str, *, weighted: bool = True, like: Matrix | None = None
) -> np.ndarray:
    """A graph or a scheme in any form, as a checked square array of floats.

    If it has labels, its rows and columns are put in the order of the graph `like`.
    """
    if has_labels(matrix) or hasattr(matrix, "tocoo"):
        found = listed_edges(matrix, name, weighted=weighted, is_scheme=weighted)
        square = _filled(found)
        if like is not None and has_labels(matrix):
            order = order_like(like, found.labels, name)
            square = square[np.ix_(order, order)]
    else:
        square = square_array(matrix, name)
    _refuse(~np.isfinite(square), square, name, "entries must be finite")
    if not _negative_allowed.get():
        _refuse(square < 0, square, name, "entries must not be negative")
    return square


def order_like(A: Matrix, labels: Labels, name: str) -> Sequence[int]:
    """The place of each vertex of A among the labels of the argument `name`."""
    wanted = labels_of(A)
    if (places := places_in(labels, wanted or range(len(labels)))) is not None:
        return places
    # The numbers that pandas makes up are no labels, but a NetworkX graph's are.
    if wanted is None or are_numbered(labels) or (is_frame(A) and are_numbered(wanted)):
        return range(len(labels))
    raise InputError(
        f"{name} and A have different vertices: {difference(labels, name, wanted, 'A')}. Make "
        "them match, or give an array, whose rows go in A's order."
    )


def _filled(found: ListedEdges) -> np.ndarray:
    """The square matrix of the edges' weights. Of parallel edges, the heaviest counts."""
    n = len(found.labels)
    require_matrix_size(n)
    weights = np.ones(len(found.ends)) if found.weights is None else found.weights
    order = np.argsort(weights)
    square = np.zeros((n, n))
    x, y = found.ends[order].T
    if found.two_sided:
        square[y, x] = weights[order]
    square[x, y] = weights[order]
    return square


def as_graph(A: Matrix, name: str = "A") -> Graph:
    """The Graph of a user's adjacency matrix, which must have only 0 and 1, and no loops."""
    square = as_square(A, name, weighted=False)
    _refuse((square != 0) & (square != 1), square, name, "an adjacency matrix has only 0 and 1")
    _refuse(
        np.diag(square.diagonal() != 0), square, name, "graphs have no loops; laziness goes in P"
    )
    return Graph.from_matrix(square)


def as_scheme(A: Matrix, graph: Graph, P: Matrix, name: str = "P") -> np.ndarray:
    """P as a square array in A's order, refused if it has a rate where `graph` has no edge.

    `graph` is `as_graph(A)`. The rows' sums are not checked.
    """
    square = as_square(P, name, like=A)
    if len(square) != graph.n:
        raise InputError(f"{name} has {len(square)} rows but A has {graph.n}; make them match.")
    off_graph = square != 0
    off_graph[graph.sources, graph.targets] = False
    np.fill_diagonal(off_graph, False)
    _refuse(off_graph, square, name, "A has no such edge, so the rate must be 0")
    return square


def as_list(schemes: Any, name: str) -> Sequence[Any]:
    """Several schemes as a sequence, from a list, an iterator or a three-dimensional array."""
    if isinstance(schemes, Sequence) or getattr(schemes, "ndim", 0) == 3:
        return schemes
    if isinstance(schemes, Iterator):
        return list(schemes)
    raise InputError(f"{name} is a {type(schemes).__name__}; give a list of schemes.")


def worst_row(P: np.ndarray) -> tuple[int, float]:
    """The row whose sum is furthest from 1, and that sum."""
    sums = P.sum(axis=1)
    row = int(np.abs(sums - 1).argmax())
    return row, float(sums[row])


def _refuse(wrong: np.ndarray, square: np.ndarray, name: str, rule: str) -> None:
    """Raise an error that names the first entry where `wrong` is true, if there is one."""
    if wrong.any():
        x, y = np.argwhere(wrong)[0]
        raise InputError(f"{name}[{x}][{y}] is {quoted(square[x, y])}, but {rule}.")
