"""Random graphs, a new one for each run. Edges travel as codes x · n + y."""

import math

import numpy as np

from ..bounds import require_graph_size
from ..errors import InputError
from ..graphs.connectivity import join, root
from ..graphs.families import GeneratedGraph, RandomGraph
from ..graphs.graph import Graph
from ..simd.compiling import helper, kernel
from . import generators
from .philox import new_stream, rewind, uniform

# The switching chain forgets its start after about log(edges) sweeps; this is several times that.
_SWITCHES_PER_EDGE = 50
_TRIAL_GRAPHS = 8
# Tries for one connected graph, in a trial and in a run:
_TRIAL_DRAWS = 3_000
_MOST_DRAWS = 1_000_000
_TRIAL_EDGES = 20_000_000  # keeps the trial of a large law to seconds


def draw_graph(
    law: RandomGraph, stream: np.ndarray, run: int, most_draws: int = _MOST_DRAWS
) -> Graph:
    """Draw one run's graph. One that must be connected gets up to `most_draws` tries."""
    codes, _ = draw_codes(law, stream, np.array([run]), most_draws)
    return Graph.from_edges(law.n, codes // law.n, codes % law.n, two_sided=False)


def as_subgraphs(n: int, codes: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Mark each run's edges among those of the complete graph: bool (runs, n (n − 1)).

    `codes` has the edges of all the runs in turn, and `counts` how many belong to each.
    """
    present = np.zeros((len(counts), n**2), bool)
    present[np.repeat(np.arange(len(counts)), counts), codes] = True
    return np.ascontiguousarray(present[:, ~np.eye(n, dtype=bool).ravel()])


def require_often_connected(law: RandomGraph) -> None:
    """Refuse a law whose graphs must be connected but hardly ever are."""
    if law.connected and (law.d or 0) < 3:  # from degree 3, nearly all regular graphs are
        trial_graphs(law)


def trial_graphs(law: RandomGraph) -> list[Graph]:
    """A few graphs of the law, always the same, on which to try it before a sweep."""
    if isinstance(law, GeneratedGraph):
        return generators.trial_graphs(law)
    work = law.n + law.edges * (1 if law.d is None else _SWITCHES_PER_EDGE)
    draws = max(3, min(_TRIAL_DRAWS, int(_TRIAL_EDGES / work)))
    stream = new_stream(0, "0")
    return [draw_graph(law, stream, run, draws) for run in range(_TRIAL_GRAPHS)]


def draw_codes(
    law: RandomGraph, stream: np.ndarray, runs: np.ndarray, most_draws: int = _MOST_DRAWS
) -> tuple[np.ndarray, np.ndarray]:
    """Draw these runs' graphs. Return all their edges in turn, and how many each run has."""
    # For the edges of one graph: their mean number, and many standard deviations more.
    room = int(min(law.n * (law.n - 1), law.edges + 20 * math.sqrt(law.edges) + 200))
    codes = np.empty(room * len(runs), np.int64)
    counts = np.empty(len(runs), np.int64)
    degree = -1 if law.d is None else law.d  # −1 asks the kernel for G(n, p)
    # A dense regular graph is drawn as the complement of a sparse one, where switches succeed.
    drawn_degree = max(0, min(degree, law.n - 1 - degree))
    neighbours = np.empty((law.n, drawn_degree), np.int64)
    used = _draw_many(
        law.p or 0.0, degree, law.mixed, law.connected, most_draws, stream, runs,
        neighbours, np.empty(law.n, np.int64), codes, counts,
    )  # fmt: skip
    if used < 0:
        denser = "graph.p" if law.d is None else "graph.d"
        raise InputError(
            f"This random graph on {law.n} vertices is hardly ever connected. "
            f"Raise {denser}, or allow disconnected graphs."
        )
    require_graph_size(law.n, int(counts.max(initial=0)))
    return codes[:used], counts


@kernel
def _draw_many(
    p: float,
    degree: int,
    mixed: bool,
    connected: bool,
    most_draws: int,
    stream: np.ndarray,
    runs: np.ndarray,
    neighbours: np.ndarray,
    scratch: np.ndarray,
    codes: np.ndarray,
    counts: np.ndarray,
) -> int:
    """Append each run's edges to `codes`. Return how many there are, or -1 on giving up."""
    used = 0
    for i in range(len(runs)):
        rewind(stream, runs[i])
        for _ in range(most_draws):
            if degree < 0:
                counts[i] = _erdos_renyi(len(scratch), p, mixed, stream, codes[used:])
            else:
                counts[i] = _regular(degree, stream, neighbours, scratch, codes[used:])
            if not connected or _is_connected(codes[used : used + counts[i]], scratch):
                break
        else:
            return -1
        used += counts[i]
    return used


@helper
def _erdos_renyi(n: int, p: float, mixed: bool, stream: np.ndarray, codes: np.ndarray) -> int:
    """Write the edges of a G(n, p) graph into `codes`, and return how many there are.

    It jumps from one chosen ordered pair to the next, so the cost follows the edges, not n².
    """
    count = 0
    code = -1
    while p > 0:
        gap = 0.0 if p == 1 else math.log(uniform(stream)) / math.log1p(-p)
        code += 1 + int(min(gap, 1e15))  # so that a huge gap cannot overflow
        if code >= n * n:
            break
        x, y = code // n, code % n
        if x < y or (mixed and x > y):
            codes[count] = code
            count += 1
            if not mixed:
                codes[count] = y * n + x
                count += 1
    return count


@helper
def _regular(
    degree: int, stream: np.ndarray, neighbours: np.ndarray, scratch: np.ndarray, codes: np.ndarray
) -> int:
    """Write the edges of a random regular graph into `codes`, and return how many there are.

    It shuffles a circulant graph by edge switches, a chain whose stationary law is uniform. If
    `neighbours` has fewer columns than `degree`, the graph is the complement of the shuffled one.
    """
    n, d = neighbours.shape
    for i in range(n):  # a random order of the vertices, by Fisher and Yates
        j = int(uniform(stream) * (i + 1))
        scratch[i] = scratch[j]
        scratch[j] = i
    for i in range(n):
        for slot in range(d):
            # Slots go in pairs, forwards and back. An odd one out leads to the opposite vertex.
            jump = slot // 2 + 1 if slot < d - d % 2 else n // 2
            neighbours[scratch[i], slot] = scratch[(i + (-jump if slot % 2 else jump)) % n]
    for _ in range(_SWITCHES_PER_EDGE * n * d // 2):
        first = int(uniform(stream) * n * d)
        second = int(uniform(stream) * n * d)
        _switch(neighbours, first // d, first % d, second // d, second % d)

    count = 0
    for x in range(n):
        for choice in range(d if d == degree else n):
            y = neighbours[x, choice] if d == degree else choice
            if d == degree or (y != x and _slot(neighbours, x, y) < 0):
                codes[count] = x * n + y
                count += 1
    return count


@helper
def _switch(neighbours: np.ndarray, a: int, a_slot: int, c: int, c_slot: int) -> None:
    """Replace the edges ab and cd by ad and cb, unless that makes a loop or a double edge."""
    b = neighbours[a, a_slot]
    d = neighbours[c, c_slot]
    if a != d and c != b and _slot(neighbours, a, d) < 0 and _slot(neighbours, c, b) < 0:
        neighbours[a, a_slot] = d
        neighbours[c, c_slot] = b
        neighbours[b, _slot(neighbours, b, a)] = c
        neighbours[d, _slot(neighbours, d, c)] = a


@helper
def _slot(neighbours: np.ndarray, x: int, y: int) -> int:
    """The place of y among the neighbours of x, or −1."""
    found = -1
    for slot in range(neighbours.shape[1]):  # to the end, since no processor can guess the exit
        found += (slot + 1) * (neighbours[x, slot] == y)
    return found


@helper
def _is_connected(codes: np.ndarray, parent: np.ndarray) -> bool:
    """Whether the edges connect all vertices, ignoring directions. `parent` is scratch space."""
    n = len(parent)
    for x in range(n):
        parent[x] = x
    for e in range(len(codes)):
        join(parent, codes[e] // n, codes[e] % n)
    roots = 0
    for x in range(n):
        roots += root(parent, x) == x
    return roots == 1
