"""Labels and supports of many limits at once."""

from typing import NamedTuple

import numpy as np

from ..graphs.connectivity import join
from ..graphs.graph import Graph
from ..graphs.stack import GraphStack
from ..simd.compiling import helper, kernel
from .names import label_of

_REMEMBERED_LABELS = 100_000
_LARGEST_SORTED = 32  # vertices; a larger core's label might depend on its numbering
_labels: dict[int, str] = {}  # by shape


class Cores(NamedTuple):
    """The cores of some runs: their distinct labels, and each run's label and support."""

    labels: list[str]
    label_numbers: np.ndarray  # (runs,) into `labels`; -1 where not converged
    supports: np.ndarray  # bool (runs, vertices)


def find_cores(graph: Graph | GraphStack, in_core: np.ndarray, converged: np.ndarray) -> Cores:
    """Label each converged run, from its edges that are `in_core`: bool (runs, edges).

    Only one run of each shape is labelled in Python.
    """
    supports = np.zeros((len(in_core), graph.n), bool)
    shapes = np.zeros(len(in_core), np.uint64)
    in_core = np.ascontiguousarray(in_core & converged[:, None])
    scratch = np.empty((5, graph.n), np.int64)
    sources, targets = np.atleast_2d(graph.sources, graph.targets)
    _summarise(sources, targets, in_core, scratch, supports, shapes)

    def label(run: int, shape: int) -> str:
        """The label of a run's core, which is remembered by the hash from `_summarise`."""
        found = _labels.get(shape)
        if found is None:
            row = run % len(sources)
            found = label_of(Graph(graph.n, sources[row, in_core[run]], targets[row, in_core[run]]))
            if len(_labels) >= _REMEMBERED_LABELS:
                _labels.clear()
            if len(found) < 200:  # longer ones hardly recur
                _labels[shape] = found
        return found

    rows = np.flatnonzero(converged)
    distinct, first, which = np.unique(shapes[rows], return_index=True, return_inverse=True)
    names = list(map(label, rows[first].tolist(), distinct.tolist()))
    numbering = {name: number for number, name in enumerate(dict.fromkeys(names))}
    label_numbers = np.full(len(in_core), -1, np.int32)
    label_numbers[rows] = np.array([numbering[name] for name in names], np.int32)[which]
    return Cores(list(numbering), label_numbers, supports)


@kernel
def _summarise(
    all_sources: np.ndarray,
    all_targets: np.ndarray,
    in_core: np.ndarray,
    scratch: np.ndarray,
    supports: np.ndarray,
    shapes: np.ndarray,
) -> None:
    """Mark supports, and hash each core's components with their vertices renumbered in order.

    In a small graph that is the order of their degrees, which gives more cores the same hash.
    Cores with equal hashes are isomorphic, bar a collision of chance 2⁻⁶⁴ for each pair of shapes.
    """
    parent = scratch[0]
    size = scratch[1]
    rank = scratch[2]
    digest = scratch[3]
    degree = scratch[4]
    for run in range(len(in_core)):
        sources = all_sources[run % len(all_sources)]  # one row may serve all runs
        targets = all_targets[run % len(all_targets)]
        for x in range(len(parent)):
            parent[x] = x
            size[x] = 0
            digest[x] = 0
            degree[x] = 0
        for e in range(len(sources)):
            if in_core[run, e]:
                supports[run, sources[e]] = True
                supports[run, targets[e]] = True
                degree[sources[e]] += 1
                join(parent, np.int64(sources[e]), np.int64(targets[e]))
        for x in range(len(parent)):
            parent[x] = parent[parent[x]]  # parents precede children, so this is the root
            rank[x] = size[parent[x]]
            size[parent[x]] += 1
            # In a small graph, x moves ahead of its component's earlier vertices of higher degree.
            for y in range(x if len(parent) <= _LARGEST_SORTED and supports[run, x] else 0):
                if parent[y] == parent[x] and degree[y] > degree[x]:
                    rank[x], rank[y] = rank[x] - 1, rank[y] + 1
        for e in range(len(sources)):
            if in_core[run, e]:
                code = (rank[sources[e]] << 32) + rank[targets[e]]
                digest[parent[sources[e]]] += np.int64(scramble(np.uint64(code)))
        for x in range(len(parent)):
            if size[x] > 1:
                shapes[run] += scramble(np.uint64(digest[x]))


@helper
def scramble(word: np.uint64) -> np.uint64:
    """SplitMix64's output function."""
    word = (word ^ word >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ word >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return word ^ word >> np.uint64(31)
