"""Patterns up to isomorphism. A pattern is a graph with some of its edges marked as strong.

On one graph, an isomorphism between patterns is an automorphism, so the group is never listed.
Colour refinement renumbers each pattern in microseconds. Patterns that become equal are isomorphic,
and those whose colours differ are not; the few left in doubt get a canonical form.
"""

from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..graphs.graph import Graph
from ..labels.canonical import canonical
from ..labels.cores import scramble
from ..simd.compiling import allocating_kernel

_PASSES = 200_000  # over the graph, for one canonical form


class Form(NamedTuple):
    """A pattern, renumbered."""

    colours: int  # equal for isomorphic patterns
    code: bytes  # 2 (n x + y) + strong for each edge xy, sorted, as int64
    order: np.ndarray  # the pattern's edges, as the code lists them


def form_of(graph: Graph, strong: np.ndarray) -> Form:
    """Renumber by colour refinement the pattern in which these edges are strong."""
    colours, codes = _renumber(graph.n, graph.sources, graph.targets, strong)
    order = np.argsort(codes)
    return Form(colours, codes[order].tobytes(), order)


class PatternNames:
    """Names the classes of patterns on n vertices, each by the code of its first pattern."""

    def __init__(self, n: int) -> None:
        self._n = n
        self._first_by_colours: dict[int, bytes] = {}
        self._first_by_canonical: dict[Graph, bytes] = {}
        self._doubted: dict[bytes, bytes] = {}  # names, by the codes that needed a canonical form

    def name(self, form: Form) -> bytes:
        """The name of the form's class, which is its own code if the class is new."""
        first = self._first_by_colours.setdefault(form.colours, form.code)
        if first == form.code:
            return first
        for code in (first, form.code):
            if code not in self._doubted:
                graph = _canonical(self._n, code)
                self._doubted[code] = self._first_by_canonical.setdefault(graph, code)
        return self._doubted[form.code]


def _canonical(n: int, code: bytes) -> Graph:
    """The canonical form of a plain graph that encodes the pattern.

    A new vertex subdivides each weak edge. One more, the only one that no edge enters, points to
    the old vertices.
    """
    pairs, strong = np.divmod(np.frombuffer(code, np.int64), 2)
    x, y = np.divmod(pairs, n)
    weak = strong == 0
    middles = n + np.arange(weak.sum())
    hub = n + int(weak.sum())
    sources = np.concatenate([x[~weak], x[weak], middles, np.full(n, hub)])
    targets = np.concatenate([y[~weak], middles, y[weak], np.arange(n)])
    form = canonical(Graph.from_edges(hub + 1, sources, targets, two_sided=False), _PASSES)
    if form is None:
        raise InputError(
            "Two final states are so regular that the search for a symmetry between them did not "
            "end. Use a smaller graph."
        )
    return form


@allocating_kernel
def _renumber(
    n: int, sources: np.ndarray, targets: np.ndarray, strong: np.ndarray
) -> tuple[np.uint64, np.ndarray]:
    """Refine colours, and single out one vertex of the first tie, until no tie is left.

    Return a hash that isomorphic patterns share, and each edge's code as in `Form`, unsorted.
    """
    colours = np.zeros(n, np.uint64)
    ranks = np.zeros(n, np.int64)
    digest = np.uint64(0)
    known = 0  # distinct colours in the round before
    is_invariant = True  # until a vertex is singled out, which depends on the numbering
    while True:
        around = colours.copy()
        for e in range(len(sources)):
            x = sources[e]
            y = targets[e]
            mark = np.uint64(2 * strong[e])
            around[x] += scramble(colours[y] + mark + np.uint64(1))
            around[y] += scramble(colours[x] + mark + np.uint64(2))
        for x in range(n):
            colours[x] = scramble(around[x])
        # Ranks by counting: Numba's sorts take ten times as long to compile as all this.
        distinct = 0
        tied = -1
        for x in range(n):
            below = 0
            equal = 0
            earlier = 0
            for y in range(n):
                below += colours[y] < colours[x]
                equal += colours[y] == colours[x]
                earlier += colours[y] == colours[x] and y < x
            ranks[x] = below + earlier
            distinct = distinct + (earlier == 0)
            if equal > 1 and (tied < 0 or colours[x] < colours[tied]):
                tied = x
            if is_invariant:
                digest += colours[x]
        if tied < 0:
            break
        if distinct <= known:
            colours[tied] = scramble(~colours[tied])
            is_invariant = False
        known = distinct
    codes = np.empty(len(sources), np.int64)
    for e in range(len(sources)):
        codes[e] = 2 * (n * ranks[sources[e]] + ranks[targets[e]]) + strong[e]
    return digest, codes
