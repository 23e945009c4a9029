"""Cores and their names. Two cores have the same name exactly when they are isomorphic.

The core (the paper's G_W) has the two-sided edges with a rate of at least the threshold in both
directions, and the one-sided edges with such a rate. Its vertices are the support.

The one exception says so in its name: a component whose canonical form takes too much work keeps
its own numbering. Work is counted, not timed, so a search ends alike on every machine. Each
component gets 4,000 passes over its edges. Those of a core that need more share 3·10⁹ units (about
20 s), where a pass costs 3,000 + directed edges + 8 × vertices.

Names are stored in results, so the rules here must never change.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..bounds import require_graph_size, require_matrix_size
from ..errors import InputError
from ..graphs import families, graph6
from ..graphs.graph import Graph
from ..graphs.stack import GraphStack, pick
from .canonical import canonical, first_form

_MOST_LISTED_COMPONENTS = 6  # beyond this, repeats are counted: 40P3+21K2
_LARGEST_GRAPH6 = 30  # graph6 grows as n², sparse6 with the edges
_NOT_CANONICAL = "noncanonical-"

# Work is counted, never timed, so that a label is the same on every machine.
_OWN_PASSES = 4000  # for each component, however large
_SHARED_WORK = 3 * 10**9  # for the components that need more: passes times the size of one


def core_edges(
    graph: Graph | GraphStack,
    rates: np.ndarray,
    threshold: float | np.ndarray,
    present: np.ndarray | None = None,
) -> np.ndarray:
    """Which edges are in the core: bool, shaped like `rates` (..., edges)."""
    strong = rates >= threshold
    # An edge needs its reverse to be strong, unless the run's graph lacks that.
    allows = strong if present is None else strong | ~present
    one_sided = graph.back == graph.edges
    return strong & (one_sided | pick(allows, np.where(one_sided, 0, graph.back)))


def label_of(core: Graph) -> str:
    """Name the graph without its isolated vertices."""
    components = list(_components(core))
    named = {part: _name(part, _OWN_PASSES) for part in components}
    hard = [part for part, name in named.items() if name.startswith(_NOT_CANONICAL)]
    for part in hard:
        passes = _SHARED_WORK // (len(hard) * _size_of_a_pass(part))
        named[part] = _name(part, max(passes, _OWN_PASSES))
    parts = sorted((-part.n, -part.edges, named[part]) for part in components)
    return joined([name for _, _, name in parts])


def joined(names: list[str]) -> str:
    """One name for several components, which come largest first."""
    if len(names) > _MOST_LISTED_COMPONENTS:
        names = [f"{count if count > 1 else ''}{name}" for name, count in Counter(names).items()]
    return "+".join(names) or "none"


def graph_of_label(label: str) -> NDArray[np.int64]:
    """The core that a label names.

    Args:
        label: A label from a table, such as `K5`, `P3+K2` or `g6:DBk`.

    Returns:
        The adjacency matrix of a graph isomorphic to that core. For `none` it has no rows.

    Raises:
        InputError: If the label names no core, as `cycling` does not.

    Examples:
        >>> graph_of_label("P3+K2").sum(axis=1).tolist()
        [1, 2, 1, 1, 1]
    """
    if not isinstance(label, str):
        raise InputError(f"label is {repr(label)[:60]}; give a text, such as K4.")
    n = 0
    ends = [np.zeros((2, 0), int)]
    terms = [] if label == "none" else label.split("+")
    for term in terms:
        name = term.lstrip("0123456789")
        count = int(term.removesuffix(name) or 1)
        graph = _parse(name)
        require_matrix_size(n + count * graph.n)
        for _ in range(count):
            ends.append(n + np.array([graph.sources, graph.targets]))
            n += graph.n
    return Graph(n, *np.hstack(ends)).adjacency()


def _components(graph: Graph) -> Iterator[Graph]:
    """Yield the components that have an edge, each with its vertices numbered from 0."""
    owners = graph.components()[graph.sources]
    order = np.argsort(owners, kind="stable")
    ends = np.array([graph.sources, graph.targets])[:, order]
    cuts = 1 + np.flatnonzero(np.diff(owners[order]))
    for own in np.split(ends, cuts, axis=1):
        if own.size:
            vertices, renumbered = np.unique(own, return_inverse=True)
            yield Graph(len(vertices), *renumbered.reshape(2, -1))


def _size_of_a_pass(graph: Graph) -> int:
    """The work of one pass over the graph, in units of an edge.

    A vertex must be sorted, and even a tiny pass has NumPy's overhead.
    """
    return graph.edges + 8 * graph.n + 3000


@lru_cache(maxsize=4096)
def _name(graph: Graph, passes: int) -> str:
    """The name of a connected graph."""
    plain = _one_sided_name(graph) if graph.is_mixed else _plain_name(graph)
    if plain:
        return plain
    lookalikes = [] if graph.is_mixed else list(_lookalikes(graph))
    for name in lookalikes:  # so symmetric that one leaf of the search tells them
        form = first_form(graph, passes)
        if form and form == first_form(_parse(name), passes):
            return name
    form = canonical(graph, passes)
    if form is None:
        return _NOT_CANONICAL + _spelled_out(graph)
    for name in lookalikes:
        familiar = canonical(_parse(name), passes)
        if familiar is None:
            return _NOT_CANONICAL + _spelled_out(graph)
        if familiar == form:
            return name
    return _spelled_out(form)


def _spelled_out(graph: Graph) -> str:
    """The name that lists the graph's edges in its own numbering: g6:…, s6:… or m6:…."""
    if graph.is_mixed:
        # The one-sided edge xy becomes the two-sided edge from x to n + y.
        n = graph.n
        double = Graph.from_edges(2 * n, graph.sources, graph.targets + n, two_sided=True)
        return f"m6{graph6.encode_sparse(double)}"
    if graph.n > _LARGEST_GRAPH6:
        return f"s6{graph6.encode_sparse(graph)}"
    return f"g6:{graph6.encode(graph)}"


def _one_sided_name(graph: Graph) -> str | None:
    """The name of a directed cycle or path, such as dC4; None for another connected graph."""
    one_sided = (graph.back == graph.edges).all()
    if one_sided and graph.degrees.max() == 1 and np.bincount(graph.targets).max() == 1:
        return f"dC{graph.n}" if graph.edges == graph.n else f"dP{graph.n}"
    return None


def _plain_name(graph: Graph) -> str | None:
    """The name of a connected unmixed graph, if its degrees and neighbourhoods decide it."""
    n = graph.n
    missing = n * (n - 1) - graph.edges  # directed, so a two-sided edge counts twice
    if missing == 0:
        return f"K{n}"
    if graph.degrees.max() == 2:
        return f"C{n}" if graph.degrees.min() == 2 else f"P{n}"
    if missing == 2:
        return f"K{n}-e"
    # In a complete multipartite graph, the vertices with one neighbourhood are all that it lacks.
    neighbourhoods = np.split(graph.targets, graph.first_edge[1:-1])
    parts = Counter(tuple(neighbours.tolist()) for neighbours in neighbourhoods)
    if all(len(neighbours) + size == n for neighbours, size in parts.items()):
        return "K" + ",".join(map(str, sorted(parts.values())))
    return None


def _lookalikes(graph: Graph) -> Iterator[str]:
    """Yield the names of the hypercubes and products Ka × Kb with this order and degree."""
    n = graph.n
    degree = int(graph.degrees[0])
    if (graph.degrees == degree).all():
        if n == 2**degree:
            yield f"Q{degree}"
        for a in range(2, math.isqrt(n) + 1):
            if n % a == 0 and a + n // a - 2 == degree:
                yield f"K{a}xK{n // a}"


def _decode(kind: str, text: str) -> Graph:
    """The inverse of `_spelled_out`, for the parts of a name before and after its colon."""
    graph = graph6.parse_graph6(text if kind == "g6" else f":{text}")
    if kind != "m6":
        return graph
    n = graph.n // 2
    forward = graph.sources < graph.targets
    return Graph.from_edges(n, graph.sources[forward], graph.targets[forward] - n, two_sided=False)


def _parse(name: str) -> Graph:
    """The graph that one component's name stands for."""
    numbers = [int(digits) for digits in re.findall(r"\d{1,9}", name)]
    simple = {"K": families.complete, "P": families.path, "C": families.cycle}
    if spelled := re.fullmatch(rf"(?:{_NOT_CANONICAL})?([gsm]6):([?-~]+)", name):
        return _decode(spelled[1], spelled[2])
    if re.fullmatch(r"[KPCQ]\d{1,9}", name):
        return simple.get(name[0], families.hypercube)(numbers[0])
    if re.fullmatch(r"d[PC]\d{1,9}", name):
        n = simple[name[1]](numbers[0]).n
        sources = np.arange(n if name[1] == "C" else n - 1)
        return Graph.from_edges(n, sources, (sources + 1) % n, two_sided=False)
    if re.fullmatch(r"K\d{1,9}xK\d{1,9}", name):
        return families.product(*map(families.complete, numbers))
    if re.fullmatch(r"K\d{1,9}-e", name):
        return _multipartite([2] + [1] * (families.complete(numbers[0]).n - 2))
    if re.fullmatch(r"K\d{1,9}(,\d{1,9})+", name):
        return _multipartite(numbers)
    raise InputError(f"{name!r} is not the name of a core. Copy a label from a table, such as K5.")


def _multipartite(sizes: list[int]) -> Graph:
    """The complete multipartite graph with parts of these sizes."""
    require_graph_size(sum(sizes), sum(sizes) ** 2 - sum(size**2 for size in sizes))
    require_matrix_size(sum(sizes))
    part = np.repeat(np.arange(len(sizes)), sizes)
    return Graph.from_matrix(part[:, None] != part)
