"""Weighting schemes as square matrices."""

import numpy as np

from ..bounds import require_matrix_size
from ..errors import InputError, require_number
from ..graphs.matrices import Matrix, Scheme, as_graph, as_square
from ..sampling.laws import StartLaw
from ..sampling.philox import Seed, stream_from
from ..sampling.starts import draw_starts

_DEFAULT_THRESHOLD = float("0.001")  # its own object, to tell it from a 0.001 that was passed


def randomizer(
    A: Matrix, threshold: float = _DEFAULT_THRESHOLD, laziness: bool = False, seed: Seed = None
) -> Scheme:
    """Draw a Markovian scheme: uniform weights on the edges, each row divided by its sum.

    Args:
        A: The graph's adjacency matrix.
        threshold: A row is drawn again until none of its rates is below this. Unless it is given,
            it falls to 2.5 / degree² at vertices of degree above 50.
        laziness: Whether to draw the diagonal too, like one more edge.
        seed: A whole number or a NumPy generator. Without it, `np.random.seed` decides.

    Returns:
        The scheme. A vertex without out-neighbours has 1 on the diagonal.

    Raises:
        InputError: If A is no adjacency matrix, `seed` is no seed, or `threshold` can hardly be
            met.

    Examples:
        >>> randomizer(path(3), seed=1).round(2).tolist()
        [[0.0, 1.0, 0.0], [0.49, 0.0, 0.51], [0.0, 1.0, 0.0]]
    """
    least = None
    if threshold is not _DEFAULT_THRESHOLD:
        least = require_number("threshold", threshold, 0, 1)
    return _start(A, StartLaw("uniform", bool(laziness), least), seed)


def srw(A: Matrix, laziness: bool = False) -> Scheme:
    """The simple random walk.

    Args:
        A: The graph's adjacency matrix.
        laziness: Whether staying is as likely as each move.

    Returns:
        The scheme with the rates 1 / degree, or with `laziness` 1 / (degree + 1).

    Raises:
        InputError: If A is no adjacency matrix.

    Examples:
        >>> srw(path(3)).tolist()
        [[0.0, 1.0, 0.0], [0.5, 0.0, 0.5], [0.0, 1.0, 0.0]]
    """
    return _start(A, StartLaw("srw", bool(laziness)), 0)


def cart_prod_prob(P: Matrix, Q: Matrix, p: float, q: float) -> Scheme:
    """Combine two schemes into one on the `cart_prod` of their graphs.

    Args:
        P: A scheme on the first graph.
        Q: A scheme on the second.
        p: The weight of P, from 0 to 1.
        q: The weight of Q, which must be 1 − p.

    Returns:
        p · P ⊗ I + q · I ⊗ Q.

    Raises:
        InputError: If P or Q is no scheme, p + q is not 1, or the product is too large.

    Examples:
        >>> cart_prod_prob(srw(path(2)), srw(path(2)), 0.75, 0.25)[0].tolist()
        [0.0, 0.25, 0.75, 0.0]
    """
    P = as_square(P, "P")
    Q = as_square(Q, "Q")
    if abs(require_number("p", p, 0, 1) + require_number("q", q, 0, 1) - 1) > 1e-9:
        raise InputError(f"p + q is {p + q:.12g}; the weights must add up to 1.")
    require_matrix_size(len(P) * len(Q))
    return p * np.kron(P, np.eye(len(Q))) + q * np.kron(np.eye(len(P)), Q)


def _start(A: Matrix, law: StartLaw, seed: Seed) -> Scheme:
    """Draw one start as a square matrix. Errors name the paper's argument, not a sweep's key."""
    graph = as_graph(A)
    try:
        rates = draw_starts(graph, law, stream_from(seed), np.arange(1), patience=100_000)
    except InputError as error:
        raise InputError(str(error).replace("start.min_rate", "threshold")) from None
    return graph.scheme(rates[0])
