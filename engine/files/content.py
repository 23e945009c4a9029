"""What a graph file holds, and the one place that turns listed edges into a graph."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..graphs.graph import Graph

Notes = list[str]  # what a reader assumed or dropped, to be shown to the user


@dataclass(frozen=True)
class FileGraph:
    graph: Graph
    names: Sequence[str] | None = None  # None for 0, 1, 2, …
    weights: np.ndarray | None = None  # by directed edge; None if the file has none
    loops: np.ndarray | None = None  # the weight of each vertex's self-loop; None if none has one


def broken(line: int, problem: str) -> InputError:
    return InputError(f"line {line}: {problem}")


def from_listed_edges(
    names: Sequence[str],
    ends: ArrayLike,
    weights: ArrayLike | None,
    two_sided: ArrayLike,
    notes: Notes,
) -> FileGraph:
    """Merge repeats. A two-sided edge lends its weight to a reverse that is not listed itself."""
    if not len(names):
        raise InputError("it holds no vertices. Give a file with a graph in it.")
    n, (x, y) = len(names), np.asarray(ends, np.int64).reshape(-1, 2).T
    values = np.ones(len(x)) if weights is None else np.asarray(weights, float)
    for i in np.flatnonzero(~(np.isfinite(values) & (values >= 0)))[:1]:
        raise InputError(
            f"the weight from {names[x[i]]!r} to {names[y[i]]!r} is {values[i]:g}. "
            "Weights must be finite and not negative."
        )
    _, first, same = np.unique(x * n + y, return_index=True, return_inverse=True)
    if (values != values[first][same]).any():
        notes.append("An edge is listed again with another weight; the first one counts.")

    both = np.broadcast_to(two_sided, x.shape).astype(bool)
    x, y, values = np.append(x, y[both]), np.append(y, x[both]), np.append(values, values[both])
    first = np.unique(x * n + y, return_index=True)[1]
    x, y, values = x[first], y[first], values[first]
    loops = np.bincount(x[x == y], values[x == y], n)
    return FileGraph(
        Graph.from_edges(n, x, y, two_sided=False),
        None if list(names) == numbered(n) else names,
        None if (values == 1).all() else values[x != y],
        loops if loops.any() else None,
    )


def from_square(matrix: np.ndarray, names: Sequence[str] | None, notes: Notes) -> FileGraph:
    ends = np.argwhere(matrix != 0)
    return from_listed_edges(
        names or numbered(len(matrix)), ends, matrix[matrix != 0], False, notes
    )


def numbered(n: int, first: int = 0) -> list[str]:
    return [str(first + x) for x in range(n)]
