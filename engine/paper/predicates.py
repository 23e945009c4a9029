"""Questions about graphs and schemes: connected, Markovian, degenerate, sharp, stable."""

import warnings
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import require_number
from ..flow.edge_lists import EdgeLists
from ..flow.formula import sharpness_defects
from ..flow.scales import Scales
from ..flow.stability import jacobian
from ..graphs.graph import Graph
from ..graphs.matrices import Matrix, as_graph, as_scheme, as_square, worst_row
from ..labels.names import core_edges


def is_connected(A: Matrix) -> bool:
    """Test a graph for connectedness.

    Args:
        A: The graph's adjacency matrix.

    Returns:
        Whether it is connected, ignoring directions.

    Raises:
        InputError: If A is no adjacency matrix.

    Examples:
        >>> is_connected(path(3)), is_connected([[0, 0], [0, 0]])
        (True, False)
    """
    return not as_graph(A).components().any()


def is_weakly_connected(A: Matrix, threshold: float = 0.001, *, relative: bool = True) -> bool:
    """Test a scheme for connectedness.

    Args:
        A: A scheme, despite the name.
        threshold: Only rates above this count.
        relative: Whether `threshold` goes by [the scale of a row](method.md#the-scale-of-a-row).

    Returns:
        Whether those rates connect all vertices, ignoring directions.

    Raises:
        InputError: If A is no scheme, or `threshold` is negative.

    Examples:
        >>> is_weakly_connected([[0.5, 0.5], [0, 1]]), is_weakly_connected([[1, 0], [0, 1]])
        (True, False)
    """
    P = as_square(A, "A")
    least = require_number("threshold", threshold, 0)
    rows = _scales(Graph.from_matrix(P), P, relative).rows[0]
    return not Graph.from_matrix(least * rows[:, None] < P).components().any()


def is_totally_degenerate(
    A: Matrix, P: Matrix, threshold: float = 0.001, *, relative: bool = True
) -> bool:
    """Test whether a scheme's core is empty.

    Args:
        A: The graph's adjacency matrix.
        P: A scheme on that graph.
        threshold: The least rate that counts as positive.
        relative: Whether `threshold` goes by [the scale of a row](method.md#the-scale-of-a-row).

    Returns:
        True if no edge has such a rate in each direction that A gives it.

    Raises:
        InputError: If P does not fit A, or an argument is out of range.

    Examples:
        >>> is_totally_degenerate(cycle(3), [[0, 1, 0], [0, 0, 1], [1, 0, 0]])
        True
    """
    graph = as_graph(A)
    P = as_scheme(A, graph, P)
    least = require_number("threshold", threshold, 0) * _scales(graph, P, relative).rows[0]
    return not core_edges(graph, P[graph.sources, graph.targets], least[graph.sources]).any()


def is_markovian(P: Matrix, norm_tolerance: float = 0.001) -> bool:
    """Test a scheme's row sums.

    Args:
        P: A scheme.
        norm_tolerance: How far a row sum of P may be from 1.

    Returns:
        Whether every row, with its diagonal entry, sums to 1.

    Raises:
        InputError: If P is no scheme, or `norm_tolerance` is negative.

    Examples:
        >>> is_markovian([[0, 1], [0.5, 0.5]]), is_markovian(complete(3))
        (True, False)
    """
    _, total = worst_row(as_square(P, "P"))
    return abs(total - 1) <= require_number("norm_tolerance", norm_tolerance, 0)


def is_curvature_sharp(
    A: Matrix,
    P: Matrix,
    norm_tolerance: float = 0.001,
    threshold: float = 0.001,
    *,
    relative: bool = True,
) -> bool | None:
    """Test whether a scheme is curvature sharp, and so at rest under the normalised flow.

    Args:
        A: The graph's adjacency matrix.
        P: A scheme on that graph.
        norm_tolerance: How far a row sum of P may be from 1.
        threshold: How far the two sides may differ on any edge.
        relative: Whether `threshold` goes by [the scale of a row](method.md#the-scale-of-a-row).

    Returns:
        Whether Q·1 = K_inf · p / 2 at every vertex. None, with a warning, if P is not Markovian.

    Raises:
        InputError: If P does not fit A, or an argument is out of range.

    Examples:
        >>> [is_curvature_sharp(A, srw(A)) for A in (path(3), path(4))]
        [True, False]
    """
    graph = as_graph(A)
    P = as_scheme(A, graph, P)
    if not is_markovian(P, norm_tolerance):
        row, total = worst_row(P)
        warnings.warn(f"P is not Markovian: row {row} sums to {total:.12g}.", stacklevel=2)
        return None
    defects = sharpness_defects(EdgeLists(graph), P[graph.sources, graph.targets])
    slack = require_number("threshold", threshold, 0) * _scales(graph, P, relative).of_slopes[0]
    return bool((defects <= slack[graph.sources]).all())


Kind = Literal[-1, 0, 1]  # asymptotically stable, undecided, unstable


class Equilibrium(NamedTuple):
    """What `equilibrium_type` returns: the kind, and the linearisation where it was asked for."""

    kind: Kind | None
    eigenvalues: NDArray[np.float64 | np.complex128] | None  # by falling real part
    jacobi_matrix: NDArray[np.float64] | None


def equilibrium_type(
    A: Matrix,
    P: Matrix,
    eigenvalues: bool = False,
    jacobi_matrix: bool = False,
    norm_tolerance: float = 0.001,
    threshold: float = 0.001,
    *,
    relative: bool = True,
) -> Equilibrium:
    """Classify an equilibrium of the normalised flow by the eigenvalues of its Jacobian.

    The Jacobian is on the essential edges: all but each vertex's last, in row-major order.

    Args:
        A: The graph's adjacency matrix.
        P: A Markovian, curvature sharp scheme on that graph.
        eigenvalues: Whether to return the eigenvalues.
        jacobi_matrix: Whether to return the Jacobian.
        norm_tolerance: How far a row sum of P may be from 1.
        threshold: As in `is_curvature_sharp`. Also, a real part nearer to 0 than this counts as 0.
        relative: Whether `threshold` goes by [the scale of a row](method.md#the-scale-of-a-row).

    Returns:
        The named tuple (`kind`, `eigenvalues`, `jacobi_matrix`), with None for what was not asked
        for. `kind` is the sign of the greatest real part: −1 asymptotically stable, 0 undecided, 1
        unstable. The eigenvalues go by falling real part. All three are None, with a warning, if P
        is not Markovian or not sharp.

    Raises:
        InputError: If P does not fit A, an argument is out of range, or there are more than 10,000
            essential edges.

    Examples:
        >>> found = equilibrium_type(hypercube(3), srw(hypercube(3)), eigenvalues=True)
        >>> print(found.kind, found.eigenvalues[0].real.round(6))
        1 1.333333
    """
    sharp = is_curvature_sharp(A, P, norm_tolerance, threshold, relative=relative)
    if not sharp:
        if sharp is not None:
            warnings.warn("P is not curvature sharp, so it is no equilibrium.", stacklevel=2)
        return Equilibrium(None, None, None)
    graph = as_graph(A)
    P = as_scheme(A, graph, P)
    matrix = jacobian(graph, P[graph.sources, graph.targets])
    spectrum = np.linalg.eigvals(matrix)
    spectrum = spectrum[np.argsort(-spectrum.real, kind="stable")]
    greatest = spectrum.real.max(initial=-np.inf) / _scales(graph, P, relative).speeds[0]
    kind: Kind
    if greatest >= threshold:
        kind = 1
    elif greatest <= -threshold:
        kind = -1
    else:
        kind = 0
    return Equilibrium(kind, spectrum if eigenvalues else None, matrix if jacobi_matrix else None)


def _scales(graph: Graph, P: np.ndarray, relative: bool) -> Scales:
    """The scales of the scheme's rows if thresholds are `relative`, or else all 1."""
    ones = np.ones((1, graph.n))
    return Scales.of_markovian(graph, P) if relative else Scales(ones, ones)
